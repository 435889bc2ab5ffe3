"""Whether decisions resemble each other, so that a run of one tells of others: by parameters, or by how they do."""

import itertools
import math

import numpy as np
from scipy.stats import rankdata

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import correlation, squared_distances
from simselect_training.methods.auto.joint.encoding import can_be_settings, tell_apart

# All were chosen by trial on `benchmarks.learning`.
_LENGTH_SCALES = (0.7, 1.5, 3)  # in deviations of a parameter
_NOISE_SHARES = (0.003, 0.05, 0.5)
_MOST_UNEXPLAINED = 0.33  # of the differences between decisions; codes that mean nothing leave about all
_MANY_TESTED = 30  # decisions, among which chance explains so little that more of what recurs may be left:
_MOST_UNEXPLAINED_OF_MANY = 0.5  # a cliff between settings leaves about 0.4
LEAST_SIGNAL = 0.2  # the correlation between replications under which a pilot has shown only noise
_LEAD_OF_PARTS = 0.25  # by which they must leave less unexplained than settings, since they cannot tell near from far
_MOST_DIMENSIONS = 5
_EXPLAINED = 0.97  # by the embedding, of how decisions differ in their response to the covariates


def features_to_follow(settings: Floats, parts: Floats, outputs: Floats, tested: Indices) -> Floats | None:
    """Of two tables that describe the decisions, the one that the `tested` decisions' outputs follow; None if neither.

    `settings` are numbers whose sizes may mean something. `parts` say only what decisions have in common. `outputs`
    is rows by two replications by tested decisions.
    """
    by_settings = _unexplained(settings[tested], outputs) if tell_apart(settings) else math.inf
    by_parts = _unexplained(parts[tested], outputs) if can_be_settings(parts) else math.inf
    if by_parts < min(1, by_settings - _LEAD_OF_PARTS):
        return parts
    return settings if by_settings < 1 else None


def signal_share(outputs: Floats) -> float:
    """The share of the differences between decisions that recurs in the second replication; 0 if there are none."""
    ranks = _centred_ranks(outputs)
    total = (ranks**2).mean()
    return float((ranks[:, 0] * ranks[:, 1]).mean() / total) if total else 0.0


def _centred_ranks(outputs: Floats) -> Floats:
    ranks = rankdata(outputs, axis=2)
    return ranks - ranks.mean(axis=2, keepdims=True)


def _unexplained(settings: Floats, outputs: Floats) -> float:
    """What decisions with similar settings fail to tell of each one's outputs, over the most that will do.

    Each is held out in turn, and interpolated by a Gaussian process. Ranks are used, so wild outputs do not rule.
    Noise that decisions do not share cannot be told from anything, and is left out by comparing two replications.
    """
    ranks = _centred_ranks(outputs)
    total = (ranks**2).mean()
    if not total:
        return math.inf
    signal = signal_share(outputs) * total
    most_of_signal = _MOST_UNEXPLAINED if len(settings) < _MANY_TESTED else _MOST_UNEXPLAINED_OF_MANY
    least = math.inf
    distances = squared_distances(settings, settings)
    for scale, noise in itertools.product(_LENGTH_SCALES, _NOISE_SHARES):
        precision = np.linalg.inv(correlation("matern52", distances / scale**2) + noise * np.eye(len(settings)))
        misses = ranks @ precision / np.diag(precision)
        least = min(least, (misses**2).mean() / total / _MOST_UNEXPLAINED)
        if signal > LEAST_SIGNAL * total:
            missed_signal = (misses[:, 0] * misses[:, 1]).mean()
            least = min(least, missed_signal / signal / most_of_signal)
    return float(least)


def embed(scores: Floats, delta: float) -> Floats | None:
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
    if count > _MOST_DIMENSIONS or not explained[-1]:
        return None
    return np.column_stack([usual, axes[:count].T])
