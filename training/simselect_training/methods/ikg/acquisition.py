"""The integrated knowledge gradient of Ding et al. (2022) and its gradient, in logarithms since it underflows.

With s = k(v, x) / sqrt(k(x, x) + noise), D the margin between this decision and the best other at v, and u = D / |s|,
the value of one sample at x is the mean over v of h = |s| (phi(u) - u Phi(-u)).
"""

import math

import numpy as np
from scipy import special

from simselect_core.arrays import Floats
from simselect_training.methods.ikg.process import JITTER, Process

_NEGLIGIBLE = 30  # a term whose u² exceeds the least by this much is about e⁻¹⁵ of it
_TINY = 1e-60


def margins(means: Floats, decision: int) -> Floats:
    """D at each node, from decisions by nodes."""
    return np.abs(means[decision] - np.delete(means, decision, axis=0).max(axis=0))


def log_value(process: Process, margin: Floats, candidates: Floats, noises: Floats) -> Floats:
    """The log of the mean of h over the nodes, for each candidate."""
    prior = process.prior
    solved = process.solve(prior.covariance(process.sites, candidates))
    variance = np.maximum(prior.variance - (solved**2).sum(axis=0), 0) + np.maximum(noises, JITTER * prior.variance)
    covariance = prior.covariance(candidates, process.nodes) - solved.T @ process.at_nodes
    s = np.abs(covariance) / np.sqrt(variance)[:, None] + _TINY * math.sqrt(prior.variance)
    u = margin / s
    telling = s >= 1e-4 * s.max(axis=1, keepdims=True)  # a tie far away has a small u, but no weight
    limit = np.sqrt(u.min(axis=1, keepdims=True, where=telling, initial=np.inf) ** 2 + _NEGLIGIBLE)
    rows, columns = np.nonzero((u <= limit) & telling)
    terms = _log_h(s[rows, columns], u[rows, columns])
    starts = np.searchsorted(rows, np.arange(len(candidates)))
    top = np.maximum.reduceat(terms, starts)
    return top + np.log(np.add.reduceat(np.exp(terms - top[rows]), starts) / len(margin))


def log_value_gradient(
    process: Process, margin: Floats, x: Floats, noise: float, noise_gradient: Floats, batch: slice = slice(None)
) -> Floats:
    """The gradient in x of `log_value`, estimated on a batch of the nodes: dh/dx = sign(s) phi(u) ds/dx."""
    prior, nodes, at_nodes = process.prior, process.nodes[batch], process.at_nodes[:, batch]
    solved = process.solve(
        np.column_stack([prior.covariance(process.sites, x[None]), prior.gradient(process.sites, x)])
    )
    both = np.column_stack([prior.covariance(nodes, x[None]), prior.gradient(nodes, x)]) - at_nodes.T @ solved
    variance = max(prior.variance - float(solved[:, 0] @ solved[:, 0]), 0) + max(noise, JITTER * prior.variance)
    variance_gradient = noise_gradient - 2 * solved[:, 0] @ solved[:, 1:]
    s = both[:, 0] / math.sqrt(variance)
    s_gradient = both[:, 1:] / math.sqrt(variance) - s[:, None] * variance_gradient / (2 * variance)
    size = np.abs(s) + _TINY * math.sqrt(prior.variance)
    u = margin[batch] / size
    log_h = _log_h(size, u)
    shares = np.exp(log_h - log_h.max())
    return (shares * np.sign(s) / (size * _excess(u))) @ s_gradient / shares.sum()


def _log_h(s: Floats, u: Floats) -> Floats:
    return np.log(s * _excess(u)) - u * u / 2 - math.log(2 * math.pi) / 2


def _excess(u: Floats) -> Floats:
    """1 - u Phi(-u) / phi(u), by its asymptote where the subtraction would cancel."""
    return np.where(u < 1e3, 1 - u * math.sqrt(math.pi / 2) * special.erfcx(u / math.sqrt(2)), 1 / (u * u + 3))
