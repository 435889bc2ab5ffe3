"""Estimating the variance of a replication, which the paper takes as known."""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import correlation, squared_distances

_LEAST_VARIANCE = 1e-200  # keeps ratios finite when no output has varied
_POOLED_FREEDOM = 3  # degrees of freedom that pull each decision's level towards the pooled one: a rule of thumb
_MOST_SITE_WEIGHT = 10  # degrees of freedom, so that no one site rules its neighbourhood: a rule of thumb
_LEVEL_WEIGHT = 0.5  # pulls the estimate towards the decision's level far from any site: a rule of thumb
_BANDWIDTHS = np.array([1e3, 1, 0.5, 0.25, 0.12])  # in units of sqrt(features): constant, then about halving


class NoiseModel:
    """Variance as a level for each decision times a smooth function of the features, from replicated sites.

    Each site has a decision, a sample variance and that variance's degrees of `freedom`. The smoother's bandwidth has
    the best leave-one-out likelihood; the widest makes the function constant.
    """

    def __init__(
        self, sites: Floats, decisions: Indices, variances: Floats, freedom: Indices, n_decisions: int
    ) -> None:
        self._sites = sites
        self._levels = _levels(decisions, variances, freedom, n_decisions)
        self._ratios = variances / self._levels[decisions]
        self._weights = np.minimum(freedom, _MOST_SITE_WEIGHT)
        self._bandwidth = self._best_bandwidth()

    def __call__(self, decision: int, z: Floats) -> Floats:
        """The variance of one replication of `decision` at each row of features."""
        ratios = self._smoothed_ratios(squared_distances(z, self._sites), self._bandwidth)
        return self._levels[decision] * ratios

    def _best_bandwidth(self) -> float:
        distances = squared_distances(self._sites, self._sites)
        np.fill_diagonal(distances, np.inf)  # leaves each site out of its own estimate

        def deviance(bandwidth: float) -> float:
            predicted = self._smoothed_ratios(distances, bandwidth)
            return float(self._weights @ (np.log(predicted) + self._ratios / predicted))

        n_features = self._sites.shape[1]
        return min(np.sqrt(n_features) * _BANDWIDTHS, key=deviance)

    def _smoothed_ratios(self, distances: Floats, bandwidth: float) -> Floats:
        weights = self._weights * correlation("se", distances / bandwidth**2)
        return (weights @ self._ratios + _LEVEL_WEIGHT) / (weights.sum(axis=1) + _LEVEL_WEIGHT)


def _levels(decisions: Indices, variances: Floats, freedom: Indices, n_decisions: int) -> Floats:
    """Each decision's mean variance, shrunk towards that of all decisions."""
    pooled = max(float(np.average(variances, weights=freedom)), _LEAST_VARIANCE)
    sums_of_squares = np.bincount(decisions, weights=freedom * variances, minlength=n_decisions)
    total_freedom = np.bincount(decisions, weights=freedom, minlength=n_decisions)
    return (sums_of_squares + _POOLED_FREEDOM * pooled) / (total_freedom + _POOLED_FREEDOM)
