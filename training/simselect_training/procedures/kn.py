"""KN, the fully sequential indifference-zone procedure of Kim and Nelson (2001)."""

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.simulation.sampler import Sampler

# A block adds the replications so far over a divisor. Larger blocks mean fewer comparisons, but run further past
# the replication at which the paper's procedure would stop. All three numbers are rules of thumb.
_LEAST_BLOCK_DIVISOR = 20  # the largest blocks add 5%
_MOST_BLOCK_DIVISOR = 60  # the smallest add under 2%
_DIVISOR_TIMES_DECISIONS = 400  # between those, blocks grow with the decisions, as a comparison's cost does


def kn(sampler: Sampler, n0: int, delta: float, alpha: float) -> int:
    """Selects the best with probability 1 - alpha when outputs are normal and it leads by `delta`.

    Survivors are compared after each block, of a twentieth more replications or, where few decisions make a round
    cheap, as little as a sixtieth. Exact ties go to the first of them.
    """
    first = sampler.first(n0)
    n_decisions = len(first)
    block_divisor = min(_MOST_BLOCK_DIVISOR, max(_LEAST_BLOCK_DIVISOR, _DIVISOR_TIMES_DECISIONS // n_decisions))
    # A pair's allowance is how far one's sum may trail the other's. It shrinks to zero as replications are taken.
    initial_allowance = kn_constant(n_decisions, n0, alpha) * difference_variances(first) / (2 * delta)
    survivors = list(range(n_decisions))
    sums = first.sum(axis=1)
    taken = n0
    while True:
        allowance = np.maximum(initial_allowance - taken * delta / 2, 0)
        keep = sums >= (sums - allowance).max(axis=1)
        if not keep.all():
            survivors = np.array(survivors)[keep].tolist()
            sums = sums[keep]
            kept_pairs = np.ix_(keep, keep)
            initial_allowance = initial_allowance[kept_pairs]
            allowance = allowance[kept_pairs]
        if not allowance.any():
            return survivors[sums.argmax()]
        step = max(1, taken // block_divisor)
        sums = sums + sampler.block(survivors, taken, taken + step).sum(axis=1)
        taken += step


def kn_forecast(first: Floats, delta: float, alpha: float) -> float:
    """About how many more replications KN takes after the first stage `first`, if means are as they look there."""
    n_decisions, n0 = first.shape
    lags = first[first.mean(axis=1).argmax()] - first
    adjustment = kn_constant(n_decisions, n0, alpha) * lags.var(axis=1, ddof=1) / (2 * delta)
    lifetimes = adjustment / (lags.mean(axis=1) + delta / 2)  # a rival's lag grows as its allowance shrinks
    more = np.maximum(lifetimes - n0, 0)
    return float(more.sum() + more.max())  # the leader lasts as long as its last rival


def kn_constant(n_decisions: int, n0: int, alpha: float) -> float:
    """The paper's h²."""
    return (n0 - 1) * ((2 * alpha / (n_decisions - 1)) ** (-2 / (n0 - 1)) - 1)


def difference_variances(outputs: Floats) -> Floats:
    """The sample variance of the paired differences of each two decisions."""
    covariance = np.cov(outputs - outputs.mean(axis=0))  # common noise goes first, or it would swamp the digits
    variances = np.diag(covariance)
    return np.maximum(variances[:, None] + variances - 2 * covariance, 0)
