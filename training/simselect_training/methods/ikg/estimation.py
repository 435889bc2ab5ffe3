"""Estimating what the paper takes as known: the noise, and the prior's hyperparameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import correlation, squared_distances
from simselect_training.methods.ikg.process import JITTER, correlation_slope

_MOST_SITES = 200  # of each decision, in the likelihood


class NoiseModel:
    """Variance as a level for each decision times a smooth function of the features, from replicated sites.

    The smoother's bandwidth has the best leave-one-out likelihood; the widest is no smoothing at all.
    """

    def __init__(
        self, sites: Floats, decisions: Indices, variances: Floats, freedom: Indices, n_decisions: int
    ) -> None:
        pooled = max(float(np.average(variances, weights=freedom)), 1e-200)
        totals = np.bincount(decisions, freedom * variances, n_decisions)
        self._levels = (totals + 3 * pooled) / (np.bincount(decisions, freedom, n_decisions) + 3)
        self._sites, self._ratios, self._weights = sites, variances / self._levels[decisions], np.minimum(freedom, 10)
        apart = squared_distances(sites, sites) + np.diag(np.full(len(sites), np.inf))

        def deviance(bandwidth: float) -> float:
            predicted = self._smooth(apart, bandwidth)
            return float(self._weights @ (np.log(predicted) + self._ratios / predicted))

        self._bandwidth = min(np.sqrt(sites.shape[1]) * np.array([1e3, 1, 0.5, 0.25, 0.12]), key=deviance)

    def __call__(self, decision: int, z: Floats) -> Floats:
        return self._levels[decision] * self._smooth(squared_distances(z, self._sites), self._bandwidth)

    def _smooth(self, distances: Floats, bandwidth: float) -> Floats:
        weights = self._weights * correlation("se", distances / bandwidth**2)
        return (weights @ self._ratios + 0.5) / (weights.sum(axis=1) + 0.5)


@dataclass(frozen=True)
class Observations:
    """One decision's sites, with the mean output at each and that mean's variance."""

    sites: Floats
    outputs: Floats
    noises: Floats


def fit_prior(
    data: Sequence[Observations], kernel: str, scales: Floats | None, variance: float | None, mean: float | None
) -> tuple[Floats, float, Floats]:
    """Length scales, prior variance and each decision's prior mean: as given, or else the most likely.

    Decisions share the scales and the variance. A weak log-normal penalty keeps both sensible on little data.
    """
    f = data[0].sites.shape[1]
    if scales is not None and variance is not None and mean is not None:
        return scales, variance, np.full(len(data), mean)
    outputs = np.concatenate([part.outputs for part in data])
    spread = float(np.mean((outputs - (outputs.mean() if mean is None else mean)) ** 2)) or 1.0
    centre = np.log(np.r_[np.full(f, np.sqrt(f)) if scales is None else scales, variance or spread])
    free = np.r_[np.full(f, scales is None), variance is None]

    def objective(theta: Floats) -> tuple[float, Floats]:
        values, gradients, _ = zip(*(_likelihood(part, kernel, theta, mean) for part in data))
        return sum(values) + ((theta - centre) ** 2).sum() / 4, sum(gradients) + (theta - centre) / 2

    theta, bounds = centre, np.column_stack([centre - 6 * free, centre + 5 * free])
    if free.any():
        starts = [centre - np.r_[np.full(f, shift), 0] * free for shift in (0, 1, 2)]
        start = min(starts, key=lambda theta: objective(theta)[0])
        theta = minimize(objective, start, jac=True, bounds=bounds, options={"maxiter": 30}).x
    means = np.array([_likelihood(part, kernel, theta, mean)[2] for part in data])
    return np.exp(theta[:f]), float(np.exp(theta[f])), means


def _likelihood(data: Observations, kernel: str, theta: Floats, mean: float | None) -> tuple[float, Floats, float]:
    """Minus the log likelihood at log scales and log variance `theta`, its gradient, and the best constant mean."""
    z, y, variance = data.sites[:_MOST_SITES] / np.exp(theta[:-1]), data.outputs[:_MOST_SITES], np.exp(theta[-1])
    distances = squared_distances(z, z)
    signal = variance * (correlation(kernel, distances) + JITTER * np.eye(len(z)))
    factor = cho_factor(signal + np.diag(data.noises[:_MOST_SITES]), lower=True)
    inverse = cho_solve(factor, np.eye(len(z)))
    mean = float(inverse.sum(axis=0) @ y / inverse.sum()) if mean is None else mean
    weights = inverse @ (y - mean)
    sensitivity = (inverse - np.outer(weights, weights)) / 2
    by_distance = sensitivity * variance * correlation_slope(kernel, distances)
    by_scale = -4 * (by_distance.sum(axis=0) @ z**2 - ((by_distance @ z) * z).sum(axis=0))
    value = weights @ (y - mean) / 2 + np.log(np.diag(factor[0])).sum()
    return value, np.r_[by_scale, (sensitivity * signal).sum()], mean
