"""Posterior means of Gaussian processes that share one kernel. Length scales are folded into the features."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simselect_core.arrays import Floats, require
from simselect_core.policies.rule import Metamodel

KERNELS = ("se", "matern32", "matern52")

_ARRAYS_PER_CENTRE = 4  # a rough count of the temporary arrays that a correlation takes
# Subnormal numbers are very slow. At these squared distances a correlation is under 1e-70, and not yet subnormal.
_FARTHEST_SE = 400
_FARTHEST_MATERN = 10_000


@dataclass(frozen=True)
class Kernel(Metamodel):
    """A decision's score is its intercept plus a weighted sum of the row's correlations with the `centres`."""

    kind: ClassVar[str] = "kernel"

    centres: Floats
    weights: Floats  # centres by decisions
    intercepts: Floats
    shape: int  # a position in KERNELS

    @property
    def width(self) -> int:
        return _ARRAYS_PER_CENTRE * len(self.centres) + len(self.intercepts)

    def scores(self, features: Floats) -> Floats:
        correlations = correlation(KERNELS[self.shape], squared_distances(features, self.centres))
        return correlations @ self.weights + self.intercepts

    def validate(self, n_features: int, n_decisions: int) -> None:
        require(self.centres.shape == (len(self.weights), n_features), "the centres have the wrong shape")
        require(self.weights.shape[1:] == self.intercepts.shape == (n_decisions,), "the weights have the wrong shape")
        require(0 <= self.shape < len(KERNELS), "the kernel is unknown")


def squared_distances(a: Floats, b: Floats) -> Floats:
    """The squared distance from each row of `a` to each row of `b`."""
    distances = a @ (-2 * b.T)
    distances += np.vecdot(a, a)[:, None]
    distances += np.vecdot(b, b)
    return np.maximum(distances, 0, out=distances)


def correlation(kernel: str, squared_distance: Floats) -> Floats:
    """The kernel at a squared distance measured in length scales."""
    if kernel == "se":
        return np.exp(-0.5 * np.minimum(squared_distance, _FARTHEST_SE))
    capped = np.minimum(squared_distance, _FARTHEST_MATERN)
    if kernel == "matern32":
        r = np.sqrt(3 * capped)
        return (1 + r) * np.exp(-r)
    r = np.sqrt(5 * capped)
    return (1 + r + r * r / 3) * np.exp(-r)
