"""The sum of a polynomial, a kernel expansion and trees."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from simselect_core.arrays import Floats, require
from simselect_core.policies.kernel import Kernel
from simselect_core.policies.polynomial import Polynomial
from simselect_core.policies.rule import Metamodel
from simselect_core.policies.trees import Trees


@dataclass(frozen=True)
class Blend(Metamodel):
    """The kernel reads the features times `relevance`. The polynomial holds the intercepts; the others may be empty."""

    kind: ClassVar[str] = "blend"

    polynomial: Polynomial
    kernel: Kernel
    relevance: Floats
    trees: Trees
    limits: Floats  # the least and the largest of each feature that was learned from; beyond them nothing changes

    @cached_property
    def width(self) -> int:
        return max(self.polynomial.width, self.kernel.width, self.trees.width)

    def scores(self, features: Floats) -> Floats:
        features = np.maximum(features, self.limits[0])
        features = np.minimum(features, self.limits[1])
        scores = self.polynomial.scores(features)
        if len(self.kernel.centres):
            scores += self.kernel.scores(features * self.relevance)
        if len(self.trees.roots):
            scores += self.trees.scores(features)
        return scores

    def validate(self, n_features: int, n_decisions: int) -> None:
        require(self.relevance.shape == (n_features,), "the features have the wrong shape")
        require(self.limits.shape == (2, n_features), "the features have the wrong shape")
        for part in (self.polynomial, self.kernel, self.trees):
            part.validate(n_features, n_decisions)
