"""Telling a table's copied rows from rows that are equal by chance.

Where independent rows are often equal, they are about as often one step apart in one covariate. Copies have no such
neighbours. Nor does chance give every row a multiple of the same count.
"""

import math
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Array, Flags, Floats
from simselect_training.problem.covariates import Distribution
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.digests import number_digests, occurrences, row_digests, singles

# All of these are rules of thumb, set so that sound tables raise no alarm.
_FEWEST_REPEATED = 10  # fewer repeated rows are taken for a short list of levels, or for common cases such as all zeros
_REPEATS_PER_NEIGHBOUR = 2  # chance gives between a half and one
_DEPENDENCE_ALLOWED = 10  # how many times more equal pairs dependent covariates may give than independent ones
_CHANCE_OF_DEPENDENCE = 0.05  # columns follow from others if independent ones would seem to less often than this
_STEP_TOLERANCE = 1.5  # two gaps between values are alike within this factor
_EVEN_SHARE = 0.25  # of the gaps, that must be like both of the next to show a scale; by chance, about 0.05 are
_COINCIDENCE = 1e-6  # a common factor of the counts that is less likely than this is no accident
_NEGLIGIBLE_SHARE = 0.01  # of the table's weight, which counting copies once may move without a warning

_IF_SEPARATE = (
    'If equal rows are separate observations, or weights on a complete list, say Table(..., repeats="draws").'
)


@dataclass(frozen=True)
class Copies:
    """The copies in a table, whose rows have these `digests`. Of each row's occurrences, `originals` are not copies.

    `certain` says that the table was plainly repeated whole. Otherwise it may also be a sound sample of a few cases.
    """

    digests: Array
    originals: Array
    certain: bool = False

    def without(self, order: Array) -> Array:
        """The positions in `order`, less those of copies."""
        return order[occurrences(self.digests[order]) < self.originals[order]]

    @property
    def n_originals(self) -> int:
        """How many rows are left when copies are counted once."""
        return len(self.without(np.arange(len(self.digests))))

    @property
    def cause(self) -> str:
        """A sentence for an error about too few rows. Empty if there are no copies."""
        if self.n_originals == len(self.digests):
            return ""
        return f" {self._finding}, and copies are not independent draws. Give it more distinct rows. {_IF_SEPARATE}"

    def doubts_if_dropped(self) -> list[str]:
        """The warning for a certificate that counts copies once, if that changes the distribution."""
        _, first, counts = np.unique(self.digests, return_index=True, return_counts=True)
        originals = self.originals[first]
        weight_moved = np.abs(counts / counts.sum() - originals / originals.sum()).sum() / 2
        if weight_moved <= _NEGLIGIBLE_SHARE:
            return []
        return [
            f"{self._finding}, some more often than others. Each was counted once, so this certificate speaks for "
            f"covariates like the distinct rows, and not for rows weighted by their repeats. {_IF_SEPARATE}"
        ]

    def doubts_if_kept(self) -> list[str]:
        """The warning for a certificate that takes copies for draws."""
        if self.n_originals >= (1 - _NEGLIGIBLE_SHARE) * len(self.digests):
            return []
        return [
            f"{self._finding}, but were all used as independent draws. This certificate holds only if future "
            f"covariates are those same rows: for new ones, give the table more distinct rows. {_IF_SEPARATE}"
        ]

    @property
    def _finding(self) -> str:
        return f"The table's {len(self.digests):,} rows look like copies of {self.n_originals:,}"


def find_copies(table: Table) -> Copies:
    """Which of a table's equal rows are copies: as the table states, or else as its rows suggest."""
    digests = row_digests(table.rows, table.schema)
    _, first, inverse, counts = np.unique(digests, return_index=True, return_inverse=True, return_counts=True)
    if table.repeats == "draws" or counts.max() == 1:
        return Copies(digests, counts[inverse])
    once = np.ones(len(digests), np.int64)
    if table.repeats == "copies":
        return Copies(digests, once, certain=True)

    distinct = singles(table.rows[first]).astype(float)
    columns = [
        _Column.of(values, bool(covariate.categories))
        for covariate, values in zip(table.schema.covariates, distinct.T)
        if np.ptp(values) > 0
    ]
    factor = _common_factor(counts)
    if factor > 1 and _is_full_grid(columns, len(counts)):
        return Copies(digests, counts[inverse])
    if _repeats_beyond_chance(_determining(columns), counts // factor):
        return Copies(digests, once, certain=factor > 1)
    certain = factor > 1 and _repeats_beyond_chance(_determining(columns), counts)
    return Copies(digests, counts[inverse] // factor, certain)


def table_cautions(distribution: Distribution) -> list[str]:
    """What `check` has to say of the covariates: that they are a table with copied rows, if they are."""
    if not isinstance(distribution, Table) or distribution.repeats is not None:
        return []
    copies = find_copies(distribution)
    return [copies.cause.strip()] if copies.doubts_if_kept() else []


def steps_between(levels: Floats) -> Flags:
    """Which gaps between rising `levels` leave no room for another value: the smallest, and evenly spaced ones."""
    gaps = np.diff(levels)
    is_step = gaps <= _STEP_TOLERANCE * gaps.min(initial=np.inf)
    like_next = np.abs(np.diff(np.log(gaps))) < math.log(_STEP_TOLERANCE)
    is_even = like_next[:-1] & like_next[1:]
    if is_even.sum() > _EVEN_SHARE * len(is_even):
        is_step[1:-1] |= is_even
    return is_step


@dataclass(frozen=True)
class _Column:
    """A covariate at the distinct rows: each one's level, and which levels are a step from the next."""

    codes: Array
    steps: Flags
    recurs: bool  # whether its values come round in different rows, which shows that there are few of them

    @classmethod
    def of(cls, values: Floats, is_category: bool) -> "_Column":
        levels, codes = np.unique(values, return_inverse=True)
        recurs = 2 * len(levels) <= len(values)
        steps = np.ones(len(levels) - 1, bool) if is_category or recurs else steps_between(levels)
        return cls(codes, steps, recurs)

    @property
    def n_levels(self) -> int:
        return len(self.steps) + 1

    @property
    def is_discrete(self) -> bool:
        return 2 * int(self.steps.sum()) > len(self.steps)

    @property
    def chance_equal(self) -> float:
        """That two of the distinct rows, drawn with replacement, have the same level."""
        return float(((np.bincount(self.codes) / len(self.codes)) ** 2).sum())


def _common_factor(counts: Array) -> int:
    """How many times over the table holds its rows, or 1 if chance could have given the counts their common factor."""
    factor = int(np.gcd.reduce(counts))
    log_chance = -(len(counts) - 1) * math.log(factor)
    return factor if log_chance < math.log(_COINCIDENCE) else 1


def _is_full_grid(columns: list[_Column], n_distinct: int) -> bool:
    """Whether the table has every combination of its values, so that it lists the cases and does not sample them."""
    n_combinations = math.prod(column.n_levels for column in columns)
    is_short_list = n_distinct < _FEWEST_REPEATED
    return n_combinations == n_distinct and (is_short_list or all(column.is_discrete for column in columns))


def _determining(columns: list[_Column]) -> list[_Column]:
    """The columns, less those that follow from others: a shop's area from its name, or a total from price and quantity.

    They follow from the rest if those tell all the distinct rows apart, though by chance some would be equal in them.
    """
    if not columns:
        return columns
    terms = [_key_terms(position, column.codes) for position, column in enumerate(columns)]
    keys = np.sum(terms, axis=0)
    n_rows = len(keys)
    kept = dict(enumerate(columns))
    for position in sorted(kept, key=lambda position: (columns[position].is_discrete, -columns[position].n_levels)):
        keys_without = keys - terms[position]
        if len(kept) > 1 and len(np.unique(keys_without)) == n_rows:
            del kept[position]
            keys = keys_without
    equal_pairs = math.comb(n_rows, 2) * math.prod(column.chance_equal for column in kept.values())
    log_chance = math.log(math.comb(len(columns), len(kept))) - equal_pairs  # that any such set has no equal pair
    return list(kept.values()) if log_chance < math.log(_CHANCE_OF_DEPENDENCE) else columns


def _key_terms(position: int, codes: Array) -> Array:
    """A row's key is a sum of one such term for each column, so that one column can be changed in it or taken out."""
    return number_digests(np.column_stack([np.full(len(codes), position + 1), codes]))


def _repeats_beyond_chance(columns: list[_Column], counts: Array) -> bool:
    n_repeated = int((counts > 1).sum())
    if n_repeated < _FEWEST_REPEATED:
        return False
    above, below = _neighbours(columns)
    if all(column.recurs for column in columns):
        # Among many flags, the common rows have neighbours, but no one column has many of them.
        n_with_neighbour = (above | below)[:, counts > 1].any(axis=0).sum()
        if 2 * n_with_neighbour > n_repeated or _equal_pairs_explained(columns, counts):
            return False
    return bool(n_repeated > _REPEATS_PER_NEIGHBOUR * above.sum(axis=1).max())


def _equal_pairs_explained(columns: list[_Column], counts: Array) -> bool:
    """Whether rows are not much more often equal than if their covariates were independent."""
    n_rows = float(counts.sum())
    observed = (counts * (counts - 1.0)).sum() / n_rows**2
    by_column = [((np.bincount(column.codes, counts) / n_rows) ** 2).sum() for column in columns]
    return bool(observed <= _DEPENDENCE_ALLOWED * math.prod(by_column))


def _neighbours(columns: list[_Column]) -> tuple[Flags, Flags]:
    """By column and distinct row: whether another is equal but for one step up in that column, and one step down."""
    keys = np.sum([_key_terms(position, column.codes) for position, column in enumerate(columns)], axis=0)
    above = []
    below = []
    for position, column in enumerate(columns):
        stepped_up = keys - _key_terms(position, column.codes) + _key_terms(position, column.codes + 1)
        has_step = np.append(column.steps, False)[column.codes]
        above.append(has_step & np.isin(stepped_up, keys))
        below.append(np.isin(keys, stepped_up[has_step]))
    return np.array(above), np.array(below)
