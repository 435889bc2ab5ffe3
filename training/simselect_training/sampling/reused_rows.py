"""Keeping a table's rows out of an audit if reused runs have seen them, without changing what the rest stand for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Array, Flags, Floats
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.digests import partners, row_digests
from simselect_training.sampling.overlap import equal_overlap, find_overlap
from simselect_training.sampling.used_rows import TableUse, are_distinct


@dataclass(frozen=True)
class ReusedRows:
    """The covariates of some reused runs. `use` has the random part of a table that they may depend on, if known."""

    rows: Floats
    use: TableUse | None


def unseen_sample(reused: Sequence[ReusedRows], table: Table, order: Array) -> Flags:
    """Which of the rows at the positions `order` make a random sample of the table that no earlier training has used.

    That can be had where an earlier table is this one, or its beginning. Later rows may differ in kind, so they are
    thinned to the share that is left of the earlier ones. Rows of other sources are not looked at here.
    """
    digests = row_digests(table.rows, table.schema)
    uses = [each.use for each in reused if each.use is not None and each.use.is_of(digests)]
    is_unseen = np.ones(len(order), bool)
    for use in uses:
        within = np.flatnonzero(order < use.table[0])
        found = partners(np.concatenate([use.fitted, use.audited]), digests[order[within]])
        is_unseen[within[found[found >= 0]]] = False
    strata = np.searchsorted(sorted(use.table[0] for use in uses), order, side="right")
    members = [strata == stratum for stratum in np.unique(strata)]
    share = min(is_unseen[is_member].mean() for is_member in members)
    for is_member in members:
        is_unseen[np.flatnonzero(is_unseen & is_member)[round(share * is_member.sum()) :]] = False
    return is_unseen


def may_depend_on(reused: ReusedRows, table: Table) -> bool:
    """Whether an earlier training used rows of this table that `unseen_sample` cannot keep clear of."""
    digests = row_digests(table.rows, table.schema)
    if reused.use is None or reused.use.is_of(digests):
        return False
    used = np.concatenate([reused.use.fitted, reused.use.audited])
    return equal_overlap(used, digests) is not None or bool(is_among(reused.rows, table, table.rows).any())


def is_among(rows: Floats, table: Table, some: Floats) -> Flags:
    """Which `rows` are `some` of the table's, perhaps rounded. Where many rows are equal, that tells nothing."""
    digests = row_digests(some, table.schema)
    if not len(some) or not are_distinct(digests):
        return np.zeros(len(rows), bool)
    distinct, copies = np.unique(rows, axis=0, return_inverse=True)
    is_found = np.isin(row_digests(distinct, table.schema), digests)
    if (overlap := find_overlap(distinct, some)) is not None:
        is_found |= overlap.positions >= 0
    return is_found[copies.ravel()]
