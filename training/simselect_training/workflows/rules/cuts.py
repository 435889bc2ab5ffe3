"""The conditions that a rule may put on one covariate: a round threshold, or a set of categories."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from simselect_core.allowed.conditions import spelled
from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.covariates.schema import Covariate

# The roundest number in each of so many slices of a covariate's values is on offer. The finer ones have a price.
_ROUND_SLICES = 24
_FINE_SLICES = 120
_TAILS = np.array([0.002, 0.005])  # further fine ones at each end, where a limit or `allowed` may need a rule
_PRICE_IF_FINE = 10  # times that of a round threshold
_MOST_CATEGORIES = 40  # that can be named; the rarer ones go together


@dataclass(frozen=True)
class Cuts:
    """One covariate's values at some rows, in `bins` that are numbered from 0.

    A condition is a flag for each bin. For a number it is true of the first few: of the values under one of the
    `thresholds`, or if `is_falling` of those at or over it. For categories, `codes` has each bin's but the last.
    """

    covariate: Covariate
    bins: Indices
    thresholds: Floats
    is_round: Flags
    is_falling: bool = False
    codes: Floats | None = None

    @classmethod
    def of(cls, covariate: Covariate, values: Floats, is_falling: bool) -> "Cuts":
        if covariate.categories:
            codes, counts = np.unique(values, return_counts=True)
            codes = np.sort(codes[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]])
            bins = np.where(np.isin(values, codes), np.searchsorted(codes, values), len(codes))
            return cls(covariate, bins, np.empty(0), np.empty(0, bool), codes=codes)
        round_ones = _thresholds(values, np.linspace(0, 1, _ROUND_SLICES + 1))
        fine_shares = np.concatenate([np.linspace(0, 1, _FINE_SLICES + 1), _TAILS, 1 - _TAILS])
        thresholds = np.union1d(round_ones, _thresholds(values, fine_shares))
        bins = np.searchsorted(thresholds, values, side="right")
        if is_falling:
            bins, thresholds = len(thresholds) - bins, thresholds[::-1]
        return cls(covariate, bins, thresholds, np.isin(thresholds, round_ones), is_falling)

    @property
    def n_bins(self) -> int:
        return 1 + len(self.thresholds if self.codes is None else self.codes)

    @property
    def conditions(self) -> Flags:
        """Those that a split may take, a row each: the bins up to each one, or each category alone."""
        order = np.arange(self.n_bins)
        flags: Flags = order <= order[:, None] if self.codes is None else order == order[:, None]
        return flags

    @property
    def prices(self) -> Floats:
        """How hard a condition that ends at each bin is to read. The last, for a number, always holds."""
        if self.codes is not None:
            return np.ones(self.n_bins)
        return np.append(np.where(self.is_round, 1.0, _PRICE_IF_FINE), 0)

    def price(self, condition: Flags) -> float:
        """Likewise, of one that is not always true."""
        return float(self.prices[condition.sum() - 1])

    def text(self, condition: Flags) -> str:
        """In the language of `allowed`. It must be true of some bins, and not all."""
        name = spelled(self.covariate.name)
        if self.codes is None:
            threshold = self.thresholds[condition.sum() - 1]
            return f"{name} {'>=' if self.is_falling else '<'} {threshold:.15g}"
        has_rest = len(self.codes) < len(self.covariate.categories)
        is_negated = bool(condition[-1] if has_rest else condition[:-1].mean() > 1 / 2)
        named = [self.covariate.decode(code) for code in self.codes[condition[:-1] != is_negated]]
        if len(named) == 1:
            return f"{name} {'!=' if is_negated else '=='} {named[0]!r}"
        return f"{name} {'not in' if is_negated else 'in'} {named!r}"


def _thresholds(values: Floats, shares: Floats) -> Floats:
    edges = np.unique(np.quantile(values, shares, method="inverted_cdf")).tolist()
    return np.array([roundest(low, high) for low, high in itertools.pairwise(edges)])


def roundest(low: float, high: float) -> float:
    """Over `low`, and at most `high`: a multiple of 1, 2 or 5 times a power of ten that is as large as can be."""
    power = math.ceil(math.log10(max(abs(low), abs(high))))
    for exponent in range(power, power - 15, -1):
        for step in (5, 2, 1):
            multiples = math.floor(high / float(f"{step}e{exponent}") + 1e-9)
            candidate = float(f"{multiples * step}e{exponent}")
            if low < candidate <= high:
                return candidate
    return high
