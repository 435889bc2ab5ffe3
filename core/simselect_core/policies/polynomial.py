"""A polynomial in the features for each decision. A linear model is the case of one factor to a term."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simselect_core.arrays import Floats, Indices, indexes, require
from simselect_core.policies.rule import Metamodel


@dataclass(frozen=True)
class Polynomial(Metamodel):
    """Each row of `terms` lists the features that one term multiplies, padded with -1."""

    kind: ClassVar[str] = "polynomial"

    terms: Indices
    coefficients: Floats  # terms by decisions
    intercepts: Floats

    @property
    def width(self) -> int:
        return self.terms.size + len(self.intercepts)

    def scores(self, features: Floats) -> Floats:
        return monomials(features, self.terms) @ self.coefficients + self.intercepts

    def validate(self, n_features: int, n_decisions: int) -> None:
        require(self.terms.ndim == 2 and indexes(self.terms + 1, n_features + 1), "a term has an unknown feature")
        require(self.coefficients.shape == (len(self.terms), n_decisions), "the coefficients have the wrong shape")
        require(self.intercepts.shape == (n_decisions,), "the intercepts have the wrong shape")


def monomials(features: Floats, terms: Indices) -> Floats:
    """The value of each term, listed as in `Polynomial`, for each row of features: rows by terms."""
    padded = np.ones((features.shape[1] + 1, len(features)))  # the last row is what -1 picks
    padded[:-1] = features.T
    return padded[terms].prod(axis=1).T
