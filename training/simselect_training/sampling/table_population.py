"""Drawing from a table without replacement, so that no audit row was ever fitted on."""

import hashlib
from collections import Counter
from functools import cached_property

import numpy as np

from simselect_core.arrays import Array, Flags, Floats
from simselect_core.errors import TableError
from simselect_core.features import Features
from simselect_core.model import Evidence
from simselect_core.schema import Schema
from simselect_training.problem.covariates import Distribution
from simselect_training.problem.table import Table
from simselect_training.sampling.population import Population
from simselect_training.simulation.streams import generator

# These four are rules of thumb.
_MOST_FIT_ROWS = 20_000  # unless a method needs more; a model file keeps a digest of each
_MOST_AUDIT_ROWS = 4000  # kept back from the fit, unless the audit needs more
_ROWS_FOR_SCALES = 10  # the fewest rows, apart from the design, that scales are set by
_DISTINCT_SHARE = 0.995  # when this share of the fitted rows are distinct, an equal row is taken to be the same row

_PILOT_ROWS = 2  # set aside for the audit's pilot, when no fitted row can serve
_LARGEST_SINGLE = 1e38  # just within single precision
_MIXERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)  # SplitMix64's multipliers; model files hold digests made with them
_MAY_OVERLAP = (
    "This is not the table that the model was trained on, but it may be an edited copy, whose fitted rows cannot be "
    "recognised. The bound holds only if its rows are new."
)


def population_to_fit(distribution: Distribution, seed: int, fit_rows: int, audit_rows: int) -> Population:
    """The covariates of a run whose fit and audit each need at least that many independent rows."""
    if not isinstance(distribution, Table):
        return Population(distribution, seed)
    n_rows = len(distribution)
    needed = fit_rows + audit_rows
    if n_rows < needed:
        parts = f" ({fit_rows:,} to fit on, and {audit_rows:,} others to audit on)" if audit_rows else ""
        raise TableError(f"The table has {n_rows:,} rows, and this run needs at least {needed:,}{parts}.")
    fit_and_scale_rows = fit_rows + _ROWS_FOR_SCALES
    # Up to half is kept back even when no audit follows, for a later `certify` or `compare`.
    spare = min(n_rows // 2, _MOST_AUDIT_ROWS, n_rows - fit_and_scale_rows)
    kept_back = max(audit_rows, spare)
    fit_size = min(n_rows - kept_back, max(_MOST_FIT_ROWS, fit_and_scale_rows))
    order = generator(seed, "table").permutation(n_rows)
    return TablePopulation(distribution, seed, order[:fit_size], order[fit_size:])


def population_to_judge(distribution: Distribution, seed: int, evidence: Evidence) -> Population:
    """The covariates for judging a policy, less the table rows that its evidence says it has seen.

    In another table, a row that merely equals a seen one is a new draw, and dropping those would distort F. So rows
    are matched only in the same table, perhaps with rows added at its end, or when no two rows are ever equal.
    """
    if not isinstance(distribution, Table):
        return Population(distribution, seed)
    digests = _digests(distribution.rows, distribution.schema)
    seen_rows, may_overlap = _rows_to_set_aside(digests, evidence)
    order = generator(seed, "table to judge").permutation(len(distribution))
    set_aside = _matched(digests[order], seen_rows)
    if not set_aside.any():
        set_aside[:_PILOT_ROWS] = True
    population = TablePopulation(distribution, seed, order[set_aside], order[~set_aside])
    if may_overlap:
        population.doubts.append(_MAY_OVERLAP)
    return population


def _rows_to_set_aside(digests: Array, evidence: Evidence) -> tuple[list[int], bool]:
    """The digests of seen rows to look for among a table's `digests`, and whether seen rows may escape that search."""
    seen_rows = evidence.seen_rows.tolist()
    seen_length, seen_digest = evidence.seen_table.tolist() or (0, 0)
    is_same_table = digests[:seen_length].sum() == seen_digest
    if is_same_table:
        return seen_rows, False
    rows_repeat = len(set(seen_rows)) < _DISTINCT_SHARE * len(seen_rows)
    if rows_repeat:
        return [], bool(np.isin(digests, evidence.seen_rows).any())
    looks_edited = seen_length == len(digests) and not np.isin(evidence.seen_rows, digests).all()
    return seen_rows, looks_edited


def _matched(digests: Array, seen_rows: list[int]) -> Flags:
    """Which of `digests` are seen rows. Of equal rows, only as many are matched as were seen."""
    unmatched = Counter(seen_rows)
    matched = np.zeros(len(digests), dtype=bool)
    for position, digest in enumerate(digests.tolist()):
        if unmatched.get(digest):
            unmatched[digest] -= 1
            matched[position] = True
    return matched


class TablePopulation(Population):
    """A table's rows in two parts, whose positions are `fit` and `audit`. Each audit takes the next unused rows."""

    distribution: Table

    def __init__(self, table: Table, seed: int, fit: Array, audit: Array) -> None:
        super().__init__(table, seed)
        self._fit = fit
        self._audit = audit
        self._starts: dict[str, int] = {}  # where in `_audit` each named audit begins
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
        order = generator(self.seed, "portrait").permutation(len(self.distribution))  # the name fixes the draw
        return self.distribution.rows[order[: self._reference_size]]

    def metric_apart_from(self, design_size: int) -> Features | None:
        others = self.distribution.rows[self._fit[design_size : design_size + self._reference_size]]
        return Features.standardised(self.schema, others) if len(others) >= _ROWS_FOR_SCALES else None

    def seen_rows(self) -> Array:
        return _digests(self.distribution.rows[self._fit], self.schema)

    def seen_table(self) -> Array:
        digests = _digests(self.distribution.rows, self.schema)
        return np.array([len(digests), digests.sum()])

    @property
    def assumption(self) -> str:
        return "The table's rows are independent draws from the distribution that future covariates will follow."


def _digests(rows: Floats, schema: Schema) -> Array:
    """A hash of each row that depends on neither the order of columns nor that of categories."""
    total = np.zeros(len(rows), np.uint64)
    for covariate, column in zip(schema.covariates, rows.T):
        if covariate.categories:
            category_bits = np.array([_text_bits(str(category)) for category in covariate.categories])
            bits = category_bits[column.astype(int)]
        else:
            bits = _number_bits(column)
        total += _mixed(bits ^ _text_bits(covariate.name))
    return total.view(np.int64)


def _text_bits(text: str) -> np.uint64:
    digest = hashlib.sha256(text.encode(errors="replace")).digest()
    return np.frombuffer(digest, "<u8")[0]


def _number_bits(column: Floats) -> Array:
    """In single precision, so that a file saved again with fewer digits is still recognised."""
    singles = np.clip(column, -_LARGEST_SINGLE, _LARGEST_SINGLE).astype(np.float32)
    singles += 0  # turns -0.0 into 0.0
    return singles.view(np.uint32).astype(np.uint64)


def _mixed(bits: Array) -> Array:
    """Shift and multiply, after the manner of SplitMix64, so that close values get unrelated bits."""
    for multiplier in _MIXERS:
        bits = (bits ^ (bits >> 29)) * np.uint64(multiplier)
    return bits ^ (bits >> 31)
