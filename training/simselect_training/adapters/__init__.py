"""Simulators that are not plain Python functions."""
