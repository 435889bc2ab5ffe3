"""One run's supply of covariates: rows to fit on, rows to audit on, and a separate sample that describes F."""

from functools import cached_property

import numpy as np

from simselect_core.arrays import Array, Floats
from simselect_core.features import Features
from simselect_core.schema import Covariate
from simselect_training.problem.covariates import Distribution, Independent
from simselect_training.simulation.streams import generator

_FIRST_BLOCK = 64


class Population:
    """Independent draws from F, each purpose from its own stream."""

    def __init__(self, distribution: Distribution, seed: int) -> None:
        self.distribution, self.schema, self.seed = distribution, distribution.schema, seed
        self.doubts: list[str] = []  # warnings for an audit on these rows
        self._drawn: dict[str, Floats] = {}

    def fit_rows(self, n: int) -> Floats:
        """The first `n` independent rows for a design. Asking for more later leaves these as they are."""
        return self._first("design", n)

    def pooled_rows(self, n: int) -> Floats:
        """Rows for a method that needs no independence, and so can take a row twice when rows are scarce."""
        return self.fit_rows(n)

    def audit_rows(self, audit: str, n: int) -> Floats:
        """The first `n` rows of the named audit. They are independent of every other row."""
        return self._first(audit, n)

    def audit_room(self, audit: str, least: int) -> float:
        """How many rows the named audit can have; an error if that is under `least`."""
        return np.inf

    @cached_property
    def reference(self) -> Floats:
        """A large sample that describes F, for a fit to use. It has no audit row."""
        return self.distribution.draw(self._reference_size, generator(self.seed, "reference"))

    @cached_property
    def description(self) -> Floats:
        """The best description of F, for `in_distribution` and drift. No policy may depend on it."""
        return self.reference

    @property
    def _reference_size(self) -> int:
        return int(np.clip(2_000_000 // len(self.schema), 2000, 10_000))

    @cached_property
    def features(self) -> Features:
        return Features.standardised(self.schema, self.reference)

    def metric_apart_from(self, design_size: int) -> Features | None:
        """Scales that were set without looking at the first `design_size` fit rows, if there are such."""
        return self.features

    def quantiles(self, shares: Floats) -> Floats:
        """Each covariate's own quantile at the share in its column."""
        if isinstance(self.distribution, Independent):
            return np.column_stack([m.quantile(column) for m, column in zip(self.distribution.marginals, shares.T)])
        return np.column_stack(
            [np.quantile(sample, column, method="inverted_cdf") for sample, column in zip(self.reference.T, shares.T)]
        )

    def values(self, j: int) -> Floats | None:
        """Every value that covariate `j` can take, when they can be listed."""
        if isinstance(self.distribution, Independent):
            return self.distribution.marginals[j].values
        categories = self.schema.covariates[j].categories
        return np.arange(float(len(categories))) if categories else None

    def unbounded(self) -> list[Covariate]:
        """The covariates whose support is unbounded or unknown."""
        return [c for c in self.schema.covariates if not c.categories and (c.low is None or c.high is None)]

    def seen_rows(self) -> Array:
        """Digests of the observed rows that a policy may depend on."""
        return np.empty(0, np.int64)

    def seen_table(self) -> Array:
        """The length and digest of the table that those rows are from."""
        return np.empty(0, np.int64)

    @property
    def assumption(self) -> str:
        return "Future covariates are independent draws from the problem's covariate distribution."

    def _first(self, purpose: str, n: int) -> Floats:
        rows = self._drawn.get(purpose, np.empty((0, len(self.schema))))
        while len(rows) < n:  # blocks of fixed sizes, so that a row does not depend on how many were asked for
            block = self.distribution.draw(max(_FIRST_BLOCK, len(rows)), generator(self.seed, f"{purpose} {len(rows)}"))
            rows = self._drawn[purpose] = np.concatenate([rows, block])
        return rows[:n]
