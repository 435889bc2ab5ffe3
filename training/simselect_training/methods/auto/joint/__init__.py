"""Learning across decisions, from a few contenders at each row.

One surface covers covariates and decisions. It is the mean of three small perceptrons, fitted by MacKay's evidence
method, plus `own_effects`: a level, slopes and bumps for each decision and each *part*, where held-out runs support
them. A part is an item of a selection, such as "north" in ("north", "east"), or a level of one of a grid's axes.
Differences are weighted by a model of the `noise` that nearby settings share.

Each row gets a few `contenders` under common random numbers, and some rows are drawn blindly in case the surface is
wrong. Under constraints each limited output has a surface, and the policy aims at the middle of each margin. On a large
grid, contenders come from a `random_walk` that goes far along whatever hardly matters, and that shortens as the
perceptrons come to agree.
"""
