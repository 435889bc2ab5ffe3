"""Upper confidence bounds on a mean that hold at every look at once, so that sampling may stop at any of them."""

import functools

import numpy as np

from simselect_core.arrays import Floats

LOOKS = np.rint(4 * 2 ** (np.arange(37) / 2)).astype(np.int64)  # the sample sizes at which a bound is read

_PATHS = 100_000
_STAKES = np.r_[0.9, 0.6, 0.36 / 2 ** np.arange(12)]
_SHARES = np.r_[0.3, 0.3, 0.2 / 2 ** np.arange(4), np.full(8, 0.025 / 8)]


@functools.lru_cache(maxsize=64)
def student_thresholds(gamma: float, centre: int) -> Floats:
    """For each look, t such that mean + t * standard error covers a normal mean at all looks, but for chance gamma.

    Most of gamma is spent on the looks up to and around `centre`, which must be chosen without the data. The path of
    t statistics has one law whatever the mean and variance, so it is calibrated on simulated paths, three standard
    errors short of gamma.
    """
    distance = np.arange(len(LOOKS)) - centre
    weights = np.where(distance > 0, 0.65, 0.75) ** np.abs(distance) + 0.012
    total = gamma - 3 * np.sqrt(gamma * (1 - gamma) / _PATHS)
    crossings = np.maximum(1, (weights / weights.sum() * total * _PATHS).astype(int))
    rng = np.random.default_rng(1976)
    mean, squares, seen, thresholds = np.zeros(_PATHS), np.zeros(_PATHS), 0, []
    for n, count in zip(LOOKS.tolist(), crossings):
        added = n - seen
        shift = rng.standard_normal(len(mean)) / np.sqrt(added) - mean
        squares = squares + 2 * rng.standard_gamma((added - 1) / 2, len(mean)) + shift**2 * seen * added / n
        mean, seen = mean + shift * added / n, n
        t = -mean / np.sqrt(squares / (n * (n - 1)))
        thresholds.append(np.partition(t, -count)[-count])
        mean, squares = mean[t < thresholds[-1]], squares[t < thresholds[-1]]
    return np.array(thresholds)


def log_stakes(scaled: Floats) -> Floats:
    """What `betting_bound` needs of each row of values, which are at most 1: rows by stakes."""
    rows, columns = np.nonzero(scaled)  # under common random numbers most differences of 0/1 outputs are 0
    values = scaled[rows, columns]
    return np.column_stack([np.bincount(rows, np.log1p(-stake * values), len(scaled)) for stake in _STAKES])


def betting_bound(logs: Floats, n: Floats, gamma: float) -> Floats:
    """An upper bound on the mean of values in [-1, 1], for any distribution, at all sample sizes but for chance gamma.

    At the true mean m, the product of (1 - s x) / (1 - s m) is a nonnegative martingale for each stake s, and so is a
    fixed mixture over stakes. By Ville's inequality it ever reaches 1 / gamma with chance at most gamma. It rises with
    m, so the bound is the m at which it does.
    """
    low, high = np.full(len(logs), -1.0), np.ones(len(logs))
    for _ in range(30):
        middle = (low + high) / 2
        capital = np.exp(np.minimum(logs - n[:, None] * np.log1p(-_STAKES * middle[:, None]), 50)) @ _SHARES
        low, high = np.where(capital >= 1 / gamma, (low, middle), (middle, high))
    return high
