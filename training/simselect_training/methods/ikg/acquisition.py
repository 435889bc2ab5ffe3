"""The integrated knowledge gradient of Ding et al. (2022) and its gradient, in logarithms since it underflows.

With s = k(v, x) / sqrt(k(x, x) + noise), D the margin between this decision and the best other at v, and u = D / |s|,
the value of one sample at x is the mean over v of h = |s| (phi(u) - u Phi(-u)).
"""

import math

import numpy as np
from scipy import special

from simselect_core.arrays import Floats
from simselect_training.methods.ikg.process import JITTER, Process

_NEGLIGIBLE_U_SQUARED = 30  # a term whose u² exceeds the least by this much is about e⁻¹⁵ of it
_NEGLIGIBLE_S = 1e-4  # of the largest s: a tie far away has a small u, but no weight
_LEAST_S = 1e-60  # in prior standard deviations; keeps u, and its square, finite
_ASYMPTOTIC_U = 1e3  # by here the subtraction in `_loss_over_density` has lost six digits


def margins(means: Floats, decision: int) -> Floats:
    """D at each node, from posterior means that are decisions by nodes."""
    best_other = np.delete(means, decision, axis=0).max(axis=0)
    return np.abs(means[decision] - best_other)


def log_value(process: Process, margin: Floats, candidates: Floats, noises: Floats) -> Floats:
    """The log of the mean of h over the nodes, for a sample at each candidate with that candidate's noise variance."""
    prior = process.prior
    solved = process.solve(prior.covariance(process.sites, candidates))
    posterior_variance = np.maximum(prior.variance - (solved**2).sum(axis=0), 0)
    sample_variance = posterior_variance + np.maximum(noises, JITTER * prior.variance)
    covariance = prior.covariance(candidates, process.nodes) - solved.T @ process.at_nodes
    s = np.abs(covariance) / np.sqrt(sample_variance)[:, None] + _LEAST_S * math.sqrt(prior.variance)
    return _log_mean_h(s, margin / s)


def log_value_gradient(
    process: Process, margin: Floats, x: Floats, noise: float, noise_gradient: Floats, batch: slice = slice(None)
) -> Floats:
    """The gradient in x of `log_value`, estimated on a batch of the nodes: dh/dx = sign(s) phi(u) ds/dx."""
    s, s_gradient = _s_and_gradient(process, x, noise, noise_gradient, batch)
    absolute_s = np.abs(s) + _LEAST_S * math.sqrt(process.prior.variance)
    u = margin[batch] / absolute_s
    log_h = _log_h(absolute_s, u)
    relative_h = np.exp(log_h - log_h.max())
    relative_h_slope = relative_h * np.sign(s) / (absolute_s * _loss_over_density(u))
    return relative_h_slope @ s_gradient / relative_h.sum()


def _s_and_gradient(
    process: Process, x: Floats, noise: float, noise_gradient: Floats, batch: slice
) -> tuple[Floats, Floats]:
    """s at a batch of the nodes, and its gradient in x: nodes by features."""
    prior = process.prior

    def covariance_then_gradient(rows: Floats) -> Floats:
        """Side by side, so that one solve serves both."""
        return np.column_stack([prior.covariance(rows, x[None]), prior.gradient(rows, x)])

    solved = process.solve(covariance_then_gradient(process.sites))
    posterior = covariance_then_gradient(process.nodes[batch]) - process.at_nodes[:, batch].T @ solved
    covariance = posterior[:, 0]
    covariance_gradient = posterior[:, 1:]

    posterior_variance = max(prior.variance - float(solved[:, 0] @ solved[:, 0]), 0)
    variance = posterior_variance + max(noise, JITTER * prior.variance)
    variance_gradient = noise_gradient - 2 * solved[:, 0] @ solved[:, 1:]

    s = covariance / math.sqrt(variance)
    s_gradient = covariance_gradient / math.sqrt(variance) - s[:, None] * variance_gradient / (2 * variance)
    return s, s_gradient


def _log_mean_h(s: Floats, u: Floats) -> Floats:
    """The log of each row's mean h, from arrays of candidates by nodes. Negligible terms are never computed."""
    n_candidates, n_nodes = s.shape
    has_weight = s >= _NEGLIGIBLE_S * s.max(axis=1, keepdims=True)
    least_u = u.min(axis=1, keepdims=True, where=has_weight, initial=np.inf)
    largest_u = np.sqrt(least_u**2 + _NEGLIGIBLE_U_SQUARED)
    rows, columns = np.nonzero((u <= largest_u) & has_weight)
    terms = _log_h(s[rows, columns], u[rows, columns])

    # Log-sum-exp over each candidate's run of terms.
    run_starts = np.searchsorted(rows, np.arange(n_candidates))
    largest_term = np.maximum.reduceat(terms, run_starts)
    relative_sum = np.add.reduceat(np.exp(terms - largest_term[rows]), run_starts)
    return largest_term + np.log(relative_sum / n_nodes)


def _log_h(s: Floats, u: Floats) -> Floats:
    return np.log(s * _loss_over_density(u)) - u * u / 2 - math.log(2 * math.pi) / 2


def _loss_over_density(u: Floats) -> Floats:
    """1 - u Phi(-u) / phi(u), by its asymptote where the subtraction would cancel."""
    exact = 1 - u * math.sqrt(math.pi / 2) * special.erfcx(u / math.sqrt(2))
    asymptote = 1 / (u * u + 3)
    return np.where(u < _ASYMPTOTIC_U, exact, asymptote)
