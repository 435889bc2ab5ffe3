"""Settings that are about as good as the best, drawn by Metropolis's (1953) random walk on their estimates.

The walk goes far along whatever hardly matters, and not far up a steep side, so its draws take the surface's shape.
It makes a search's own moves, and never one that the rules forbid, so it needs no help with a fixed total.
"""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.selection.grid_search import Estimates, GridSearch

_STEPS_PER_AXIS = 25  # by trial: enough to forget the start, though most steps are refused


def random_walk(
    search: GridSearch,
    rows: Floats,
    leaders: Indices,
    count: int,
    delta: float,
    deficit: float,
    rng: np.random.Generator,
) -> Indices:
    """Rows by `count` by axes: the ends of walks from each row's levels in `leaders`.

    On average they end about `deficit` behind their leader: in deltas, plus the margins by which they miss any limit.
    """
    axes = search.axes
    moves = search.network.moves
    start = search.estimates(rows, leaders[:, None])

    def behind(found: Estimates) -> Floats:
        shortfalls = np.maximum(start.scores - found.scores, 0) / delta + np.maximum(found.missed - start.missed, 0)
        return np.where(found.breach == 0, shortfalls, np.inf)

    levels = np.repeat(leaders[:, None], count, axis=1)
    deficits = np.zeros((len(rows), count))
    temperature = 2 * deficit / len(axes)  # a quadratic's mean deficit is half the temperature for each axis
    for _ in range(_STEPS_PER_AXIS * len(axes)):
        reached = levels + moves[rng.integers(len(moves), size=deficits.shape)]
        tried = reached % axes.lengths
        is_on_grid = ((tried == reached) | ~axes.are_ordered).all(axis=2)
        theirs = behind(search.estimates(rows, tried))
        is_taken = is_on_grid & (theirs - deficits < temperature * rng.exponential(size=deficits.shape))
        levels[is_taken] = tried[is_taken]
        deficits[is_taken] = theirs[is_taken]
    return levels
