"""Tests of whether the batches of one decision at one point are independent draws from one distribution.

Both use only ranks, so they hold for skewed, discrete and mostly constant outputs alike. `screen` is sensitive in a
few outputs. `evidence` needs more, but may be looked at again and again as they come in.
"""

import bisect
import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from scipy import special, stats

from simselect_core.arrays import Floats

_SHUFFLES = 400  # a rule of thumb: p-values down to 1 / 401 are enough for a screen
_TIE = 1e-9  # statistics this close are equal but for rounding
_PRIOR_WEIGHT = 10.0  # sets the size of effect that `evidence` finds soonest, a correlation near 0.3; any is valid


class Pattern(IntEnum):
    """A way for batches to depart from independence."""

    NEIGHBOURS = 0  # an output is like the one before it
    SHARED = 1  # the outputs of a batch are high or low together
    POSITION = 2  # an output is like those at its position in other batches
    BALANCED = 3  # the outputs of a batch offset each other


def screen(batches: Sequence[Floats], rng: np.random.Generator) -> Floats:
    """A permutation p-value for each `Pattern`."""
    ranks = stats.rankdata(np.concatenate(batches))
    scores = special.ndtri(ranks / (len(ranks) + 1))
    scores -= scores.mean()
    shuffled = rng.permuted(np.tile(scores, (_SHUFFLES, 1)), axis=1)
    orders = np.vstack([scores, shuffled])  # the true order first

    batch = np.concatenate([np.full(len(outputs), number) for number, outputs in enumerate(batches)])
    position = np.concatenate([np.arange(len(outputs)) for outputs in batches])
    has_predecessor = position[1:] > 0
    between_batches = _between_groups(orders, batch)
    statistics = np.empty((len(Pattern), len(orders)))
    statistics[Pattern.NEIGHBOURS] = (orders[:, 1:] * orders[:, :-1]) @ has_predecessor
    statistics[Pattern.SHARED] = between_batches
    statistics[Pattern.POSITION] = _between_groups(orders, position)
    statistics[Pattern.BALANCED] = -between_batches
    return (statistics >= statistics[:, :1] - _TIE).mean(axis=1)


def _between_groups(orders: Floats, group: Floats) -> Floats:
    """The sum of squares between groups, for each row of centred scores."""
    membership = group[:, None] == np.unique(group)
    return ((orders @ membership) ** 2 / membership.sum(axis=0)).sum(axis=1)


def combined(p_values: Floats) -> Floats:
    """Fisher's combination of independent p-values, down each column."""
    return stats.chi2.sf(-2 * np.log(p_values).sum(axis=0), df=2 * len(p_values))


def evidence(batches: Sequence[Floats], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """For each `Pattern`, a z-score and the log of an e-value.

    Under independence the sequential scores z are independent standard normals. With any forecast h of each from
    those before it, S = sum(h z) and V = sum(h²) make exp(t S - t² V / 2) a martingale, and so is its average over a
    normal t. By Ville's inequality, that ever reaches 1 / p with probability at most p. More batches must be given
    with `rng` in the same state, so that the earlier scores stay as they were.
    """
    scores = _sequential_scores(np.concatenate(batches), rng)
    ends = np.cumsum([len(outputs) for outputs in batches])
    forecasts = _forecasts(np.split(scores, ends[:-1]))
    sums = forecasts @ scores
    weights = (forecasts**2).sum(axis=1) + _PRIOR_WEIGHT
    z_scores = sums / np.sqrt(weights)
    log_e_values = np.maximum(z_scores, 0) ** 2 / 2 - np.log(weights / _PRIOR_WEIGHT) / 2
    return z_scores, log_e_values


def _sequential_scores(outputs: Floats, rng: np.random.Generator) -> Floats:
    """The normal score of each output's rank among those before it, with ties broken at random."""
    tie_breaks, jitters = rng.random((len(outputs), 2)).T
    earlier: list[tuple[float, float]] = []
    ranks = []
    for entry in zip(outputs.tolist(), tie_breaks.tolist()):
        rank = bisect.bisect(earlier, entry)
        earlier.insert(rank, entry)
        ranks.append(rank)
    return special.ndtri((ranks + jitters) / np.arange(1, len(outputs) + 1))


def _forecasts(batches: Sequence[Floats]) -> Floats:
    """Patterns by outputs: what each pattern expects of each score, from earlier scores only. Each has variance 1."""
    longest = max(len(scores) for scores in batches)
    position_sums = np.zeros(longest)
    position_counts = np.zeros(longest)
    parts = []
    for scores in batches:
        n = len(scores)
        part = np.zeros((len(Pattern), n))
        part[Pattern.NEIGHBOURS, 1:] = scores[:-1]
        part[Pattern.SHARED, 1:] = scores.cumsum()[:-1] / np.sqrt(np.arange(1, n))
        part[Pattern.POSITION] = position_sums[:n] / np.sqrt(np.maximum(1, position_counts[:n]))
        part[Pattern.BALANCED] = -part[Pattern.SHARED]
        position_sums[:n] += scores
        position_counts[:n] += 1
        parts.append(part)
    return np.hstack(parts)


def log_threshold(false_alarm: float) -> float:
    """What any pattern's log e-value must reach, for that chance of a false alarm over all patterns."""
    return math.log(len(Pattern) / false_alarm)
