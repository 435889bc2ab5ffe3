"""Learning across decisions, from a few contenders at each row."""
