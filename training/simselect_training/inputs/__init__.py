"""Checks on what a user hands over: numbers, values and code."""
