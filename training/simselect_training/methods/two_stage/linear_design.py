"""The design matrix of a linear model, and the leverage that it gives each covariate value."""

import itertools
import math
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError, listed, suggestion
from simselect_core.features import NUMERIC
from simselect_training.problem.covariates import Independent
from simselect_training.problem.table import Table
from simselect_training.sampling import designs
from simselect_training.sampling.population import Population

_LARGEST_FACTORIAL = 64
_MOST_CORNERS = 2**16


class LinearDesign:
    """`design` is None for the default, "factorial", "lhs", "iid", or the user's rows."""

    def __init__(self, population: Population, design: Any, rng: np.random.Generator) -> None:
        self._population, self._rng, self._in_reference = population, rng, 0
        features = population.features
        # One category of each covariate goes into the intercept; categories that never occur get no column.
        self.columns = np.flatnonzero(
            [level == NUMERIC or level in self._levels(j)[1:] for j, level in zip(features.source, features.level)]
        )
        self.rows = self._rows(design)
        self.matrix = self.expand(self.rows)
        self._refuse_if_singular()
        self._inverse = np.linalg.inv(self.matrix.T @ self.matrix)

    def expand(self, rows: Floats) -> Floats:
        return np.column_stack([np.ones(len(rows)), self._population.features(rows)[:, self.columns]])

    def leverages(self) -> Floats:
        """The leverage at each of many draws from F.

        A table's row that is in the design stands for a new row only once it is left out, which gives v / (1 - v).
        """
        leverages, own = self._leverage(designs.evenly_spread(self._population, 13, self._rng)), self._in_reference
        leverages[:own] /= np.maximum(1 - leverages[:own], 1e-6)
        return leverages

    def largest_leverage(self) -> float:
        """Leverage is convex, so the largest is at a corner. With too many corners to try, an upper bound."""
        designs.require_bounded(self._population, 'criterion="min"')
        covariates = self._population.schema.covariates
        ends = [self._levels(j) if c.categories else np.array([c.low, c.high]) for j, c in enumerate(covariates)]
        if math.prod(map(len, ends)) <= _MOST_CORNERS:
            return float(self._leverage(np.array(list(itertools.product(*ends)))).max())
        low, high = self.expand(np.array([(values.min(), values.max()) for values in ends]).T)
        dummy = np.r_[False, self._population.features.level[self.columns] != NUMERIC]
        low, high = np.where(dummy, 0, low), np.where(dummy, 1, high)
        corners = np.diag((high - low) / 2)
        corners[:, 0] = (high + low) / 2
        return largest_on_cube(corners.T @ self._inverse @ corners, self._rng)

    def _leverage(self, rows: Floats) -> Floats:
        x = self.expand(rows)
        return np.vecdot(x @ self._inverse, x)

    def _levels(self, j: int) -> Floats:
        levels = self._population.values(j)
        assert levels is not None, "a categorical covariate's values can always be listed"
        return levels

    def _rows(self, design: Any) -> Floats:
        population, covariates = self._population, self._population.schema.covariates
        if design is None:
            small = math.prod(len(c.categories) or 2 for c in covariates) <= _LARGEST_FACTORIAL
            design = "iid" if not isinstance(population.distribution, Independent) else "factorial" if small else "lhs"
        if not isinstance(design, str):
            return designs.given(population, design)
        if design == "factorial":  # the centre lets the fit be tested for curvature
            centre = population.quantiles(np.full((1, len(covariates)), 0.5))
            return np.unique(np.concatenate([designs.factorial(population, [0.05, 0.95]), centre]), axis=0)
        if design not in ("lhs", "iid"):
            raise OptionError(f"Unknown design {design!r}. {suggestion(design, ['factorial', 'lhs', 'iid'])}")
        size = max(2 * (len(self.columns) + 1), min(4 * (len(self.columns) + 1), 100))
        rows = population.pooled_rows(size) if design == "iid" else designs.latin_hypercube(population, size, self._rng)
        if design == "iid" and isinstance(population.distribution, Table):
            size = self._in_reference = min(size, len(population.reference), 2**13)
        rows = rows[:size].copy()
        for j, covariate in enumerate(covariates):  # rare values must appear too, or they have no coefficient
            if covariate.categories:
                absent = np.setdiff1d(self._levels(j), rows[:, j])
            else:
                absent = np.setdiff1d(np.quantile(population.reference[:, j], [0, 1]), rows[:, j])
                absent = absent[:0] if np.ptp(rows[:, j]) else absent
            extra = rows[self._rng.integers(size, size=len(absent))]
            extra[:, j] = absent
            rows = np.concatenate([rows, extra]) if len(absent) else rows
        return rows

    def _refuse_if_singular(self) -> None:
        m, parameters = self.matrix.shape
        values, vectors = np.linalg.eigh(self.matrix.T @ self.matrix)
        undetermined = np.abs(vectors[1:, values <= 1e-11 * values[-1]]).max(axis=1, initial=0) > 1e-4
        if undetermined.any():
            sources = np.unique(self._population.features.source[self.columns[undetermined]])
            names = listed(repr(self._population.schema.names[j]) for j in sources)
            raise OptionError(
                f"The design is singular: its {m} rows cannot determine all {parameters} coefficients, in particular "
                f"those of {names}. Vary each covariate apart from the others, and include every category."
            )


def largest_on_cube(form: Floats, rng: np.random.Generator) -> float:
    """An upper bound on sᵀAs over s in {-1, 1}ⁿ, for positive semidefinite A: near pi/2 of it at worst.

    For any y, sᵀAs <= sum(y) + n λmax(A - diag y). A good y comes from the semidefinite relaxation, but the bound
    holds however well that is solved.
    """
    vectors = rng.normal(size=(len(form), 2 + math.isqrt(2 * len(form))))
    for _ in range(300):
        vectors = form @ vectors
        y = np.linalg.norm(vectors, axis=1)
        vectors /= np.where(y, y, 1)[:, None]
    bound = min(y.sum() + len(form) * np.linalg.eigvalsh(form - np.diag(y))[-1], np.abs(form).sum())
    return float(bound * (1 + 1e-9))
