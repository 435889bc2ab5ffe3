"""Finding known rows in a table that may be an edited copy of theirs, and none in a table of new draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import spatial, special, stats

from simselect_core.arrays import Array, Floats
from simselect_training.sampling.copies import steps_between
from simselect_training.sampling.digests import number_digests, partners, singles

_COINCIDENCE = 1e-6  # a likeness that a new table has with less chance than this shows a copy
_TILTS = np.geomspace(0.01, 10, 25)  # where Chernoff's bound is tried; it holds at any of them
_MOST_DIGITS = 7  # single precision has no more

# These are rules of thumb.
_MOST_COLUMNS = 8  # that rows are recognised by, singly or by nearness; a k-d tree is slow with more
_NEARLY_ALL = 0.95
_TWIN_RATIO = 0.2  # a row has a twin if the nearest is this much closer than the next: by chance, at most this share do
_PARTNER_RATIO = 0.5  # in a table that is known to be a copy, this much closer will do


@dataclass(frozen=True)
class Overlap:
    """Each known row's position in the table, or -1. It is `clear` unless some may have been missed or mistaken."""

    positions: Array
    clear: bool

    @property
    def size(self) -> int:
        """How many known rows were found."""
        return int((self.positions >= 0).sum())


def find_overlap(known: Floats, rows: Floats) -> Overlap | None:
    """Where the `known` rows are among `rows`, perhaps rounded or edited. None if they seem to be other draws."""
    overlaps = [overlap for overlap in _attempts(known, rows) if overlap is not None]
    if not overlaps:
        return None
    positions = np.full(len(known), -1)
    for overlap in overlaps:  # a looser comparison only adds what the stricter ones have left
        is_open = (positions < 0) & ~np.isin(overlap.positions, positions)
        positions[is_open] = overlap.positions[is_open]
    return Overlap(positions, clear=any(overlap.clear for overlap in overlaps))


def equal_overlap(known: Array, digests: Array) -> Overlap | None:
    """Where the `known` digests are among `digests`. None if independent samples could have as many in common."""
    overlap = Overlap(partners(known, digests), clear=True)
    if _log_chance_in_common(known, digests, overlap.size) > math.log(_COINCIDENCE):
        return None
    # Of several equal rows of which some have gone, there is no telling which are left.
    clear = _nearly_distinct(known) or overlap.size >= _NEARLY_ALL * len(known)
    return Overlap(overlap.positions, clear)


def _nearly_distinct(digests: Array) -> bool:
    """Whether so few rows are equal that a row's value says which one it is."""
    return len(np.unique(digests)) >= _NEARLY_ALL * len(digests)


def _attempts(known: Floats, rows: Floats) -> Iterator[Overlap | None]:
    """Rows are compared whole, then by nearness, then by each fine covariate alone in case another was changed."""
    rounded = np.column_stack([_rounded_like(column, pattern) for column, pattern in zip(known.T, rows.T)])
    yield equal_overlap(number_digests(rounded), number_digests(rows))

    levels = [np.unique(singles(column)).astype(float) for column in rows.T]
    finest = np.argsort([-len(values) for values in levels], kind="stable")[:_MOST_COLUMNS]
    yield _near_overlap(known[:, finest], rows[:, finest])
    for j in finest:
        # An evenly spaced column, such as the day of the year, is the same in tables that have nothing else in common.
        is_irregular = 2 * steps_between(levels[j]).sum() < len(levels[j])
        if is_irregular and 2 * len(levels[j]) > len(rows):
            yield equal_overlap(number_digests(rounded[:, [j]]), number_digests(rows[:, [j]]))


def _rounded_like(column: Floats, pattern: Floats) -> Floats:
    """`column` to no more decimals than nearly all of `pattern` has, and no more significant digits than all of it."""
    values = np.unique(singles(pattern)).astype(float)

    def share_within(decimals: Floats | int) -> float:
        return float((singles(_rounded(values, decimals)) == singles(values)).mean())

    decimals = np.full(len(column), np.inf)
    for places in range(-_MOST_DIGITS, _MOST_DIGITS + 1):
        if share_within(places) >= _NEARLY_ALL:
            decimals[:] = places
            break
    for digits in range(1, _MOST_DIGITS):
        if share_within(digits - _whole_digits(values)) == 1:
            decimals = np.minimum(decimals, digits - _whole_digits(column))
            break
    return _rounded(column, decimals) if np.isfinite(decimals).all() else column


def _rounded(numbers: Floats, decimals: Floats | int) -> Floats:
    scale = 10.0**decimals
    return np.rint(numbers * scale) / scale


def _whole_digits(numbers: Floats) -> Floats:
    """The digits before the decimal point: 3 for 120, and -1 for 0.012."""
    sizes = np.abs(singles(numbers)).astype(float)
    return np.floor(np.log10(np.where(sizes > 0, sizes, 1))) + 1


def _log_chance_in_common(first: Array, second: Array, in_common: int) -> float:
    """Chernoff's bound on the chance that two samples of one distribution can be paired off in so many equal rows.

    Given how often a value occurs in both together, its occurrences fall to one or the other by a binomial law.
    """
    share = len(first) / (len(first) + len(second))
    _, totals = np.unique(np.concatenate([first, second]), return_counts=True)
    log_bounds = -_TILTS * in_common
    for total, n_values in zip(*np.unique(totals, return_counts=True)):
        in_first = np.arange(total + 1)
        pairs = np.minimum(in_first, total - in_first)
        log_terms = stats.binom.logpmf(in_first, total, share) + _TILTS[:, None] * pairs
        log_bounds += n_values * special.logsumexp(log_terms, axis=1)
    return float(log_bounds.min())


def _near_overlap(known: Floats, rows: Floats) -> Overlap | None:
    """Known rows that have one row far closer than any other, if most have. Equal rows are no evidence here."""
    known = singles(known).astype(float)
    rows = singles(rows).astype(float)
    _, distinct = np.unique(number_digests(rows), return_index=True)
    if len(distinct) < _NEARLY_ALL * len(rows):
        return None
    spread = rows.std(axis=0)
    scale = np.where(spread > 0, spread, 1)
    distances, nearest = spatial.KDTree(rows[distinct] / scale).query(known / scale, k=2)
    closest, next_closest = distances.T

    unequal = closest > 0
    n_twins = len(np.unique(nearest[unequal & (closest < _TWIN_RATIO * next_closest), 0]))
    n_tried = int(unequal.sum())
    most_are_twins = 2 * n_twins > min(n_tried, len(rows))
    if not most_are_twins or stats.binom.sf(n_twins - 1, n_tried, _TWIN_RATIO) > _COINCIDENCE:
        return None
    paired = closest < _PARTNER_RATIO * next_closest
    positions = np.where(paired, distinct[nearest[:, 0]], -1)
    return Overlap(positions, clear=bool(paired.sum() >= _NEARLY_ALL * min(len(known), len(rows))))
