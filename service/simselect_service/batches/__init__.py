"""Deciding for many rows, from JSON or from a table."""
