"""One run's supply of covariates: rows to fit on, rows to audit on, and a separate sample that describes F."""

from functools import cached_property

import numpy as np

from simselect_core.arrays import Array, Flags, Floats
from simselect_core.certificates.certificate import Certificate
from simselect_core.covariates.features import Features
from simselect_core.covariates.schema import Covariate
from simselect_training.problem.covariates import Distribution, Independent
from simselect_training.sampling.used_rows import TableUse
from simselect_training.simulation.engine.streams import generator

_FIRST_BLOCK = 64  # rows; any size would do, but another would change every design and void every checkpoint

# The size of the reference sample. All three are rules of thumb.
_REFERENCE_NUMBERS = 2_000_000  # rows times covariates: 16 MB
_FEWEST_REFERENCE_ROWS = 2000  # however many covariates there are
_MOST_REFERENCE_ROWS = 10_000  # however few

_MOST_COMMON_CATEGORIES = 1000  # of a covariate, in `common_features`; a rule of thumb that keeps a fit under 500 MB


class Population:
    """Independent draws from the covariate distribution F, each purpose from its own stream.

    A method finds the run's own at `study.population`. Rows are encoded: an array of rows by covariates, in which a
    category is its position among the covariate's values.

    Parameters
    ----------
    distribution : Distribution
        The problem's covariates.
    seed : int
        The run's seed.

    Attributes
    ----------
    schema : Schema
        The covariates' names and kinds.
    doubts : list of str
        Warnings that a certificate on these rows must carry. `audit_room` may add to them.

    Examples
    --------
    >>> rows = study.population.fit_rows(100)
    >>> scaled = study.population.features(rows)
    """

    def __init__(self, distribution: Distribution, seed: int) -> None:
        self.distribution = distribution
        self.schema = distribution.schema
        self.seed = seed
        self.doubts: list[str] = []
        self._drawn: dict[str, Floats] = {}

    def fit_rows(self, n: int) -> Floats:
        """The first independent rows for a design. Asking for more later leaves these as they are.

        Parameters
        ----------
        n : int
            How many rows.

        Returns
        -------
        ndarray of shape (n, covariates)
            Encoded rows.

        Raises
        ------
        TableError
            If the covariates are a table with fewer than `n` rows to fit on.
        """
        return self._first("design", n)

    def pooled_rows(self, n: int) -> Floats:
        """Rows for a method that needs no independence, and so can take a row twice when rows are scarce.

        Parameters
        ----------
        n : int
            How many rows.

        Returns
        -------
        ndarray of shape (n, covariates)
            Encoded rows.
        """
        return self.fit_rows(n)

    def audit_rows(self, audit: str, n: int) -> Floats:
        """The first rows of an audit. They are independent of every other row.

        Parameters
        ----------
        audit : str
            The audit's name. Each name has its own rows.
        n : int
            How many rows; at most `audit_room`.

        Returns
        -------
        ndarray of shape (n, covariates)
            Encoded rows.
        """
        return self._first(audit, n)

    def pilot_rows(self, pilot: str, n: int) -> Floats:
        """As `audit_rows`, for runs that judge no policy. A table's rows stay fresh for the model's later audits.

        Parameters
        ----------
        pilot : str
            The pilot's name.
        n : int
            How many rows; at most `audit_room`.

        Returns
        -------
        ndarray of shape (n, covariates)
            Encoded rows.
        """
        return self._first(pilot, n)

    def audit_room(self, audit: str, least: int) -> float:
        """How many rows an audit can have.

        Parameters
        ----------
        audit : str
            The audit's name.
        least : int
            How many it needs.

        Returns
        -------
        float
            Infinity, unless the covariates are a table.

        Raises
        ------
        TableError
            If that is under `least`.
        """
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
        affordable = _REFERENCE_NUMBERS // len(self.schema)
        return int(np.clip(affordable, _FEWEST_REFERENCE_ROWS, _MOST_REFERENCE_ROWS))

    @cached_property
    def features(self) -> Features:
        """The map from encoded rows to what a policy works on: numbers scaled by `reference`, categories one-hot."""
        return Features.standardised(self.schema, self.reference)

    @cached_property
    def common_features(self) -> Features:
        """As `features`, with only the 1,000 commonest categories of any covariate; the rest are not told apart.

        It is for a method that needs features before it knows its rows. Others lose nothing by `Features.met_in`.
        """
        features = self.features
        is_kept = np.ones(len(features), bool)
        for j in features.of_many_categories:
            is_own = features.source == j
            counts = np.bincount(self.reference[:, j].astype(int), minlength=is_own.sum())
            commonest = np.argsort(-counts, kind="stable")[:_MOST_COMMON_CATEGORIES]
            is_kept[is_own] = np.isin(features.level[is_own], commonest)
        return features.only(is_kept)

    def metric_apart_from(self, design_size: int) -> Features | None:
        """Scales that were set without looking at the design.

        Parameters
        ----------
        design_size : int
            How many of the first fit rows the design has.

        Returns
        -------
        Features or None
            None if the covariates are a table with too few other rows to set scales by.
        """
        return self.features

    def quantiles(self, shares: Floats) -> Floats:
        """Each covariate's own quantiles: exact for independent covariates, and otherwise those of `reference`.

        Parameters
        ----------
        shares : ndarray of shape (n, covariates)
            Probabilities, between 0 and 1.

        Returns
        -------
        ndarray of shape (n, covariates)
            Encoded rows, with each covariate at the share in its column.
        """
        if isinstance(self.distribution, Independent):
            marginals = self.distribution.marginals
            columns = [marginal.quantile(column) for marginal, column in zip(marginals, shares.T)]
        else:
            samples = self.reference.T
            columns = [np.quantile(sample, column, method="inverted_cdf") for sample, column in zip(samples, shares.T)]
        return np.column_stack(columns)

    def values(self, j: int) -> Floats | None:
        """Every value that one covariate can take.

        Parameters
        ----------
        j : int
            The covariate's position in `schema`.

        Returns
        -------
        ndarray or None
            The encoded values in rising order, or None when they cannot be listed.
        """
        if isinstance(self.distribution, Independent):
            return self.distribution.marginals[j].values
        categories = self.schema.covariates[j].categories
        return np.arange(float(len(categories))) if categories else None

    def unbounded(self) -> list[Covariate]:
        """The covariates whose support is unbounded or unknown."""
        numeric = [covariate for covariate in self.schema.covariates if not covariate.categories]
        return [covariate for covariate in numeric if covariate.low is None or covariate.high is None]

    def seen_rows(self) -> Array:
        """Digests of the observed rows that a policy may depend on."""
        return np.empty(0, np.int64)

    def kept_back_rows(self) -> Array:
        """Digests of the observed rows that are for audits, in the order in which those take them."""
        return np.empty(0, np.int64)

    def is_kept_back(self, rows: Floats) -> Flags:
        """Tell which rows from elsewhere are observed rows that are for audits, so that no fit may use them.

        Parameters
        ----------
        rows : ndarray of shape (n, covariates)
            Encoded rows.

        Returns
        -------
        ndarray of bool
        """
        return np.zeros(len(rows), bool)

    def seen_table(self) -> Array:
        """The length and digest of the table that those rows are from."""
        return np.empty(0, np.int64)

    def table_use(self) -> TableUse | None:
        """The table rows that audits have used so far. None if there are none."""
        return None

    def with_warnings_added(self, certificate: Certificate) -> Certificate:
        """`certificate` with `doubts` among its warnings, if it rests on these rows."""
        if self.assumption not in certificate.assumptions:
            return certificate
        return certificate.with_warnings(*self.doubts)

    @property
    def assumption(self) -> str:
        """The sentence in which a certificate says what it assumes of future covariates."""
        return "Future covariates are independent draws from the problem's covariate distribution."

    def _first(self, purpose: str, n: int) -> Floats:
        rows = self._drawn.get(purpose, np.empty((0, len(self.schema))))
        while len(rows) < n:  # blocks of fixed sizes, so that a row does not depend on how many were asked for
            block_size = max(_FIRST_BLOCK, len(rows))
            block = self.distribution.draw(block_size, generator(self.seed, f"{purpose} {len(rows)}"))
            rows = np.concatenate([rows, block])
            self._drawn[purpose] = rows
        return rows[:n]
