"""Sums of regression trees: one tree a decision, a forest, or boosting."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simselect_core.arrays import Floats, Indices, indexes, require
from simselect_core.policies.rule import Metamodel

_DEEPEST = 1000  # a round limit, so that a damaged file cannot make a prediction run on and on
_ARRAYS_PER_TREE = 4  # a rough count of the temporary arrays in one step down the trees


@dataclass(frozen=True)
class Trees(Metamodel):
    """All trees' nodes in one list; a leaf is its own child. Tree t adds its leaf's value times `loadings[t]`."""

    kind: ClassVar[str] = "trees"

    roots: Indices
    feature: Indices
    threshold: Floats
    children: Indices  # nodes by (at most the threshold, above it)
    value: Floats
    depth: int
    loadings: Floats  # trees by decisions
    intercepts: Floats

    @property
    def width(self) -> int:
        return _ARRAYS_PER_TREE * len(self.roots)

    def scores(self, features: Floats) -> Floats:
        flat = features.astype(np.float32).ravel()  # the precision in which scikit-learn splits
        row_starts = np.arange(0, features.size, features.shape[1])[:, None]
        children = self.children.ravel()
        nodes = np.broadcast_to(self.roots, (len(features), len(self.roots)))
        for _ in range(self.depth):
            tested = flat.take(row_starts + self.feature.take(nodes))
            above = tested > self.threshold.take(nodes)
            nodes = children.take(2 * nodes + above)
        return self.value.take(nodes) @ self.loadings + self.intercepts

    def validate(self, n_features: int, n_decisions: int) -> None:
        nodes = len(self.value)
        require(self.feature.shape == self.threshold.shape == (nodes,), "ragged trees")
        require(self.children.shape == (nodes, 2), "ragged trees")
        require(indexes(self.roots, nodes) and indexes(self.children, nodes), "a tree leads to no node")
        require(indexes(self.feature, n_features) and 0 <= self.depth <= _DEEPEST, "a tree cannot be followed")
        require(self.loadings.shape == (len(self.roots), n_decisions), "the loadings have the wrong shape")
        require(self.intercepts.shape == (n_decisions,), "the intercepts have the wrong shape")
