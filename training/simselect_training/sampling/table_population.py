"""Drawing from a table without replacement, so that no audit row was ever fitted on, audited on, or a copy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simselect_core.arrays import Array, Flags, Floats
from simselect_core.covariates.features import Features
from simselect_core.errors import TableError
from simselect_core.model.model import Model
from simselect_training.problem.covariates import Distribution
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.copies import Copies, find_copies
from simselect_training.sampling.population import Population
from simselect_training.sampling.reused_rows import ReusedRows, is_among, may_depend_on, unseen_sample
from simselect_training.sampling.serial_dependence import serial_doubts
from simselect_training.sampling.used_rows import TableUse, find_used_rows, table_identity
from simselect_training.simulation.engine.streams import generator

# These three are rules of thumb.
_MOST_FIT_ROWS = 20_000  # unless a method needs more; a model file keeps a digest of each
_MOST_AUDIT_ROWS = 4000  # kept back from the fit, unless the audit needs more
_ROWS_FOR_SCALES = 10  # the fewest rows, apart from the design, that scales are set by

_PILOT_ROWS = 2  # set aside for the audit's pilot, when no fitted row can serve
_NO_ROWS = np.empty(0, np.int64)
_MAY_OVERLAP = (
    "This table looks like an edited copy of one that the model was fitted or audited on, and not all of the rows used "
    "then can be recognised. The bound may be too low: audit on the original table, or on new rows only."
)
_MAY_OVERLAP_REUSED = (
    "The reused runs were made on another table that shares rows with this one. Runs at audited rows were left out "
    "where they could be told, but those rows helped to aim the rest, so the bound is not proved. For a proof, add new "
    "rows only at the end of the earlier table, or leave out reuse."
)
_MOST_RECORDED = 20_000  # of the rows kept back, in a checkpoint: more than any audits take


def population_to_fit(
    distribution: Distribution, seed: int, fit_rows: int, audit_rows: int, reused: Sequence[ReusedRows] = ()
) -> Population:
    """The covariates of a run whose fit and audit each need at least that many independent rows.

    A table's copies are counted once. If that leaves too few, and they may not be copies, they are used with a warning.
    No audit gets a row that the `reused` runs have seen.
    """
    if not isinstance(distribution, Table):
        return Population(distribution, seed)
    copies = find_copies(distribution)
    originals = copies.without(generator(seed, "table").permutation(len(distribution)))
    if len(originals) < fit_rows + audit_rows and not copies.certain:
        return population_with_copies(distribution, seed, fit_rows, audit_rows, reused)
    fit_size = _fit_size(len(originals), fit_rows, audit_rows, copies.cause)
    population = _split(distribution, seed, copies, originals, fit_size, audit_rows, reused)
    population.doubts += copies.doubts_if_dropped()
    return population


def population_with_copies(
    distribution: Distribution, seed: int, fit_rows: int, audit_rows: int, reused: Sequence[ReusedRows] = ()
) -> Population:
    """As `population_to_fit`, but every row of a table is drawn, and copies earn a warning."""
    if not isinstance(distribution, Table):
        return Population(distribution, seed)
    copies = find_copies(distribution)
    order = generator(seed, "table").permutation(len(distribution))
    fit_size = _fit_size(len(order), fit_rows, audit_rows, cause="")
    population = _split(distribution, seed, copies, order, fit_size, audit_rows, reused)
    population.doubts += copies.doubts_if_kept()
    return population


def _split(
    table: Table, seed: int, copies: Copies, order: Array, fit_size: int, audit_rows: int, reused: Sequence[ReusedRows]
) -> "TablePopulation":
    """The fit gets every row that an audit cannot have, and then the first others of `order`."""
    is_kept_back = unseen_sample(reused, table, order)
    n_unseen = int(is_kept_back.sum())
    if n_unseen < audit_rows:
        raise TableError(
            f"The reused runs leave {n_unseen:,} of the table's {len(order):,} rows for a certificate, which needs "
            f"{audit_rows:,} that they have not seen. Train on a table of new rows only, or leave out reuse."
        )
    is_kept_back[np.flatnonzero(is_kept_back)[: max(0, fit_size + n_unseen - len(order))]] = False
    population = TablePopulation(table, seed, copies, order[~is_kept_back], order[is_kept_back])
    if any(may_depend_on(rows, table) for rows in reused):
        population.doubts.append(_MAY_OVERLAP_REUSED)
    return population


def _fit_size(n_rows: int, fit_rows: int, audit_rows: int, cause: str) -> int:
    needed = fit_rows + audit_rows
    if n_rows < needed:
        parts = f" ({fit_rows:,} to fit on, and {audit_rows:,} others to audit on)" if audit_rows else ""
        rows = "independent rows" if cause else "rows"
        raise TableError(f"The table has {n_rows:,} {rows}, and this run needs at least {needed:,}{parts}.{cause}")
    fit_and_scale_rows = fit_rows + _ROWS_FOR_SCALES
    # Up to half is kept back even when no audit follows, for a later `certify` or `compare`.
    spare = min(n_rows // 2, _MOST_AUDIT_ROWS, n_rows - fit_and_scale_rows)
    kept_back = max(audit_rows, spare)
    return min(n_rows - kept_back, max(_MOST_FIT_ROWS, fit_and_scale_rows))


def population_to_judge(distribution: Distribution, seed: int, model: Model) -> Population:
    """The covariates for judging a model, less a table's copies and the rows that the model has used."""
    if not isinstance(distribution, Table):
        return Population(distribution, seed)
    copies = find_copies(distribution)
    order = generator(seed, "table to judge").permutation(len(distribution))
    originals = copies.without(order)
    used = find_used_rows(model, distribution, originals)
    earlier = _Earlier(originals[used.fitted], originals[used.audited], used.doubtful)
    pilot = earlier.fitted if used.fitted.any() else originals[:_PILOT_ROWS]
    unused = _less(originals, pilot, earlier.audited)
    population = TablePopulation(distribution, seed, copies, pilot, unused, earlier)
    if used.doubtful:
        population.doubts.append(_MAY_OVERLAP)
    return population


def _less(positions: Array, *others: Array) -> Array:
    return positions[~np.isin(positions, np.concatenate(others))]


@dataclass(frozen=True)
class _Earlier:
    """The positions of the rows that a model had used before this run. If `doubtful`, there may be more."""

    fitted: Array
    audited: Array
    doubtful: bool


class TablePopulation(Population):
    """A table's rows in two parts, whose positions are `fit` and `audit`. Each audit takes the next unused rows.

    When an existing model is judged, `earlier` has the rows that it has used, to fall back on if too few are left.
    """

    distribution: Table

    def __init__(
        self, table: Table, seed: int, copies: Copies, fit: Array, audit: Array, earlier: _Earlier | None = None
    ) -> None:
        super().__init__(table, seed)
        self.doubts += serial_doubts(table, copies)
        self._copies = copies
        self._fit = fit
        self._audit = audit
        self._earlier = earlier
        self._starts: dict[str, int] = {}  # where in `_audit` each named audit begins
        self._taken = 0
        self._piloted = _NO_ROWS  # those of the taken rows that only pilots had
        self._is_prepared = False

    def fit_rows(self, n: int) -> Floats:
        if n > len(self._fit):
            raise TableError(
                f"The design needs {n:,} rows, and the table has {len(self._fit):,} to fit on.{self._copies.cause}"
            )
        return self.distribution.rows[self._fit[:n]]

    def pooled_rows(self, n: int) -> Floats:
        return self.distribution.rows[np.resize(self._fit, n)]

    def audit_rows(self, audit: str, n: int) -> Floats:
        start = self._starts.setdefault(audit, self._taken)
        assert start + n <= len(self._audit), "audit_room says how many there are"
        self._taken = max(self._taken, start + n)
        return self.distribution.rows[self._audit[start : start + n]]

    def pilot_rows(self, pilot: str, n: int) -> Floats:
        rows = self.audit_rows(pilot, n)
        start = self._starts[pilot]
        self._piloted = np.union1d(self._piloted, self._audit[start : start + n])
        return rows

    def audit_room(self, audit: str, least: int) -> float:
        start = self._starts.get(audit, self._taken)
        if self._earlier is not None and not self._is_prepared:
            self._prepare(self._earlier, least)
        room = len(self._audit) - start
        if room < least:
            raise TableError(
                f"The table has {room:,} rows that were not fitted on, and {least:,} are needed: "
                f"{self._copies.n_originals + least - room:,} rows in all.{self._copies.cause}"
            )
        return room

    def _prepare(self, earlier: _Earlier, least: int) -> None:
        """If unused rows are too few, add those audited before, and then any that may be copies, with warnings."""
        self._is_prepared = True
        n_unused = len(self._audit)
        audited = _less(earlier.audited, self._fit)
        if n_unused < least and len(audited):
            self._audit = np.concatenate([self._audit, audited])
            self.doubts.append(
                f"This audit needs {least:,} rows, and the table has only {n_unused:,} that were never used, so it "
                "reused rows of an earlier audit, with new replications. It is no second check on those covariates: if "
                "they flattered the model then, they do now. The bound holds only if the earlier result played no part "
                f"in choosing this model or in auditing again. For a fresh audit, add {least - n_unused:,} new rows."
            )
        if len(self._audit) < least and self._copies.doubts_if_kept() and not self._copies.certain:
            order = generator(self.seed, "table with copies").permutation(len(self.distribution))
            self._audit = _less(order, self._fit)
            self.doubts += self._copies.doubts_if_kept()
        else:
            self.doubts += self._copies.doubts_if_dropped()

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
        return self._copies.digests[self._fit]

    def kept_back_rows(self) -> Array:
        return self._copies.digests[self._audit[:_MOST_RECORDED]]

    def is_kept_back(self, rows: Floats) -> Flags:
        return is_among(rows, self.distribution, self.distribution.rows[self._audit])

    def seen_table(self) -> Array:
        return np.array(table_identity(self._copies.digests))

    def table_use(self) -> TableUse | None:
        if not self._taken:
            return None
        digests = self._copies.digests
        earlier = self._earlier or _Earlier(self._fit, _NO_ROWS, doubtful=False)
        audited = np.union1d(earlier.audited, _less(self._audit[: self._taken], self._piloted))
        return TableUse(table_identity(digests), digests[earlier.fitted], digests[audited], earlier.doubtful)

    @property
    def assumption(self) -> str:
        return "The table's rows are independent draws from the distribution that future covariates will follow."
