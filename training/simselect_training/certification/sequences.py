"""Upper bounds on a mean that hold at every sample size at once, for any distribution under a known ceiling.

Each comes from a bet that values fall short of a level m. Staking s on a value x multiplies the capital by
1 + s (m - x). If the mean is m or more the bet is not favourable, so by Ville's inequality the capital ever reaches
1 / error with chance at most `error`. The bound is the least m at which it has. Stakes may depend on earlier values
in any way; they decide only how soon the bound falls (Waudby-Smith and Ramdas 2024).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from simselect_core.arrays import Floats

# The constants below steer the stakes, so none can make a bound wrong. They were tuned on `benchmarks.audit cost`.
_MOST_AT_RISK = 0.9  # the share of the capital that a value at the ceiling may take
_CEILING_IN_DEVIATIONS = 2.5  # before any value is seen, the spread is guessed from the ceiling, as for normal noise
_PRIOR_VARIANCE_WEIGHT = 2  # that guess counts for this many values
_PRIOR_MEAN_WEIGHT = 5  # against a mean that seems negative, the guess that it is 0, a tie, counts for this many
_LIKELY_LEAD = 0.8  # in goals: a mean that seems positive is doubted as if few were over this
_LEAST_MARGIN = 0.7  # in standard errors: a mean that seems to be at the goal, or over it, is bet on this far above
_HORIZON_FACTOR = 2  # with no goal, each stake suits a sample this many times as large as the one so far
_LEAST_HORIZON = 250  # or this large, which is a usual size
_CLOSEST_TO_CEILING = 1e-9  # a relative distance; at the ceiling itself the largest stake is infinite


@dataclass(frozen=True)
class Bets:
    """Where the bets on several means stand. Each field has one entry for each mean.

    Attributes
    ----------
    upper
        The upper bound.
    mean, variance
        Estimates. The variance leans towards a guess from the ceiling while values are few.
    log_capital
        Of the bet against the goal.
    stake
        The mean stake.
    """

    upper: Floats
    mean: Floats
    variance: Floats
    log_capital: Floats
    stake: Floats


def place_bets(
    values: Floats, ceilings: Floats, goal: float, error: float, headroom: float = 0, variance: float = 0
) -> Bets:
    """Bound the mean of each row of `values`, with stakes suited to showing that it is under `goal`.

    Each bound holds at all sample sizes but for chance `error`, if the row's values are independent, alike, and never
    over its entry in `ceilings`, which must exceed `goal`. A row's ceiling is raised to `headroom` times its mean, if
    it is under that. The ceiling limits the stakes. A value so far over it as to take nearly all the capital is cut
    short in the bet, and what is cut off is added to the bound. `variance` is a guess at the values', if there is one.
    """
    ceilings = np.maximum(ceilings, headroom * values.mean(axis=1))[:, None]
    sizes = np.arange(1, values.shape[1] + 1)
    means, variances, jumps = _running_moments(values, ceilings, variance)
    stakes = _kelly_stakes(means[:, :-1], variances[:, :-1], jumps[:, :-1], goal)
    stakes = np.minimum(stakes, _MOST_AT_RISK / (ceilings - goal))
    capped = np.minimum(values, goal + _MOST_AT_RISK / stakes)

    # Against goal + d the capital is that against the goal over the product of 1 - stake * d. By Jensen's inequality,
    # putting the mean stake in each factor only lowers it, and then d has a closed form.
    log_capital = np.cumsum(np.log1p(stakes * (goal - capped)), axis=1)
    mean_stakes = np.cumsum(stakes, axis=1) / sizes
    bounds = goal - np.expm1((log_capital + math.log(error)) / sizes) / mean_stakes

    bounds += np.cumsum(values - capped, axis=1) / sizes
    highest = np.maximum(ceilings[:, 0], values.max(axis=1))
    upper = np.minimum(bounds.min(axis=1), highest)
    return Bets(upper, means[:, -1], variances[:, -1], log_capital[:, -1], mean_stakes[:, -1])


def _kelly_stakes(means: Floats, variances: Floats, jumps: Floats, goal: float) -> Floats:
    """The stake on each value that grows the capital fastest, going by the moments of the values before it."""
    seen = np.arange(means.shape[1])
    prior_weights = np.where(means < 0, _PRIOR_MEAN_WEIGHT, variances / (_LIKELY_LEAD * goal) ** 2)
    expected = means * seen / (seen + prior_weights)
    margins = np.maximum(goal - expected, _LEAST_MARGIN * np.sqrt(variances / (seen + 1)))
    # Against the level aimed at, the stake is the margin over the variance that the values would have if that were
    # their mean, by more of the same jumps. With their own variance, skewed values would be bet on until ruin.
    at_level = variances + margins * np.maximum(jumps - margins, 0)
    return margins / (at_level + margins * (expected + margins - goal))  # the same bet, made against the goal


def growth_rate(margin: Floats, variance: Floats, headroom: Floats) -> Floats:
    """The log capital that one value adds against a level `margin` over the mean, `headroom` under the ceiling."""
    stake = np.minimum(margin / variance, _MOST_AT_RISK / headroom)
    gain = 1 + stake * margin
    return np.log1p(stake * margin) - stake**2 * variance / (2 * gain**2)


def upper_bound(values: Floats, ceiling: float, error: float) -> float:
    """Bound the mean of one long sequence, on the terms of `place_bets`, when there is no goal to aim at."""
    capped = np.minimum(values, ceiling)
    excess = float((values - capped).mean())
    needed = math.log(1 / error)
    _, variances, _ = _running_moments(capped[None], np.array([[ceiling]]))
    # The best stake for n values is sqrt(2 needed / (n variance)). Here n is not known, so take a few times the count.
    horizons = np.maximum(_HORIZON_FACTOR * np.arange(len(values)), _LEAST_HORIZON)
    stakes = np.sqrt(2 * needed / (horizons * variances[0, :-1]))

    def surplus(level: float) -> float:
        allowed = np.minimum(stakes, _MOST_AT_RISK / (ceiling - level))
        return float(np.log1p(allowed * (level - capped)).sum()) - needed

    lowest = float(capped.mean())
    highest = ceiling - _CLOSEST_TO_CEILING * (abs(ceiling) + ceiling - lowest)
    if lowest >= highest or surplus(highest) <= 0:
        return ceiling + excess
    if surplus(lowest) >= 0:
        return lowest + excess
    return brentq(surplus, lowest, highest, xtol=_CLOSEST_TO_CEILING * (ceiling - lowest)) + excess


def _running_moments(values: Floats, ceilings: Floats, variance: float = 0) -> tuple[Floats, Floats, Floats]:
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
    guessed = _PRIOR_VARIANCE_WEIGHT * np.maximum(variance, (ceilings / _CEILING_IN_DEVIATIONS) ** 2)
    variances = (squares + guessed) / (np.maximum(seen - 1, 0) + _PRIOR_VARIANCE_WEIGHT)
    return np.where(seen > 0, first + shifts, 0), variances, cubes / (squares + guessed)
