"""Which decisions to try when there is no time for all, and how many others each then stands for."""

import numpy as np
from scipy.spatial.distance import cdist

from simselect_core.arrays import Flags, Floats, Indices

_SAME_DISTANCE = 1e-9  # in squared ranks; distances this close are ties, as they often are on a grid
_MOST_PARAMETERS = 20  # that distances are measured in; with more, near and far are much alike, and slow to find


class DecisionSample:
    """An order in which to try decisions, so that any first few are spread over them all.

    With `parameters`, decisions by parameters, each next one is the farthest from those before it. Without any, the
    order is random.
    """

    def __init__(self, parameters: Floats, rng: np.random.Generator) -> None:
        self._rng = rng
        self._places = _ranks(parameters)
        self.has_parameters = bool(self._places.shape[1])
        self._order = rng.permutation(len(parameters))

    def spread(self, size: int) -> None:
        """Put the first `size` in order by their parameters. The first is the most central."""
        if not self.has_parameters:
            return
        places = self._places[self._order]
        chosen = [int(np.square(places - places.mean(axis=0)).sum(axis=1).argmin())]
        distances = np.full(len(places), np.inf)
        while len(chosen) < min(size, len(places)):
            distances = np.minimum(distances, np.square(places - places[chosen[-1]]).sum(axis=1))
            distances[chosen[-1]] = -1
            chosen.append(int(distances.argmax()))
        others = np.setdiff1d(np.arange(len(places)), chosen)
        self._order = self._order[np.concatenate([chosen, others]).astype(np.int64)]

    def first(self, size: int, allowed: Flags) -> list[int]:
        """The first `size` of the allowed decisions."""
        return self._order[allowed[self._order]][:size].tolist()

    def near(self, leader: int, tried: Indices, allowed: Flags) -> int | None:
        """An untried decision that is no nearer to any tried one than to `leader`; None if there is none.

        Trying these in turn closes in on the best decision, as in Sambridge's neighbourhood algorithm.
        """
        untried = _untried(tried, allowed)
        if not self.has_parameters or not len(untried):
            return None
        to_nearest = self._distances(untried, tried).min(axis=1)
        to_leader = self._distances(untried, np.array([leader]))[:, 0]
        candidates = untried[to_leader <= to_nearest + _SAME_DISTANCE]
        return int(self._rng.choice(candidates)) if len(candidates) else None

    def weights(self, tried: Indices, leader: int, allowed: Flags) -> Floats:
        """How many allowed decisions each tried one stands for, itself included. The leader is only itself.

        An untried decision goes to the nearest rival that was tried, or without parameters to all alike.
        """
        weights = np.ones(len(tried))
        untried = _untried(tried, allowed)
        is_rival = tried != leader
        if not len(untried) or not is_rival.any():
            return weights
        if not self.has_parameters:
            return weights + is_rival * len(untried) / is_rival.sum()
        distances = self._distances(untried, tried[is_rival])
        is_nearest = distances <= distances.min(axis=1, keepdims=True) + _SAME_DISTANCE
        weights[is_rival] += (is_nearest / is_nearest.sum(axis=1, keepdims=True)).sum(axis=0)
        return weights

    def _distances(self, these: Indices, those: Indices) -> Floats:
        return cdist(self._places[these], self._places[those], "sqeuclidean")


def _untried(tried: Indices, allowed: Flags) -> Indices:
    return np.setdiff1d(np.flatnonzero(allowed), tried)


def _ranks(parameters: Floats) -> Floats:
    """Each parameter that varies, as the rank of its value from 0 to 1, so that no unit or spacing matters."""
    columns = [np.unique(column, return_inverse=True)[1] for column in parameters.T if np.ptp(column)]
    ranks = [column / column.max() for column in columns[:_MOST_PARAMETERS]]
    return np.array(ranks).reshape(len(ranks), len(parameters)).T
