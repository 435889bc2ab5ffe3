"""One decision's Gaussian process, updated by one Cholesky row for each observation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from simselect_core.arrays import Floats
from simselect_core.policies.kernel import correlation, squared_distances

JITTER = 1e-8  # of the prior variance: the least noise that keeps the factor well conditioned


@dataclass(frozen=True)
class Prior:
    """A stationary prior, on features that are already divided by their length scales."""

    kernel: str
    variance: float
    mean: float

    def covariance(self, a: Floats, b: Floats) -> Floats:
        return self.variance * correlation(self.kernel, squared_distances(a, b))

    def gradient(self, a: Floats, x: Floats) -> Floats:
        """The derivative in x of the covariance of x with each row of `a`."""
        return 2 * self.variance * correlation_slope(self.kernel, ((x - a) ** 2).sum(axis=1))[:, None] * (x - a)


def correlation_slope(kernel: str, squared_distance: Floats) -> Floats:
    """The derivative of the correlation in the squared distance."""
    if kernel == "se":
        return -0.5 * correlation(kernel, squared_distance)
    r = np.sqrt((3 if kernel == "matern32" else 5) * np.minimum(squared_distance, 10_000))
    return -(1.5 if kernel == "matern32" else 5 / 6 * (1 + r)) * np.exp(-r)


class Process:
    """The posterior, kept up to date at the `nodes` over which the knowledge gradient is integrated."""

    def __init__(self, prior: Prior, nodes: Floats, sites: Floats, outputs: Floats, noises: Floats) -> None:
        self.prior, self.nodes, self.sites = prior, nodes, sites
        noises = np.maximum(noises, JITTER * prior.variance)
        self._factor = np.linalg.cholesky(prior.covariance(sites, sites) + np.diag(noises))
        self._innovations = self.solve(outputs - prior.mean)
        self.at_nodes = self.solve(prior.covariance(sites, nodes))
        self.means = prior.mean + self._innovations @ self.at_nodes

    def solve(self, right: Floats) -> Floats:
        """L⁻¹ times `right`, where LLᵀ is the covariance of the observations."""
        return solve_triangular(self._factor, right, lower=True, check_finite=False) if len(right) else right

    def observe(self, x: Floats, output: float, noise: float) -> None:
        row = self.solve(self.prior.covariance(self.sites, x[None]))[:, 0]
        pivot = np.sqrt(max(self.prior.variance - float(row @ row), 0) + max(noise, JITTER * self.prior.variance))
        innovation = (output - self.prior.mean - row @ self._innovations) / pivot
        at_nodes = (self.prior.covariance(x[None], self.nodes)[0] - row @ self.at_nodes) / pivot
        self._factor = np.pad(self._factor, (0, 1))
        self._factor[-1] = np.r_[row, pivot]
        self._innovations = np.r_[self._innovations, innovation]
        self.sites, self.at_nodes = np.vstack([self.sites, x]), np.vstack([self.at_nodes, at_nodes])
        self.means = self.means + innovation * at_nodes

    def weights(self) -> Floats:
        """The posterior mean is the prior's plus these times the correlations with the sites."""
        if not len(self.sites):
            return np.empty(0)
        return self.prior.variance * solve_triangular(self._factor, self._innovations, lower=True, trans="T")
