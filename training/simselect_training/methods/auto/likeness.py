"""Whether decisions resemble each other, so that a run of one tells of others: by parameters, or by how they do."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import correlation, squared_distances
from simselect_training.simulation.point import Point

# All were chosen by trial on `benchmarks.learning`.
_LENGTH_SCALES = (0.7, 1.5, 3)  # in deviations of a parameter
_NOISE_SHARES = (0.003, 0.05, 0.5)
_MOST_UNEXPLAINED = 0.33  # of the differences between decisions; codes that mean nothing leave about all
_MANY_TESTED = 30  # decisions, among which chance explains so little that more may be left:
_MOST_UNEXPLAINED_OF_MANY = 0.5  # a cliff between settings leaves about 0.4
_LEAST_SIGNAL = 0.2  # the correlation between replications under which a pilot has shown only noise
_MOST_TRAITS = 5
_EXPLAINED = 0.97  # by the traits, of how decisions differ in their response to the covariates


def follow_settings(settings: Floats, pilot: Sequence[Point], tested: Indices) -> bool:
    """Whether each `tested` decision's outputs in the pilot can be told from those of decisions with similar settings.

    Each is held out in turn, and interpolated by a Gaussian process. Ranks are used, so wild outputs do not rule.
    Noise that decisions do not share cannot be told from anything, and is left out by comparing two replications.
    """
    outputs = np.array([[point.outputs(j)[:2] for j in tested] for point in pilot]).swapaxes(1, 2)
    ranks = rankdata(outputs, axis=2)
    ranks -= ranks.mean(axis=2, keepdims=True)
    total = (ranks**2).mean()
    signal = (ranks[:, 0] * ranks[:, 1]).mean()
    most_unexplained = _MOST_UNEXPLAINED if len(tested) < _MANY_TESTED else _MOST_UNEXPLAINED_OF_MANY
    distances = squared_distances(settings[tested], settings[tested])
    for scale, noise in itertools.product(_LENGTH_SCALES, _NOISE_SHARES):
        precision = np.linalg.inv(correlation("matern52", distances / scale**2) + noise * np.eye(len(tested)))
        misses = ranks @ precision / np.diag(precision)
        if (misses**2).mean() < most_unexplained * total:
            return True
        missed_signal = (misses[:, 0] * misses[:, 1]).mean()
        if signal > _LEAST_SIGNAL * total and missed_signal < most_unexplained * signal:
            return True
    return False


def traits(scores: Floats, delta: float) -> Floats | None:
    """Decisions by a few numbers that sum up their `scores` over the rows; None if a few cannot.

    They are the mean deficit and its principal components. Deficits are compressed, so hopeless decisions do not rule.
    """
    deficits = scores.max(axis=1, keepdims=True) - scores
    scale = max(delta, float(np.median(deficits)))
    standing = np.log1p(deficits / scale)
    standing -= standing.mean(axis=1, keepdims=True)
    usual = standing.mean(axis=0)
    _, strengths, axes = np.linalg.svd(standing - usual, full_matrices=False)
    explained = np.cumsum(strengths**2)
    count = int((explained < _EXPLAINED * explained[-1]).sum()) + 1
    if count > _MOST_TRAITS or not explained[-1]:
        return None
    return np.column_stack([usual, axes[:count].T])
