"""Among very many features, finding the few that matter."""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.polynomial import Polynomial
from simselect_training.metamodels import export
from simselect_training.metamodels.sparse import sparse_regression
from simselect_training.methods.auto.dense.data import Candidate, Data, centred

MOST_FEATURES = 40
_MOST_RESPONSES, _MOST_ROWS = 8, 2000


def screen(data: Data, separately: bool) -> tuple[Indices, Candidate[Polynomial]]:
    """The features worth keeping, and the sparse linear fit that found most of them.

    `separately` fits each decision's own outputs, which are sparser than the contrasts when noise is not common.
    """
    loadings = np.eye(data.outputs.shape[1]) if separately else data.axes[:, :_MOST_RESPONSES].T
    responses = (data.outputs if separately else data.contrasts) @ loadings.T
    coefficients, residuals = np.zeros((data.z.shape[1], len(loadings))), np.empty_like(responses)
    for k, response in enumerate(responses.T):
        estimator, support = sparse_regression(data.z[:_MOST_ROWS], response[:_MOST_ROWS], MOST_FEATURES)
        support = support[estimator.coef_ != 0]
        x = data.z[:, support] - data.z[:, support].mean(axis=0)
        inverse = np.linalg.pinv(x)
        coefficients[support, k] = inverse @ (response - response.mean())
        leverage = np.vecdot(x, inverse.T) + 1 / len(x)
        residuals[:, k] = (response - response.mean() - x @ coefficients[support, k]) / np.maximum(1 - leverage, 1e-9)
    slopes = centred(coefficients @ loadings)
    level = data.contrasts.mean(axis=0) - data.z.mean(axis=0) @ slopes
    held_out = centred((responses - responses.mean(axis=0) - residuals) @ loadings) + data.contrasts.mean(axis=0)
    strength = np.linalg.norm(slopes, axis=1) * data.z.std(axis=0) + _curvature(data.z, residuals)
    kept = np.argsort(-strength, kind="stable")[: np.clip(np.count_nonzero(strength), 1, MOST_FEATURES)]
    return np.sort(kept), Candidate(export.linear(slopes, level), held_out)


def _curvature(z: Floats, residuals: Floats) -> Floats:
    """What each feature's square explains of the residuals, or of their size; 0 where that could be chance."""

    def standard(values: Floats) -> Floats:
        return (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-100)

    size = np.linalg.norm(residuals, axis=1, keepdims=True)  # a feature that acts only in products shows here
    correlations = np.abs(standard(z**2).T @ standard(np.hstack([residuals, size]))).max(axis=1) / len(z)
    chance = np.sqrt((2 * np.log(z.shape[1] * (residuals.shape[1] + 1)) + 4) / len(z))
    return np.where(correlations > chance, correlations * size.mean(), 0)
