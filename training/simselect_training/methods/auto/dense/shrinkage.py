"""Empirical Bayes for a polynomial's coefficients: how far each should be shrunk towards 0.

A score is an estimated coefficient over its standard error, so it is the truth plus noise of variance 1. If the truth
is normal about 0 with variance v, the score has variance 1 + v, and the posterior mean is the score times
1 - 1 / (1 + v).

Here log v is a sum of effects: of the component, of the term's degree, and of each feature in the term. They are
fitted to all the scores at once, so a feature that matters in some terms is given room in the others. The prior is a
mixture of three multiples of v, whose heavy tail lets a few terms be large.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from simselect_core.arrays import Floats, Indices

# All were chosen by trial.
_MULTIPLES = np.array([0.1, 1, 10])  # of v, in the mixture
_MULTIPLE_CHANCES = np.array([0.4, 0.5, 0.1])
_LEAST_LINEAR_VARIANCE = 0.1  # is expected of linear terms, even if their scores look like pure noise
_DEGREE_EFFECT = -2.5  # is expected of each further degree: about a twelfth of the variance
_SIZE_PRECISION = 0.1  # of the normal prior on the effect of a component or of a degree
_FEATURE_PRECISION = 0.5  # and on that of a feature, which is expected to be 0
_MOST_ITERATIONS = 40

_LOG_VARIANCE_LIMITS = (-30, 60)  # keep the exponential within range


@dataclass(frozen=True)
class _Posterior:
    """What the scores say, given the effects. The arrays are multiples by terms by components.

    Attributes
    ----------
    log_likelihood : float
        Of all the scores, up to a constant.
    chances : ndarray
        That a coefficient was drawn with each multiple.
    variances : ndarray
        Of its score if it was, noise included.
    """

    log_likelihood: float
    chances: Floats
    variances: Floats

    @property
    def factors(self) -> Floats:
        """The posterior mean over the score, for each multiple."""
        return 1 - 1 / self.variances


def shrinkage(scores: Floats, terms: Indices, used: Indices) -> tuple[Floats, Floats]:
    """The factor that takes each score to its posterior mean, and the derivative of that mean by the score.

    `scores` and both results are terms by components. The `terms` are monomials in the `used` features, none constant.
    """
    degrees = (terms >= 0).sum(axis=1)
    design = _design(terms, degrees, used)
    expected, precisions = _prior_of_effects(scores, degrees, len(used))
    effects = _likeliest_effects(scores, design, expected, precisions)
    posterior = _posterior(scores, design, effects)
    factors = (posterior.chances * posterior.factors).sum(axis=0)
    # A larger score also moves the chances towards the larger multiples, which adds to the derivative.
    factor_variances = (posterior.chances * (posterior.factors - factors) ** 2).sum(axis=0)
    derivatives = factors + scores**2 * factor_variances
    return factors, derivatives


def _design(terms: Indices, degrees: Indices, used: Indices) -> Floats:
    """Terms by effects: whether it reaches each degree from 2, whether it has each feature, and how often again."""
    reaches_degree = degrees[:, None] >= np.arange(2, degrees.max() + 1)
    powers = (terms[:, :, None] == used).sum(axis=1)
    has_feature = powers > 0
    repeats = np.maximum(powers - 1, 0)
    return np.column_stack([reaches_degree, has_feature, repeats]).astype(float)


def _prior_of_effects(scores: Floats, degrees: Indices, n_features: int) -> tuple[Floats, Floats]:
    """Each effect's expected value and precision: first the components', then one for each column of `_design`."""
    n_components = scores.shape[1]
    n_degree_effects = degrees.max() - 1
    n_feature_effects = 2 * n_features
    linear_variances = (scores[degrees == 1] ** 2).mean(axis=0) - 1  # less that of the noise
    component_effects = np.log(np.maximum(linear_variances, _LEAST_LINEAR_VARIANCE))
    degree_effects = np.full(n_degree_effects, _DEGREE_EFFECT)
    expected = np.concatenate([component_effects, degree_effects, np.zeros(n_feature_effects)])
    precisions = np.repeat([_SIZE_PRECISION, _FEATURE_PRECISION], [n_components + n_degree_effects, n_feature_effects])
    return expected, precisions


def _likeliest_effects(scores: Floats, design: Floats, expected: Floats, precisions: Floats) -> Floats:
    """The effects that maximise the scores' likelihood times the effects' own normal prior."""

    def loss_and_gradient(effects: Floats) -> tuple[float, Floats]:
        posterior = _posterior(scores, design, effects)
        departures = effects - expected
        loss = precisions @ departures**2 / 2 - posterior.log_likelihood
        shortfalls = 1 - scores**2 / posterior.variances  # positive where a score is smaller than its variance implies
        by_log_variance = (posterior.chances * posterior.factors * shortfalls).sum(axis=0) / 2
        by_component = by_log_variance.sum(axis=0)
        by_column = by_log_variance.sum(axis=1) @ design
        gradient = np.concatenate([by_component, by_column]) + precisions * departures
        return float(loss), gradient

    return minimize(loss_and_gradient, expected, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS}).x


def _posterior(scores: Floats, design: Floats, effects: Floats) -> _Posterior:
    """Bayes' rule over the multiples, for each score."""
    n_components = scores.shape[1]
    component_effects = effects[:n_components]
    term_effects = design @ effects[n_components:]
    log_prior_variances = np.clip(component_effects + term_effects[:, None], *_LOG_VARIANCE_LIMITS)
    variances = 1 + np.exp(log_prior_variances) * _MULTIPLES[:, None, None]
    log_densities = -(np.log(variances) + scores**2 / variances) / 2
    log_joint = np.log(_MULTIPLE_CHANCES)[:, None, None] + log_densities
    log_likelihoods = logsumexp(log_joint, axis=0)
    chances = np.exp(log_joint - log_likelihoods)
    return _Posterior(log_likelihoods.sum(), chances, variances)
