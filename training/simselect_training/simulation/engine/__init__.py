"""Calling the user's function: its random streams, the values that it is given, and its outputs."""
