"""KN, the fully sequential indifference-zone procedure of Kim and Nelson (2001)."""

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.simulation.sampler import Sampler


def kn(sampler: Sampler, n0: int, delta: float, alpha: float) -> int:
    """Selects the best with probability 1 - alpha when outputs are normal and it leads by `delta`.

    Survivors are compared after each block, of a twentieth more replications or, where few decisions make a round
    cheap, as little as a sixtieth. Exact ties go to the first of them.
    """
    first = sampler.first(n0)
    reach = kn_constant(len(first), n0, alpha) * difference_variances(first) / (2 * delta)
    alive, sums, r = list(range(len(first))), first.sum(axis=1), n0
    fraction = min(60, max(20, 400 // len(first)))
    while True:
        allowance = np.maximum(reach - r * delta / 2, 0)  # on the scale of sums, not means
        keep = sums >= (sums - allowance).max(axis=1)
        if not keep.all():
            alive, sums = np.array(alive)[keep].tolist(), sums[keep]
            reach, allowance = reach[np.ix_(keep, keep)], allowance[np.ix_(keep, keep)]
        if not allowance.any():
            return alive[sums.argmax()]
        step = max(1, r // fraction)
        sums = sums + sampler.block(alive, r, r + step).sum(axis=1)
        r += step


def kn_constant(n_decisions: int, n0: int, alpha: float) -> float:
    """The paper's h²."""
    return (n0 - 1) * ((2 * alpha / (n_decisions - 1)) ** (-2 / (n0 - 1)) - 1)


def difference_variances(outputs: Floats) -> Floats:
    """The sample variance of the paired differences of each two decisions."""
    covariance = np.cov(outputs - outputs.mean(axis=0))  # common noise goes first, or it would swamp the digits
    variances = np.diag(covariance)
    return np.maximum(variances[:, None] + variances - 2 * covariance, 0)
