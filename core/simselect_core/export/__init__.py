"""A model's rules, written out for people and for other programs."""
