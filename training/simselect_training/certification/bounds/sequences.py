"""Confidence sequences: upper bounds on a mean that hold at every sample size at once.

Each comes from a bet that values fall short of a level m (Waudby-Smith and Ramdas 2024). A stake s on a value x
multiplies the capital by 1 + s (m - x). If the mean is m the bet is fair, so by Ville's inequality the capital ever
reaches 1 / error with chance at most `error`. The capital rises with m, so a level at which it has is a bound.

Two things make that true, and `_log_capital` is where both are kept. A stake depends only on earlier values and on a
`Ceiling` that was fixed beforehand. And no value under the ceiling can take the whole capital.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Flags, Floats

_MOST_AT_RISK = 0.9  # the share of the capital that a value at the ceiling may take
_HALVINGS = 12  # of the range in which a bound is sought, which leaves it about 0.1% too high
_HALVINGS_WITHOUT_GOAL = 30  # one sequence is cheap to bet on, and its range starts far wider

# The rest only steer the stakes, so none can make a bound wrong. They were tuned on `benchmarks.audit cost`.
_PRIOR_VARIANCE_WEIGHT = 2  # the ceiling's guess at the variance counts for this many values
_PRIOR_MEAN_WEIGHT = 5  # against a mean that seems negative, the guess that it is 0, a tie, counts for this many
_LIKELY_LEAD = 0.8  # in goals: a mean that seems positive is doubted as if few were over this
_LEAST_MARGIN = 0.7  # in standard errors: a mean that seems to be at the goal, or over it, is bet on this far above
_HORIZON_FACTOR = 2  # with no goal, each stake suits a sample this many times as large as the one so far
_LEAST_HORIZON = 250  # or this large, which is a usual size


@dataclass(frozen=True)
class Ceiling:
    """How far values are taken to rise. The fields are arrays of one shape, with an entry for each mean.

    Attributes
    ----------
    highest
        No value is over this.
    swing
        No two values differ by more than this, and so none exceeds the mean by more.
    least
        A rise of this much over the level is allowed for in any case. It is positive.
    variance
        A positive guess at the values' variance, for the first stakes.
    """

    highest: Floats
    swing: Floats
    least: Floats
    variance: Floats

    def headroom(self, level: Floats | float) -> Floats:
        """The most by which a value exceeds `level`, if that is the mean."""
        return np.maximum(self.least, np.minimum(self.swing, self.highest - level))

    def __getitem__(self, index: Any) -> "Ceiling":
        return Ceiling(self.highest[index], self.swing[index], self.least[index], self.variance[index])


@dataclass(frozen=True)
class Bets:
    """Where the bets on several means stand. Each field has one entry for each mean.

    Attributes
    ----------
    upper
        The upper bound, which is never put under 0.
    mean, variance
        Estimates. The variance leans towards the ceiling's guess while values are few.
    log_capital_at_goal, log_capital_at_upper
        Of the bets against those two levels, after the last value.
    """

    upper: Floats
    mean: Floats
    variance: Floats
    log_capital_at_goal: Floats
    log_capital_at_upper: Floats


def place_bets(values: Floats, ceiling: Ceiling, goal: float, error: float) -> Bets:
    """Bound the mean of each row of `values`, with stakes suited to showing that it is under a positive `goal`.

    Each bound holds at all sample sizes but for chance `error`, if the row's values are independent and alike, and keep
    under their entry in `ceiling`.
    """
    means, variances, jumps = _running_moments(values, ceiling.variance[:, None])
    stakes = _kelly_stakes(means[:, :-1], variances[:, :-1], jumps[:, :-1], goal)

    def log_capital(levels: Floats) -> Floats:
        return _log_capital(values, stakes, ceiling, levels)

    def is_bound(levels: Floats) -> Flags:
        return log_capital(levels).max(axis=1) >= -math.log(error)

    goals = np.full(len(values), goal)
    is_under_goal = is_bound(goals)
    low = np.where(is_under_goal, 0, goals)
    high = np.where(is_under_goal, goals, _first_bound(values, stakes, ceiling, goal, error))
    high[is_bound(np.zeros(len(values)))] = 0
    for _ in range(_HALVINGS if high.any() else 0):
        middle = np.sqrt(low + goal) * np.sqrt(high + goal) - goal  # a bound may be a million goals, or a tenth of one
        holds = is_bound(middle)
        low = np.where(holds, low, middle)
        high = np.where(holds, np.minimum(middle, high), high)
    return Bets(high, means[:, -1], variances[:, -1], log_capital(goals)[:, -1], log_capital(high)[:, -1])


def upper_bound(values: Floats, highest: float, error: float) -> float:
    """Bound the mean of one long sequence whose values keep under a positive `highest`, when there is no goal.

    The bound holds wherever the sequence is ended, but for chance `error`.
    """
    row = values[None]
    entry = np.array([highest])
    ceiling = Ceiling(entry, np.array([np.inf]), entry / _LEAST_HORIZON, (entry / 2) ** 2)
    needed = -math.log(error)
    _, variances, _ = _running_moments(row, ceiling.variance[:, None])
    # The best stake for n values is sqrt(2 needed / (n variance)). Here n is not known, so take a few times the count.
    horizons = np.maximum(_HORIZON_FACTOR * np.arange(len(values)), _LEAST_HORIZON)
    stakes = np.sqrt(2 * needed / (horizons * variances[:, :-1]))

    low = float(values.mean())
    high = max(highest, float(values.max()))
    for _ in range(_HALVINGS_WITHOUT_GOAL):
        middle = (low + high) / 2
        if _log_capital(row, stakes, ceiling, np.array([middle]))[0, -1] >= needed:
            high = middle
        else:
            low = middle
    return high


def growth_rate(margin: Floats, variance: Floats, headroom: Floats) -> Floats:
    """The log capital that one value adds against a level `margin` over the mean, `headroom` under the ceiling."""
    stake = np.minimum(margin / variance, _MOST_AT_RISK / headroom)
    gain = 1 + stake * margin
    return np.log1p(stake * margin) - stake**2 * variance / (2 * gain**2)


def _log_capital(values: Floats, stakes: Floats, ceiling: Ceiling, levels: Floats) -> Floats:
    """For each row, the log capital after each of its values, in the bet against that row's level.

    A value over the ceiling is clipped, so that it cannot end the bet. What is cut off is still charged, at the stake's
    rate. The proof does not need that charge, which can only raise a bound.
    """
    allowed = np.minimum(stakes, _MOST_AT_RISK / ceiling.headroom(levels)[:, None])
    returns = allowed * (levels[:, None] - values)
    clipped = np.maximum(returns, -_MOST_AT_RISK)
    return np.cumsum(np.log1p(clipped) + (returns - clipped), axis=1)


def _first_bound(values: Floats, stakes: Floats, ceiling: Ceiling, goal: float, error: float) -> Floats:
    """A level, not under `goal`, against which the first bet alone wins enough. Headroom narrows as levels rise."""
    stake = np.minimum(stakes[:, 0], _MOST_AT_RISK / ceiling.headroom(goal))
    return np.maximum(goal, values[:, 0] + (1 / error - 1) / stake)


def _kelly_stakes(means: Floats, variances: Floats, jumps: Floats, goal: float) -> Floats:
    """The stake on each value that grows the capital fastest, going by the moments of the values before it."""
    seen = np.arange(means.shape[1])
    prior_weights = np.where(means < 0, _PRIOR_MEAN_WEIGHT, variances / (_LIKELY_LEAD * goal) ** 2)
    expected = means * seen / (seen + prior_weights)
    margins = np.maximum(goal - expected, _LEAST_MARGIN * np.sqrt(variances / (seen + 1)))
    # The stake is the margin over the variance that the values would have if their mean were that much higher, by more
    # of the same jumps. With their own variance, skewed values would be bet on until ruin.
    return margins / (variances + margins * np.maximum(jumps - margins, 0))


def _running_moments(values: Floats, guessed_variance: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's mean, variance and jump after 0, 1, ..., n of its values.

    The jump, which is the third central moment over the second, is the size of a rare rise, and 0 without skew.
    """
    seen = np.arange(values.shape[1] + 1)
    first = values[:, :1]
    shifted = np.concatenate([np.zeros_like(first), values - first], axis=1)  # so that large means cost no digits
    sums = np.cumsum(shifted, axis=1)
    shifts = sums / np.maximum(seen, 1)
    squared = shifted**2
    raw_squares = np.cumsum(squared, axis=1)
    squares = np.maximum(raw_squares - sums * shifts, 0)
    cubes = np.cumsum(squared * shifted, axis=1) - shifts * (3 * raw_squares - 2 * sums * shifts)
    guessed = _PRIOR_VARIANCE_WEIGHT * guessed_variance
    variances = (squares + guessed) / (np.maximum(seen - 1, 0) + _PRIOR_VARIANCE_WEIGHT)
    return np.where(seen > 0, first + shifts, 0), variances, cubes / (squares + guessed)
