"""The R&CS database: take the decision of the nearest design point, or the vote of several."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from simselect_core.arrays import Floats, Indices, indexes, require
from simselect_core.policies.rule import Rule

_LEAF_SIZE = 48  # points in a leaf of the k-d tree; chosen by trial, and affects only speed
_TREE_FROM = 2000  # below this many points, comparing with all of them is as quick as a tree
_TIE_TOLERANCE = 1e-9  # relative; well above the rounding error of a distance, so that no tie is missed
_RADIUS_MARGIN = 1e-6  # relative; wider than the tolerance, so that the second search holds every tied point
_LEAST_RADIUS = 1e-150  # for a row that lies on a point; its square is still above zero


@dataclass(frozen=True)
class Neighbours(Rule):
    """The `count` nearest of the `points` vote, each for the decision that was `selected` there.

    Equal distances go to the smallest index; an equal vote goes to the decision of the nearer point.
    """

    kind: ClassVar[str] = "neighbours"

    points: Floats
    selected: Indices
    count: int = 1

    @property
    def width(self) -> int:
        for_search = self.points.size if self._tree is None else self.points.shape[1]
        for_vote = self.count**2
        return for_search + for_vote

    def choose(self, features: Floats) -> Indices:
        return self.vote(self.nearest(features, self.count))

    def vote(self, nearest: Indices) -> Indices:
        """The decision that wins among each row's `count` nearest points."""
        if self.count == 1:
            return self.selected[nearest[:, 0]]
        votes = self.selected[nearest]
        support = (votes[:, :, None] == votes[:, None, :]).sum(axis=2)
        return votes[np.arange(len(nearest)), support.argmax(axis=1)]

    def nearest(self, features: Floats, count: int) -> Indices:
        """For each row, the indices of its `count` nearest points, nearest first."""
        if self._tree is None:
            return _nearest_of(self.points, features, count)
        tree, order = self._tree
        distances, found = tree.query(features, count + 1)
        found = order[found]
        tied = distances[:, 1:] <= distances[:, :-1] * (1 + _TIE_TOLERANCE)
        if tied.any():  # the tree orders ties as it likes
            for row in np.flatnonzero(tied.any(axis=1)):
                radius = distances[row, count - 1] * (1 + _RADIUS_MARGIN) + _LEAST_RADIUS
                close = np.sort(order[tree.query_ball_point(features[row], radius)])
                ranking = _nearest_of(self.points[close], features[row : row + 1], count)[0]
                found[row, :count] = close[ranking]
        return found[:, :count]

    def validate(self, n_features: int, n_decisions: int) -> None:
        require(self.points.shape == (len(self.selected), n_features), "the database has the wrong shape")
        require(self.selected.ndim == 1 and indexes(self.selected, n_decisions), "the database has unknown decisions")
        require(1 <= self.count <= len(self.points), "more neighbours than points")

    @cached_property
    def _tree(self) -> tuple[Any, Indices] | None:
        """A k-d tree, and the index of each of its points: stored leaf by leaf, they are far quicker to search."""
        if len(self.points) < max(_TREE_FROM, self.count + 2):
            return None
        try:
            from scipy.spatial import cKDTree
        except ImportError:
            return None
        order = cKDTree(self.points, _LEAF_SIZE, balanced_tree=False).indices
        return cKDTree(self.points[order], _LEAF_SIZE, balanced_tree=False), order


def _nearest_of(points: Floats, features: Floats, count: int) -> Indices:
    offsets = features[:, None, :] - points
    distances = np.vecdot(offsets, offsets)
    if count == 1:
        return distances.argmin(axis=1, keepdims=True)
    return distances.argsort(axis=1, kind="stable")[:, :count]
