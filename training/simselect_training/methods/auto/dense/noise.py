"""How the noise changes with the features, and the weights that trust noisy rows less.

A squared residual is about the variance times a chi-squared draw. So the variance is found by a gamma regression of
the squares, whose logarithm is a constant plus a term in each feature and in its square.
"""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.methods.auto.dense.data import Data

# All were chosen by trial. Most are limits, since weights from a wrong model of the noise can be worse than none.
_LEAST_ROWS = 200  # with fewer, the weights are left as they are
_LARGEST_QUANTILE = 0.998  # squares are cut off here, so that a few outliers do not rule the fit
_ADDED_SQUARE = 1e-3  # as a share of the mean square, so that none is 0
_FARTHEST_FEATURE = 3  # in standard deviations: the quadratic is not followed further
_PENALTY = 30  # of the ridge on all coefficients but the constant
_SCORING_STEPS = 8
_STEP_SIZE = 0.6  # of a full step of Fisher scoring, which can overshoot
_LARGEST_LOG_VARIANCE = 4  # either way from the mean square
_ADDED_VARIANCE = 0.25  # as a share of the mean square, which bounds the weight of the quietest rows


def precision_weights(data: Data, held_out: Floats, used: Indices) -> Floats:
    """The rows' weights, divided by the variance that the errors of `held_out` show along the `used` features."""
    residuals = data.contrasts - held_out
    squares = (residuals**2).mean(axis=1) * data.weights
    if not squares.any() or len(squares) < _LEAST_ROWS:
        return data.weights
    capped = np.minimum(squares, np.quantile(squares, _LARGEST_QUANTILE))
    relative_squares = capped / squares.mean() + _ADDED_SQUARE
    variances = _gamma_regression(data.z[:, used], relative_squares)
    weights = data.weights / (variances + _ADDED_VARIANCE)
    return weights / weights.mean()


def _gamma_regression(z: Floats, squares: Floats) -> Floats:
    """The expected value of `squares`, which average about 1, at each row of `z`.

    With a log link, each step of Fisher scoring is a least-squares fit with equal weights, so one solver serves all.
    """
    z = np.clip(z, -_FARTHEST_FEATURE, _FARTHEST_FEATURE)
    design = np.column_stack([np.ones(len(z)), z, z**2 / 2])
    is_penalised = np.arange(design.shape[1]) > 0
    solver = np.linalg.solve(design.T @ design + _PENALTY * np.diag(is_penalised), design.T)
    log_variances = np.zeros(len(z))
    for _ in range(_SCORING_STEPS):
        relative_residuals = squares / np.exp(log_variances) - 1
        working_response = log_variances + _STEP_SIZE * relative_residuals
        coefficients = solver @ working_response
        log_variances = np.clip(design @ coefficients, -_LARGEST_LOG_VARIANCE, _LARGEST_LOG_VARIANCE)
    return np.exp(log_variances)
