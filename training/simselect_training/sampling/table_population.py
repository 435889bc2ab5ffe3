"""Drawing from a table without replacement, so that no audit row was ever fitted on."""

import hashlib
from collections import Counter
from functools import cached_property

import numpy as np

from simselect_core.arrays import Array, Floats
from simselect_core.errors import TableError
from simselect_core.features import Features
from simselect_core.model import Evidence
from simselect_training.problem.covariates import Distribution
from simselect_training.problem.table import Table
from simselect_training.sampling.population import Population
from simselect_training.simulation.streams import generator

_MOST_FIT_ROWS, _MOST_AUDIT_ROWS = 20_000, 4000
_ROWS_FOR_SCALES = 10
_MAY_OVERLAP = (
    "This is not the table that the model was trained on, but it may be an edited copy, whose fitted rows cannot be "
    "recognised. The bound holds only if its rows are new."
)


def population_to_fit(distribution: Distribution, seed: int, fit_rows: int, audit_rows: int) -> Population:
    """The covariates of a run whose fit and audit each need at least that many independent rows."""
    if not isinstance(distribution, Table):
        return Population(distribution, seed)
    n = len(distribution)
    if n < fit_rows + audit_rows:
        parts = f" ({fit_rows:,} to fit on, and {audit_rows:,} others to audit on)" if audit_rows else ""
        raise TableError(f"The table has {n:,} rows, and this run needs at least {fit_rows + audit_rows:,}{parts}.")
    # Up to half is kept back even when no audit follows, for a later `certify` or `compare`.
    kept_back = max(audit_rows, min(n // 2, _MOST_AUDIT_ROWS, n - fit_rows - _ROWS_FOR_SCALES))
    size = min(n - kept_back, max(_MOST_FIT_ROWS, fit_rows + _ROWS_FOR_SCALES))
    order = generator(seed, "table").permutation(n)
    return TablePopulation(distribution, seed, order[:size], order[size:])


def population_to_judge(distribution: Distribution, seed: int, evidence: Evidence) -> Population:
    """The covariates for judging a policy, less the table rows that its evidence says it has seen.

    In another table, a row that merely equals a seen one is a new draw, and dropping those would distort F. So rows
    are matched only in the same table, perhaps with rows added at its end, or when no two rows are ever equal.
    """
    if not isinstance(distribution, Table):
        return Population(distribution, seed)
    digests, unmatched = _digests(distribution, np.arange(len(distribution))), Counter(evidence.seen_rows.tolist())
    length, total = evidence.seen_table.tolist() or (0, 0)
    same, doubts = digests[:length].sum() == total, []
    if not same and len(unmatched) < 0.995 * len(evidence.seen_rows):
        doubts, unmatched = [_MAY_OVERLAP] * bool(np.isin(digests, evidence.seen_rows).any()), Counter()
    elif not same and length == len(digests) and not np.isin(evidence.seen_rows, digests).all():
        doubts = [_MAY_OVERLAP]
    order = generator(seed, "table to judge").permutation(len(distribution))
    used = np.zeros(len(order), dtype=bool)
    for position, digest in enumerate(digests[order].tolist()):
        if unmatched.get(digest):  # of equal rows, as many are set aside as were fitted on
            unmatched[digest] -= 1
            used[position] = True
    if not used.any():
        used[:2] = True  # for the audit's pilot
    population = TablePopulation(distribution, seed, order[used], order[~used])
    population.doubts = doubts
    return population


class TablePopulation(Population):
    distribution: Table

    def __init__(self, table: Table, seed: int, fit: Array, audit: Array) -> None:
        super().__init__(table, seed)
        self._fit, self._audit = fit, audit
        self._starts: dict[str, int] = {}
        self._taken = 0

    def fit_rows(self, n: int) -> Floats:
        if n > len(self._fit):
            raise TableError(f"The design needs {n:,} rows, and the table has {len(self._fit):,} to fit on.")
        return self.distribution.rows[self._fit[:n]]

    def pooled_rows(self, n: int) -> Floats:
        return self.distribution.rows[np.resize(self._fit, n)]

    def audit_rows(self, audit: str, n: int) -> Floats:
        start = self._starts.setdefault(audit, self._taken)
        assert start + n <= len(self._audit), "audit_room says how many there are"
        self._taken = max(self._taken, start + n)
        return self.distribution.rows[self._audit[start : start + n]]

    def audit_room(self, audit: str, least: int) -> float:
        room = len(self._audit) - self._starts.get(audit, self._taken)
        if room < least:
            raise TableError(
                f"The table has {room:,} rows that were not fitted on, and {least:,} are needed: "
                f"{len(self.distribution) + least - room:,} rows in all."
            )
        return room

    @cached_property
    def reference(self) -> Floats:
        return self.distribution.rows[self._fit[: self._reference_size]]

    @cached_property
    def description(self) -> Floats:
        return self.distribution.rows[
            generator(self.seed, "portrait").permutation(len(self.distribution))[: self._reference_size]
        ]

    def metric_apart_from(self, design_size: int) -> Features | None:
        others = self.distribution.rows[self._fit[design_size : design_size + self._reference_size]]
        return Features.standardised(self.schema, others) if len(others) >= _ROWS_FOR_SCALES else None

    def seen_rows(self) -> Array:
        return _digests(self.distribution, self._fit)

    def seen_table(self) -> Array:
        return np.array([len(self.distribution), _digests(self.distribution, np.arange(len(self.distribution))).sum()])

    @property
    def assumption(self) -> str:
        return "The table's rows are independent draws from the distribution that future covariates will follow."


def _digests(table: Table, positions: Array) -> Array:
    """A hash of each row that depends on neither the order of columns nor that of categories."""

    def of_text(text: str) -> np.uint64:
        return np.frombuffer(hashlib.sha256(text.encode(errors="replace")).digest()[:8], "<u8")[0]

    total = np.zeros(len(positions), np.uint64)
    for covariate, column in zip(table.schema.covariates, table.rows[positions].T):
        if covariate.categories:
            bits = np.array([of_text(str(category)) for category in covariate.categories])[column.astype(int)]
        else:  # single precision, so that a file saved again with fewer digits is still recognised
            bits = (np.clip(column, -1e38, 1e38).astype(np.float32) + 0).view(np.uint32).astype(np.uint64)
        bits = bits ^ of_text(covariate.name)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            bits = (bits ^ (bits >> 29)) * np.uint64(multiplier)
        total += bits ^ (bits >> 31)
    return total.view(np.int64)
