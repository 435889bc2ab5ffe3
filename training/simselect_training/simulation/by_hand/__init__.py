"""Runs that a person makes: they are asked for, and their results are told."""
