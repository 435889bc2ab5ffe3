"""Feeding a learner many runs a part at a time, since a perceptron moves only so far in one fit."""

from collections.abc import Sequence

import numpy as np

from simselect_training.simulation.point import Point
from simselect_training.study import Study

_SHARES = (1 / 27, 1 / 9, 1 / 3, 1)  # of the runs, after each part: they grow as a fit's stages do


def portions(study: Study, points: Sequence[Point], least: int = 0) -> list[list[Point]]:
    """The points in random parts. The first has `least` replications, if there are so many."""
    shuffled = [points[i] for i in study.rng("auto portions").permutation(len(points))]
    sizes = np.cumsum([0, *(sum(point.counts) for point in shuffled)])
    ends = np.searchsorted(sizes, np.clip(np.multiply(_SHARES, sizes[-1]), min(least, sizes[-1]), None)).tolist()
    return [shuffled[start:end] for start, end in zip([0, *ends], ends) if end > start]
