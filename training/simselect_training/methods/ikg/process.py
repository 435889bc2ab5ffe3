"""One decision's Gaussian process, updated by one Cholesky row for each observation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from simselect_core.arrays import Floats
from simselect_core.policies.kernel import correlation, squared_distances

JITTER = 1e-8  # of the prior variance: the least noise that keeps the factor well conditioned
_FARTHEST_SQUARED = 10_000  # at 100 length scales the slope is as good as zero; the cap avoids inf times 0


@dataclass(frozen=True)
class Prior:
    """A stationary prior, on features that are already divided by their length scales."""

    kernel: str
    variance: float
    mean: float

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """The covariance of each row of `a` with each row of `b`."""
        return self.variance * correlation(self.kernel, squared_distances(a, b))

    def gradient(self, a: Floats, x: Floats) -> Floats:
        """The derivative in x of the covariance of x with each row of `a`."""
        offsets = x - a
        slopes = correlation_slope(self.kernel, (offsets**2).sum(axis=1))
        return 2 * self.variance * slopes[:, None] * offsets


def correlation_slope(kernel: str, squared_distance: Floats) -> Floats:
    """The derivative of the named kernel's correlation in the squared distance."""
    if kernel == "se":
        return -0.5 * correlation(kernel, squared_distance)
    capped = np.minimum(squared_distance, _FARTHEST_SQUARED)
    if kernel == "matern32":
        r = np.sqrt(3 * capped)
        return -1.5 * np.exp(-r)
    r = np.sqrt(5 * capped)
    return -5 / 6 * (1 + r) * np.exp(-r)


class Process:
    """The posterior, kept up to date at the `nodes` over which the knowledge gradient is integrated.

    Attributes
    ----------
    sites : ndarray of shape (sites, features)
        Where it was observed.
    at_nodes : ndarray of shape (sites, nodes)
        `solve` of the prior covariance between the sites and the nodes.
    means : ndarray of shape (nodes,)
        The posterior mean at each node.
    """

    def __init__(self, prior: Prior, nodes: Floats, sites: Floats, outputs: Floats, noises: Floats) -> None:
        self.prior = prior
        self.nodes = nodes
        self.sites = sites
        noises = np.maximum(noises, JITTER * prior.variance)
        self._factor = np.linalg.cholesky(prior.covariance(sites, sites) + np.diag(noises))
        self._innovations = self.solve(outputs - prior.mean)
        self.at_nodes = self.solve(prior.covariance(sites, nodes))
        self.means = prior.mean + self._innovations @ self.at_nodes

    def solve(self, right: Floats) -> Floats:
        """L⁻¹ times `right`, where LLᵀ is the covariance of the observations."""
        if not len(right):
            return right
        return solve_triangular(self._factor, right, lower=True, check_finite=False)

    def observe(self, x: Floats, output: float, noise: float) -> None:
        """Condition on one `output` at the features `x`, whose noise has the variance `noise`."""
        prior = self.prior
        factor_row = self.solve(prior.covariance(self.sites, x[None]))[:, 0]
        posterior_variance = max(prior.variance - float(factor_row @ factor_row), 0)
        pivot = np.sqrt(posterior_variance + max(noise, JITTER * prior.variance))
        innovation = (output - prior.mean - factor_row @ self._innovations) / pivot
        at_nodes = (prior.covariance(x[None], self.nodes)[0] - factor_row @ self.at_nodes) / pivot

        self._factor = np.pad(self._factor, (0, 1))
        self._factor[-1] = np.append(factor_row, pivot)
        self._innovations = np.append(self._innovations, innovation)
        self.sites = np.vstack([self.sites, x])
        self.at_nodes = np.vstack([self.at_nodes, at_nodes])
        self.means = self.means + innovation * at_nodes

    def weights(self) -> Floats:
        """The posterior mean is the prior's plus these times the correlations with the sites."""
        if not len(self.sites):
            return np.empty(0)
        return self.prior.variance * solve_triangular(self._factor, self._innovations, lower=True, trans="T")
