"""Posterior means of Gaussian processes that share one kernel. Length scales are folded into the features."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simselect_core.arrays import Floats, require
from simselect_core.policies.rule import Metamodel

KERNELS = ("se", "matern32", "matern52")


@dataclass(frozen=True)
class Kernel(Metamodel):
    kind: ClassVar[str] = "kernel"

    centres: Floats
    weights: Floats  # centres by decisions
    intercepts: Floats
    shape: int  # a position in KERNELS

    @property
    def width(self) -> int:
        return 4 * len(self.centres) + len(self.intercepts)

    def scores(self, z: Floats) -> Floats:
        return correlation(KERNELS[self.shape], squared_distances(z, self.centres)) @ self.weights + self.intercepts

    def validate(self, n_features: int, n_decisions: int) -> None:
        require(self.centres.shape == (len(self.weights), n_features), "the centres have the wrong shape")
        require(self.weights.shape[1:] == self.intercepts.shape == (n_decisions,), "the weights have the wrong shape")
        require(0 <= self.shape < len(KERNELS), "the kernel is unknown")


def squared_distances(a: Floats, b: Floats) -> Floats:
    distances = a @ (-2 * b.T)
    distances += np.vecdot(a, a)[:, None]
    distances += np.vecdot(b, b)
    return np.maximum(distances, 0, out=distances)


def correlation(kernel: str, squared_distance: Floats) -> Floats:
    """The kernel at a squared distance measured in length scales."""
    if kernel == "se":
        return np.exp(-0.5 * np.minimum(squared_distance, 400))  # subnormal numbers are very slow
    r = np.sqrt((3 if kernel == "matern32" else 5) * np.minimum(squared_distance, 10_000))
    return (1 + r if kernel == "matern32" else 1 + r + r * r / 3) * np.exp(-r)
