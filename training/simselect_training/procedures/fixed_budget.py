"""Procedures that spend a given number of replications at a point."""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.simulation.sampler import Sampler

# A round adds the replications so far over this. A rule of thumb: rounds stay few, and estimates fresh.
_ROUND_DIVISOR = 10
# Keeps a tie from dividing by zero. It is relative to the outputs' scale, and any tiny number would do.
_LEAST_GAP = 1e-6
# The same for a constant output: the square of that.
_LEAST_VARIANCE = 1e-12


def equal(sampler: Sampler, budget: int) -> int:
    """The decision of largest mean, after sharing `budget` replications equally."""
    return int(sampler.first(budget // sampler.n_decisions).mean(axis=1).argmax())


def ocba(sampler: Sampler, n0: int, budget: int) -> int:
    """The decision of largest mean, after optimal computing budget allocation (Chen et al. 2000).

    Every decision gets `n0` replications. The rest of `budget` goes in rounds that each add a tenth.
    """
    counts = np.full(sampler.n_decisions, n0)
    while True:
        sampler.extend(enumerate(counts.tolist()))
        outputs = [known[:count] for known, count in zip(sampler.point.known, counts)]
        means = np.array([sample.mean() for sample in outputs])
        variances = np.array([sample.var(ddof=1) for sample in outputs])
        spent = counts.sum()
        full_round = max(sampler.n_decisions, spent // _ROUND_DIVISOR)
        step = min(budget - spent, full_round)
        if step <= 0:
            return int(means.argmax())
        wanted = _ocba_shares(means, variances) * (spent + step)
        shortfalls = np.maximum(wanted - counts, 0)
        counts += _apportion(step, shortfalls)


def _ocba_shares(means: Floats, variances: Floats) -> Floats:
    """Each decision's asymptotically optimal share of all replications."""
    best = means.argmax()
    scale = max(np.ptp(means), np.sqrt(variances.max())) or 1.0
    variances = np.maximum(variances / scale**2, _LEAST_VARIANCE)
    gaps = np.maximum((means[best] - means) / scale, _LEAST_GAP)
    weights = variances / gaps**2
    weights[best] = 0  # the next sum is over the rivals alone
    weights[best] = np.sqrt(variances[best] * (weights**2 / variances).sum())
    return weights / weights.sum()


def _apportion(total: int, weights: Floats) -> Indices:
    """Whole numbers in proportion to `weights`. Rounding their running sum makes them add up to exactly `total`."""
    running_sum = np.rint(np.cumsum(weights) / weights.sum() * total).astype(int)
    return np.diff(running_sum, prepend=0)
