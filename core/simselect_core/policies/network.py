"""Small neural networks over the covariates and the decision, which estimate the means of several outputs."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from simselect_core.arrays import Floats, Indices, indexes, require
from simselect_core.policies.kernel import correlation, squared_distances
from simselect_core.policies.rule import MultiOutputRule


def own_basis(features: Floats, centres: Floats, reach: float) -> Floats:
    """What a decision's own effects are a weighted sum of: the features, then a bump about each centre."""
    bumps = correlation("se", squared_distances(features, centres) / reach**2)
    return np.hstack([features, bumps])


@dataclass(frozen=True)
class Network(MultiOutputRule):
    """Each member has two hidden layers of tanh units and one output. Their sum is added to a plane for each output.

    Whatever describes a decision has been folded into `entries` and `intercepts`, so only covariates are read.
    What a decision does not share with the others is in `own`, which may be empty.
    """

    kind: ClassVar[str] = "network"

    first: Floats  # members by features by units
    entries: Floats  # members by decisions by units: each decision's input to the first layer
    second: Floats  # members by units by units
    biases: Floats  # members by units, for the second layer
    last: Floats  # members by units
    loadings: Floats  # members by outputs
    slopes: Floats  # features by outputs
    intercepts: Floats  # decisions by outputs
    limits: Floats  # the least and the largest of each feature that was learned from; beyond them nothing changes
    ranges: Floats  # the least and the largest of each output that was seen; no estimate passes them
    sign: float  # the first output times this is the score
    used: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # the features that own effects read
    centres: Floats = field(default_factory=lambda: np.empty((0, 0)))  # of their bumps
    reach: float = 1.0  # a bump's width
    own: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))  # `own_basis` by decisions by outputs

    @property
    def width(self) -> int:
        return 3 * self.entries.size + self.intercepts.size + len(self.own)

    @property
    def n_outputs(self) -> int:
        return self.loadings.shape[1]

    def means(self, features: Floats) -> Floats:
        features = np.minimum(np.maximum(features, self.limits[0]), self.limits[1])
        n_members, n_decisions, n_units = self.entries.shape
        inputs = features.astype(self.first.dtype) @ self.first
        hidden = np.tanh(inputs[:, :, None] + self.entries[:, None])
        hidden = hidden.reshape(n_members, len(features) * n_decisions, n_units)
        hidden = np.tanh(hidden @ self.second + self.biases[:, None])
        answers = (hidden @ self.last[:, :, None]).reshape(n_members, len(features), n_decisions)
        means = answers.transpose(1, 2, 0) @ self.loadings + (features @ self.slopes)[:, None] + self.intercepts
        if len(self.own):
            means += np.tensordot(own_basis(features[:, self.used], self.centres, self.reach), self.own, 1)
        return np.minimum(np.maximum(means, self.ranges[0]), self.ranges[1])

    def validate(self, n_features: int, n_decisions: int) -> None:
        require(self.last.ndim == 2 and self.loadings.ndim == 2, "the network's layers have the wrong shape")
        n_members, n_units = self.last.shape
        n_outputs = self.n_outputs
        expected = {
            "first": (n_members, n_features, n_units),
            "entries": (n_members, n_decisions, n_units),
            "second": (n_members, n_units, n_units),
            "biases": (n_members, n_units),
            "loadings": (n_members, n_outputs),
            "slopes": (n_features, n_outputs),
            "intercepts": (n_decisions, n_outputs),
            "limits": (2, n_features),
            "ranges": (2, n_outputs),
        }
        if len(self.own):
            require(self.used.ndim == 1 and indexes(self.used, n_features), "own effects read an unknown feature")
            require(self.reach > 0, "the bumps have no width")
            expected["centres"] = (len(self.centres), len(self.used))
            expected["own"] = (len(self.used) + len(self.centres), n_decisions, n_outputs)
        for name, shape in expected.items():
            require(getattr(self, name).shape == shape, f"the network's {name} has the wrong shape")
        require(n_outputs > 0, "the network estimates nothing")
