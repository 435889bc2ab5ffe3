"""Policies that are lists of rules: `simplify` finds one, `from_rules` takes a person's, and both can be exported."""
