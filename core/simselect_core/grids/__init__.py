"""Decisions that are settings of several parameters: their axes, and the moves from one setting to those nearby."""
