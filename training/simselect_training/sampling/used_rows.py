"""A model's record of the table rows that it was fitted and audited on, and finding those rows in a table."""

from dataclasses import dataclass, replace

import numpy as np

from simselect_core.arrays import Array, Flags, Floats
from simselect_core.covariates.schema import Schema
from simselect_core.model.model import Evidence, Model
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.digests import partners, row_digests
from simselect_training.sampling.overlap import equal_overlap, find_overlap

# Both are rules of thumb.
_DISTINCT_SHARE = 0.995  # when this share of the used rows are distinct, an equal row is taken to be the same row
_NEGLIGIBLE_SHARE = 0.01  # of a table's rows, that may have been edited without a warning

_NO_TABLE = (0, 0)
_NO_ROWS = np.empty(0, np.int64)


@dataclass(frozen=True)
class TableUse:
    """The digests of one table's used rows. `table` is its length and digest; `doubtful`, that there may be more."""

    table: tuple[int, int]
    fitted: Array
    audited: Array
    doubtful: bool = False

    def is_of(self, digests: Array) -> bool:
        """Whether rows with these digests are this table, perhaps reordered, or with rows added at its end."""
        length, _ = self.table
        return length > 0 and table_identity(digests[:length]) == self.table


@dataclass(frozen=True)
class UsedRows:
    """Which rows were fitted on, and which others audited on. `doubtful` says that some may have been missed."""

    fitted: Flags
    audited: Flags
    doubtful: bool


def table_identity(digests: Array) -> tuple[int, int]:
    """A table's length and digest, which do not depend on the order of its rows."""
    return len(digests), int(digests.sum())


def recorded_uses(model: Model) -> list[TableUse]:
    """What the model's audits have used of each table."""
    evidence = model.evidence
    uses = []
    start = 0
    for length, digest, n_fitted, n_audited, doubtful in evidence.audited_tables.tolist():
        fitted, audited = np.split(evidence.audited_rows[start : start + n_fitted + n_audited], [n_fitted])
        uses.append(TableUse((length, digest), fitted, audited, bool(doubtful)))
        start += n_fitted + n_audited
    may_be_of_table = len(evidence.seen_table) > 0 or len(model.provenance.audits) > 0
    if not uses and may_be_of_table and model.certificate.kind == "audit":
        # Format 1 has only the rows behind the last audit's bound, and does not say which table a later audit had.
        table = _NO_TABLE if model.provenance.audits else _fit_use(evidence).table
        uses.append(TableUse(table, _NO_ROWS, row_digests(evidence.gap_points, model.schema)))
    return uses


def with_uses(evidence: Evidence, earlier: list[TableUse], latest: TableUse | None) -> Evidence:
    """`evidence` with these uses on record. The latest takes in any earlier use of its own table."""
    uses = earlier
    if latest is not None:
        if latest.table == _fit_use(evidence).table:
            latest = replace(latest, fitted=_NO_ROWS)  # `seen_rows` has them
        uses = [*(use for use in earlier if use.table != latest.table), latest]
    if not uses:
        return evidence
    tables = [[*use.table, len(use.fitted), len(use.audited), use.doubtful] for use in uses]
    rows = [digests for use in uses for digests in (use.fitted, use.audited)]
    return replace(evidence, audited_tables=np.array(tables, np.int64), audited_rows=np.concatenate(rows))


def find_used_rows(model: Model, table: Table, order: Array) -> UsedRows:
    """Which of the table's rows at the positions `order` the model has used. Of equal rows, only as many as it used.

    In a new table, a row that merely equals a used one is a new draw, and dropping those would distort F. So rows are
    matched only where the table is shown to overlap a used one, or where no two rows are ever equal.
    """
    all_digests = row_digests(table.rows, table.schema)
    digests = all_digests[order]
    uses = [_fit_use(model.evidence), *recorded_uses(model)]
    is_known_table = any(use.table == table_identity(all_digests) for use in uses)
    edited = None if is_known_table else _find_edited(model, uses, table, order)
    edited = edited or UsedRows(np.zeros(len(order), bool), np.zeros(len(order), bool), doubtful=False)

    fitted = edited.fitted.copy()
    doubtful = edited.doubtful
    overlapping = []
    for use in uses:
        used = np.concatenate([use.fitted, use.audited])
        if not len(used):
            continue
        overlap = equal_overlap(used, digests)
        is_same = use.is_of(all_digests)
        if is_same or overlap is not None or (are_distinct(used) and are_distinct(digests)):
            overlapping.append(use)
            fitted |= _matched(use.fitted, digests)
        if is_same or overlap is not None:
            doubtful |= use.doubtful
        if overlap is not None and not is_known_table and not is_same:
            doubtful |= not overlap.clear

    audited = edited.audited & ~fitted
    for use in overlapping:
        audited[~fitted] |= _matched(use.audited, digests[~fitted])
    return UsedRows(fitted, audited, doubtful)


def _fit_use(evidence: Evidence) -> TableUse:
    length, digest = evidence.seen_table.tolist() or _NO_TABLE
    return TableUse((length, digest), evidence.seen_rows, _NO_ROWS)


def are_distinct(digests: Array) -> bool:
    """Whether a row's values say which one it is."""
    return len(np.unique(digests)) >= _DISTINCT_SHARE * len(digests)


def _matched(wanted: Array, digests: Array) -> Flags:
    """Which of `digests` are among `wanted`. Of equal ones, the first, and only as many as are wanted."""
    return _flags(partners(wanted, digests), len(digests))


def _flags(positions: Array, n: int) -> Flags:
    flags = np.zeros(n, bool)
    flags[positions[positions >= 0]] = True
    return flags


def _find_edited(model: Model, uses: list[TableUse], table: Table, order: Array) -> UsedRows | None:
    """Look for the rows that the model holds as numbers, which unlike digests can be told after an edit."""
    fitted, audited, unused = _known_rows(model, uses)
    n_used = len(fitted) + len(audited)
    if not n_used:
        return None
    known = np.concatenate([fitted, audited, unused])
    overlap = find_overlap(encoded_for(table.schema, known, model.schema), table.rows[order])
    if overlap is None:
        return None

    found = overlap.positions >= 0
    found_rows = table.rows[order[overlap.positions[found]]]
    n_edited = (row_digests(known[found], model.schema) != row_digests(found_rows, table.schema)).sum()
    all_have_numbers = len(fitted) >= len(model.evidence.seen_rows)
    all_have_numbers &= len(audited) >= max(len(use.audited) for use in uses)
    may_have_missed = n_edited > _NEGLIGIBLE_SHARE * overlap.size and not all_have_numbers
    return UsedRows(
        fitted=_flags(overlap.positions[: len(fitted)], len(order)),
        audited=_flags(overlap.positions[len(fitted) : n_used], len(order)),
        doubtful=bool(may_have_missed or not overlap.clear),
    )


def _known_rows(model: Model, uses: list[TableUse]) -> tuple[Floats, Floats, Floats]:
    """The table rows that the model holds as numbers: those fitted on, those audited on, and the rest."""
    evidence = model.evidence
    used = np.concatenate([digests for use in uses for digests in (use.fitted, use.audited)])
    rows = evidence.reference
    for simulated in (evidence.design, evidence.gap_points):
        if simulated.size:
            digests, first = np.unique(row_digests(simulated, model.schema), return_index=True)
            is_new = np.isin(digests, used) & ~np.isin(digests, row_digests(rows, model.schema))
            rows = np.concatenate([rows, simulated[first[is_new]]])

    digests = row_digests(rows, model.schema)
    fitted = np.any([_matched(use.fitted, digests) for use in uses], axis=0)
    others = rows[~fitted]
    audited = np.any([_matched(use.audited, digests[~fitted]) for use in uses], axis=0)
    return rows[fitted], others[audited], others[~audited]


def encoded_for(schema: Schema, rows: Floats, source: Schema) -> Floats:
    """`rows`, which are encoded for `source`, encoded for `schema`. A category that it lacks becomes -1."""
    columns = []
    for covariate in schema.covariates:
        position = source.names.index(covariate.name)
        column = rows[:, position]
        if covariate.categories:
            code_of = {category: code for code, category in enumerate(covariate.categories)}
            codes = np.array([code_of.get(category, -1) for category in source.covariates[position].categories], float)
            column = codes[column.astype(int)]
        columns.append(column)
    return np.column_stack(columns)
