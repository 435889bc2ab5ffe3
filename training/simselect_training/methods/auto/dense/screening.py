"""Among very many features, finding the few that matter.

A sparse linear fit finds those with a slope. Its residuals then show those that act only through a square or a product.
"""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.polynomial import Polynomial
from simselect_training.metamodels import export
from simselect_training.metamodels.sparse import sparse_regression
from simselect_training.methods.auto.dense.data import Data, FittedFamily, centred, held_out_residuals

# All were chosen by trial.
MOST_FEATURES = 40  # that the polynomial and the smoother are given
_MOST_COMPONENTS = 8  # of the contrasts; bounds the time, since each takes a cross-validated lasso
_MOST_ROWS = 2000  # that choose the features, also for time; all rows then fit their slopes
_CHANCE_MARGIN = 4  # added to the square of the largest standard score that chance is expected to give

_TINY = 1e-100  # keeps a constant column from dividing by 0


def screen(data: Data, separately: bool) -> tuple[Indices, FittedFamily[Polynomial]]:
    """The features worth keeping, and the sparse linear fit that found most of them.

    `separately` fits each decision's own outputs, which are sparser than the contrasts when noise is not common.
    """
    loadings: Floats  # responses by decisions
    if separately:
        loadings = np.eye(data.outputs.shape[1])
        responses = data.outputs @ loadings.T
    else:
        loadings = data.axes[:, :_MOST_COMPONENTS].T
        responses = data.contrasts @ loadings.T
    coefficients = np.empty((data.z.shape[1], len(loadings)))
    residuals = np.empty_like(responses)
    for k, response in enumerate(responses.T):
        coefficients[:, k], residuals[:, k] = _sparse_fit(data.z, response)

    # The loadings lead back from the responses to the decisions.
    mean_contrasts = data.contrasts.mean(axis=0)
    slopes = centred(coefficients @ loadings)
    intercepts = mean_contrasts - data.z.mean(axis=0) @ slopes
    held_out_deviations = responses - responses.mean(axis=0) - residuals
    held_out = centred(held_out_deviations @ loadings) + mean_contrasts

    linear_strengths = np.linalg.norm(slopes, axis=1) * data.z.std(axis=0)
    strengths = linear_strengths + _nonlinear_strengths(data.z, residuals)
    n_kept = np.clip(np.count_nonzero(strengths), 1, MOST_FEATURES)
    kept = np.argsort(-strengths, kind="stable")[:n_kept]
    return np.sort(kept), FittedFamily(export.linear(slopes, intercepts), held_out)


def _sparse_fit(z: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Least squares on the features that the lasso picks: every feature's slope, and each row's held-out residual.

    A row is held out of the slopes only, not of the choice of features, so the residuals are somewhat too small.
    """
    estimator, columns = sparse_regression(z[:_MOST_ROWS], response[:_MOST_ROWS], MOST_FEATURES)
    support = columns[estimator.coef_ != 0]
    design = z[:, support] - z[:, support].mean(axis=0)
    deviations = response - response.mean()
    solver = np.linalg.pinv(design)
    slopes = np.zeros(z.shape[1])
    slopes[support] = solver @ deviations
    residuals = deviations - design @ slopes[support]
    leverages = np.vecdot(design, solver.T) + 1 / len(z)  # the second term is the intercept's
    return slopes, held_out_residuals(residuals, leverages)


def _nonlinear_strengths(z: Floats, residuals: Floats) -> Floats:
    """What each feature's square explains of the residuals, or of their size; 0 where that could be chance.

    By chance, a correlation over n rows is about normal with variance 1 / n, and the largest of m such is about
    sqrt(2 log(m) / n).
    """
    n_rows, n_features = z.shape
    sizes = np.linalg.norm(residuals, axis=1, keepdims=True)  # a feature that acts only in products shows here
    targets = np.hstack([residuals, sizes])
    correlations = _standardised(z**2).T @ _standardised(targets) / n_rows
    strongest = np.abs(correlations).max(axis=1)
    n_correlations = n_features * targets.shape[1]
    by_chance = np.sqrt((2 * np.log(n_correlations) + _CHANCE_MARGIN) / n_rows)
    return np.where(strongest > by_chance, strongest * sizes.mean(), 0)


def _standardised(columns: Floats) -> Floats:
    """Each column with mean 0 and variance 1, or all 0 if it is constant."""
    return (columns - columns.mean(axis=0)) / (columns.std(axis=0) + _TINY)
