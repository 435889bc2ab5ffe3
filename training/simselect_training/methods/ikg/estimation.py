"""Estimating the prior's hyperparameters, which the paper takes as known.

Throughout, `log_parameters` holds the logarithm of each feature's length scale, and last that of the prior variance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from simselect_core.arrays import Flags, Floats
from simselect_core.policies.kernel import correlation, squared_distances
from simselect_training.methods.ikg.process import JITTER, correlation_slope

_MOST_SITES = 200  # of each decision, in the likelihood, whose time is cubic in them
_PENALTY_VARIANCE = 2  # of a log parameter about its first guess: a rule of thumb, meant to be weak
_MOST_LOG_DECREASE = 6  # from the first guess: a wide limit, a factor of about 400
_MOST_LOG_INCREASE = 5  # likewise, a factor of about 150
_START_LOG_DECREASES = (0, 1, 2)  # shorter scales are tried as starts too, since the likelihood has local optima
_MOST_ITERATIONS = 30  # bounds the time of a refit: a rule of thumb


@dataclass(frozen=True)
class Observations:
    """One decision's sites, with the mean output at each and that mean's variance."""

    sites: Floats
    outputs: Floats
    noises: Floats


@dataclass(frozen=True)
class _Likelihood:
    """Minus the log likelihood, its gradient in the log parameters, and the constant mean at which they were taken."""

    loss: float
    gradient: Floats
    mean: float


def fit_prior(
    data: Sequence[Observations], kernel: str, scales: Floats | None, variance: float | None, mean: float | None
) -> tuple[Floats, float, Floats]:
    """Length scales, prior variance and each decision's prior mean: as given, or else the most likely.

    Decisions share the scales and the variance. A weak log-normal penalty keeps both sensible on little data.
    """
    if scales is not None and variance is not None and mean is not None:
        return scales, variance, np.full(len(data), mean)
    n_features = data[0].sites.shape[1]
    guess = _first_guess(data, scales, variance, mean)
    free = np.append(np.full(n_features, scales is None), variance is None)

    def objective(log_parameters: Floats) -> tuple[float, Floats]:
        likelihoods = [_likelihood(observed, kernel, log_parameters, mean) for observed in data]
        departure = log_parameters - guess
        penalty = (departure**2).sum() / (2 * _PENALTY_VARIANCE)
        loss = sum(likelihood.loss for likelihood in likelihoods) + penalty
        gradient = sum(likelihood.gradient for likelihood in likelihoods) + departure / _PENALTY_VARIANCE
        return loss, gradient

    best = _minimise(objective, guess, free)
    means = np.array([_likelihood(observed, kernel, best, mean).mean for observed in data])
    return np.exp(best[:-1]), float(np.exp(best[-1])), means


def _first_guess(
    data: Sequence[Observations], scales: Floats | None, variance: float | None, mean: float | None
) -> Floats:
    """Log parameters: those given, and for the others what the size of the data suggests."""
    if scales is None:
        n_features = data[0].sites.shape[1]
        scales = np.full(n_features, np.sqrt(n_features))  # distances between standardised rows grow as this does
    if variance is None:
        outputs = np.concatenate([observed.outputs for observed in data])
        centre = outputs.mean() if mean is None else mean
        variance = float(np.mean((outputs - centre) ** 2)) or 1.0
    return np.log(np.append(scales, variance))


def _minimise(objective: Callable[[Floats], tuple[float, Floats]], guess: Floats, free: Flags) -> Floats:
    """The best log parameters near `guess`, moving only the `free` ones. `objective` gives a loss and its gradient."""
    if not free.any():
        return guess
    free_scales = np.append(free[:-1], False)
    starts = [guess - decrease * free_scales for decrease in _START_LOG_DECREASES]
    best_start = min(starts, key=lambda start: objective(start)[0])
    bounds = np.column_stack([guess - _MOST_LOG_DECREASE * free, guess + _MOST_LOG_INCREASE * free])
    return minimize(objective, best_start, jac=True, bounds=bounds, options={"maxiter": _MOST_ITERATIONS}).x


def _likelihood(data: Observations, kernel: str, log_parameters: Floats, mean: float | None) -> _Likelihood:
    """One decision's likelihood, at the given `mean` or else the most likely one."""
    sites = data.sites[:_MOST_SITES] / np.exp(log_parameters[:-1])
    outputs = data.outputs[:_MOST_SITES]
    noises = data.noises[:_MOST_SITES]
    variance = np.exp(log_parameters[-1])

    identity = np.eye(len(sites))
    distances = squared_distances(sites, sites)
    signal = variance * (correlation(kernel, distances) + JITTER * identity)
    factor, lower = cho_factor(signal + np.diag(noises), lower=True)
    inverse = cho_solve((factor, lower), identity)
    if mean is None:
        mean = float(inverse.sum(axis=0) @ outputs / inverse.sum())  # generalised least squares
    residuals = outputs - mean
    weights = inverse @ residuals
    half_log_determinant = np.log(np.diag(factor)).sum()
    loss = weights @ residuals / 2 + half_log_determinant

    # The chain rule: each `by_` is the derivative of the loss in that quantity.
    by_covariance = (inverse - np.outer(weights, weights)) / 2
    by_distance = by_covariance * variance * correlation_slope(kernel, distances)
    squares = by_distance.sum(axis=0) @ sites**2
    products = ((by_distance @ sites) * sites).sum(axis=0)
    by_log_scale = -4 * (squares - products)  # -2 (a - b)² for each pair of sites, multiplied out
    by_log_variance = (by_covariance * signal).sum()
    return _Likelihood(loss, np.append(by_log_scale, by_log_variance), mean)
