"""Ranking-and-selection procedures: each finds a good decision at one point. Larger outputs are better."""
