"""The design matrix of a linear model, and the leverage that it gives each covariate value."""

import itertools
import math
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.covariates.features import NUMERIC
from simselect_core.errors import OptionError, listed, suggestion
from simselect_training.problem.covariates import Independent
from simselect_training.problem.tables.table import Table
from simselect_training.sampling import designs
from simselect_training.sampling.population import Population

_FACTORIAL_QUANTILES = (0.05, 0.95)  # far apart, for low leverage, yet finite for an unbounded covariate
_LARGEST_FACTORIAL = 64  # points in a default design, since each takes a first stage: a rule of thumb
_ROWS_PER_COEFFICIENT = 4  # in a random design: a rule of thumb
_MOST_RANDOM_ROWS = 100  # a rule of thumb, which gives way to the next
_LEAST_ROWS_PER_COEFFICIENT = 2  # keeps the mean leverage of the design's own rows down to a half
_LEVERAGE_ROWS_LOG2 = 13  # 8,192 draws to average over, trading the accuracy of h against its time
_LEAST_RESIDUAL_SHARE = 1e-6  # keeps v / (1 - v) finite for a row that alone sets a coefficient
_MOST_COEFFICIENTS = 10_000  # the design matrix grows as their square, and here takes 1.6 GB
_MOST_CORNERS = 2**16  # bounds the time and memory of trying each
_SINGULAR_EIGENVALUE = 1e-11  # of the largest: anything smaller is taken for rounding error
_NEGLIGIBLE_LOADING = 1e-4  # in a unit null vector: a coefficient with less is not to blame
_RELAXATION_STEPS = 300  # a rule of thumb; fewer would only loosen the bound
_ROUNDING_MARGIN = 1e-9  # relative, so that floating-point error cannot put the bound below the truth


class LinearDesign:
    """Where a two-stage procedure simulates. `design` is None for the default, "factorial", "lhs", "iid", or rows.

    Attributes
    ----------
    columns : ndarray of int
        The population's features that have a coefficient.
    rows : ndarray of shape (points, covariates)
        The design, as encoded covariates.
    matrix : ndarray of shape (points, coefficients)
        The design matrix X, with the intercept first.
    """

    def __init__(self, population: Population, design: Any, rng: np.random.Generator) -> None:
        self._population = population
        self._rng = rng
        self._table_rows_in_design = 0
        self.columns = self._columns()
        self.rows = self._rows(design)
        self.matrix = self.expand(self.rows)
        self._refuse_if_singular()
        self._inverse = np.linalg.inv(self.matrix.T @ self.matrix)

    def expand(self, rows: Floats) -> Floats:
        """Encoded rows as rows of the design matrix."""
        return np.column_stack([np.ones(len(rows)), self._population.features(rows)[:, self.columns]])

    def leverages(self) -> Floats:
        """The leverage at each of many draws from F.

        A table's row that is in the design stands for a new row only once it is left out, which gives v / (1 - v).
        """
        draws = designs.evenly_spread(self._population, _LEVERAGE_ROWS_LOG2, self._rng)
        leverages = self._leverage(draws)
        in_design = slice(self._table_rows_in_design)
        leverages[in_design] /= np.maximum(1 - leverages[in_design], _LEAST_RESIDUAL_SHARE)
        return leverages

    def largest_leverage(self) -> float:
        """Leverage is convex, so the largest is at a corner. With too many corners to try, an upper bound."""
        designs.require_bounded(self._population, 'criterion="min"')
        extremes = [
            self._levels(position) if covariate.categories else np.array([covariate.low, covariate.high])
            for position, covariate in enumerate(self._population.schema.covariates)
        ]
        if math.prod(map(len, extremes)) > _MOST_CORNERS:
            return self._leverage_bound(extremes)
        corners = np.array(list(itertools.product(*extremes)))
        return float(self._leverage(corners).max())

    def _leverage_bound(self, extremes: list[Floats]) -> float:
        """An upper bound on the leverage in a box of features that holds every corner."""
        lowest_and_highest = np.array([(values.min(), values.max()) for values in extremes]).T
        low, high = self.expand(lowest_and_highest)
        is_dummy = self._population.features.level[self.columns] != NUMERIC
        is_dummy = np.append(False, is_dummy)  # the intercept comes first
        low = np.where(is_dummy, 0, low)
        high = np.where(is_dummy, 1, high)
        # This maps a vector of signs to a corner of the box. The intercept has no width, so its sign takes the centre.
        signs_to_corner = np.diag((high - low) / 2)
        signs_to_corner[:, 0] = (high + low) / 2
        return largest_on_cube(signs_to_corner.T @ self._inverse @ signs_to_corner, self._rng)

    def _leverage(self, rows: Floats) -> Floats:
        expanded = self.expand(rows)
        return np.vecdot(expanded @ self._inverse, expanded)

    def _levels(self, position: int) -> Floats:
        levels = self._population.values(position)
        assert levels is not None, "a categorical covariate's values can always be listed"
        return levels

    def _columns(self) -> Indices:
        """One category of each covariate goes into the intercept; categories that never occur get no column."""
        features = self._population.features
        has_coefficient = features.level == NUMERIC
        for position in np.unique(features.source[~has_coefficient]):
            is_own = features.source == position
            has_coefficient[is_own] = np.isin(features.level[is_own], self._levels(position)[1:])
        if has_coefficient.sum() > _MOST_COEFFICIENTS:
            raise OptionError(
                f"A linear model of these covariates has {has_coefficient.sum():,} coefficients, one for each number "
                f'and category, and the most is {_MOST_COEFFICIENTS:,}. Group the categories, or use "rcs" or "lasso".'
            )
        return np.flatnonzero(has_coefficient)

    def _rows(self, design: Any) -> Floats:
        if design is None:
            design = self._default_design()
        if not isinstance(design, str):
            return designs.given(self._population, design)
        if design == "factorial":
            return self._factorial_with_centre()
        if design == "lhs":
            return self._with_rare_values(designs.latin_hypercube(self._population, self._random_size(), self._rng))
        if design == "iid":
            return self._with_rare_values(self._iid_rows())
        raise OptionError(f"Unknown design {design!r}. {suggestion(design, ['factorial', 'lhs', 'iid'])}")

    def _default_design(self) -> str:
        if not isinstance(self._population.distribution, Independent):
            return "iid"
        covariates = self._population.schema.covariates
        factorial_size = math.prod(len(covariate.categories) or len(_FACTORIAL_QUANTILES) for covariate in covariates)
        return "factorial" if factorial_size <= _LARGEST_FACTORIAL else "lhs"

    def _factorial_with_centre(self) -> Floats:
        """The centre lets the fit be tested for curvature."""
        population = self._population
        medians = population.quantiles(np.full((1, len(population.schema)), 0.5))
        corners = designs.factorial(population, _FACTORIAL_QUANTILES)
        return np.unique(np.concatenate([corners, medians]), axis=0)

    def _random_size(self) -> int:
        n_coefficients = len(self.columns) + 1
        wanted = min(_ROWS_PER_COEFFICIENT * n_coefficients, _MOST_RANDOM_ROWS)
        return max(_LEAST_ROWS_PER_COEFFICIENT * n_coefficients, wanted)

    def _iid_rows(self) -> Floats:
        """Draws from F. A table's are also the first of the rows that `leverages` averages over."""
        size = self._random_size()
        rows = self._population.pooled_rows(size)
        if isinstance(self._population.distribution, Table):
            size = min(size, len(self._population.reference), 2**_LEVERAGE_ROWS_LOG2)
            self._table_rows_in_design = size
        return rows[:size]

    def _with_rare_values(self, rows: Floats) -> Floats:
        """`rows`, and altered copies of some that bring in each value without which a coefficient is undetermined."""
        n_drawn = len(rows)
        rows = rows.copy()
        for position in range(len(self._population.schema)):
            missing = self._missing_values(position, rows[:, position])
            copies = rows[self._rng.integers(n_drawn, size=len(missing))]
            copies[:, position] = missing
            if len(missing):
                rows = np.concatenate([rows, copies])
        return rows

    def _missing_values(self, position: int, present: Floats) -> Floats:
        """A covariate's categories that are not `present`; or, for a number that never varies there, its extremes."""
        if self._population.schema.covariates[position].categories:
            return np.setdiff1d(self._levels(position), present)
        if np.ptp(present):
            return np.empty(0)
        extremes = np.quantile(self._population.reference[:, position], [0, 1])
        return np.setdiff1d(extremes, present)

    def _refuse_if_singular(self) -> None:
        n_rows, n_coefficients = self.matrix.shape
        eigenvalues, eigenvectors = np.linalg.eigh(self.matrix.T @ self.matrix)
        is_null = eigenvalues <= _SINGULAR_EIGENVALUE * eigenvalues[-1]
        null_loadings = np.abs(eigenvectors[1:, is_null])  # without the intercept's
        undetermined = null_loadings.max(axis=1, initial=0) > _NEGLIGIBLE_LOADING
        if undetermined.any():
            positions = np.unique(self._population.features.source[self.columns[undetermined]])
            names = listed(repr(self._population.schema.names[position]) for position in positions)
            raise OptionError(
                f"The design is singular: its {n_rows} rows cannot determine all {n_coefficients} coefficients, "
                f"in particular those of {names}. Vary each covariate apart from the others, "
                "and include every category."
            )


def largest_on_cube(form: Floats, rng: np.random.Generator) -> float:
    """An upper bound on sᵀAs over s in {-1, 1}ⁿ, for positive semidefinite A, the `form`: near pi/2 of it at worst.

    For any y, sᵀAs <= sum(y) + n λmax(A - diag y). A good y comes from the semidefinite relaxation, but the bound
    holds however well that is solved.
    """
    n = len(form)
    rank = 2 + math.isqrt(2 * n)  # above sqrt(2n), within which the relaxation has a solution
    vectors = rng.normal(size=(n, rank))
    for _ in range(_RELAXATION_STEPS):
        vectors = form @ vectors
        y = np.linalg.norm(vectors, axis=1)
        vectors /= np.where(y, y, 1)[:, None]
    largest_eigenvalue = np.linalg.eigvalsh(form - np.diag(y))[-1]
    relaxation_bound = y.sum() + n * largest_eigenvalue
    entrywise_bound = np.abs(form).sum()
    return float(min(relaxation_bound, entrywise_bound) * (1 + _ROUNDING_MARGIN))
