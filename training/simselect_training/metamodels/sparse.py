"""The lasso, with a least-squares refit of its largest coefficients where cross-validation prefers that."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LinearRegression, lasso_path
from sklearn.model_selection import KFold

from simselect_core.arrays import Floats, Indices

_ROUNDING = 1e-12  # relative to the outputs: a smaller covariance is floating-point error
_PENALTIES = 25  # on a geometric grid: a rule of thumb, coarse for speed
_LEAST_PENALTY = 0.001  # as a share of the largest; scikit-learn's default
_LEAST_PENALTY_WHEN_WIDE = 0.01  # with fewer rows than features, smaller penalties only interpolate
_PATH_TOLERANCE = 1e-3  # looser than scikit-learn's default, since the paths only choose a penalty
_MOST_ITERATIONS = 5000  # for the final lasso: generous, as it is fitted once
_FOLDS = 4  # a rule of thumb
_FOLDS_FOR_FEW_ROWS = 10  # more folds hold out fewer of the scarce rows
_FEW_ROWS = 200  # a rule of thumb
_MOST_REFITTED = 40  # features, unless `sparsity` is given; bounds the time, since every size is tried
_ROWS_PER_REFITTED = 3  # for each coefficient of a refit: a rule of thumb
_SWAP_ROUNDS = 3  # a rule of thumb


@dataclass(frozen=True)
class _Fold:
    """A split of the rows, and the lasso's coefficients on the `kept` ones: features by penalties."""

    kept: Indices
    held_out: Indices
    path: Floats


def sparse_regression(z: Floats, y: Floats, sparsity: int | None = None) -> tuple[Any, Indices]:
    """A linear estimator of the outputs `y`, and the columns of `z` that it reads: at most `sparsity`, if given.

    The lasso finds the features but shrinks their coefficients; the refit undoes the shrinkage.
    """
    n_rows, n_features = z.shape
    largest_penalty = np.abs((y - y.mean()) @ z).max() / n_rows  # at which every coefficient is zero
    if largest_penalty <= _ROUNDING * np.abs(y).max():
        constant = LinearRegression().fit(z[:, :1], np.full(n_rows, y.mean()))
        return constant, np.arange(1)

    least_share = _LEAST_PENALTY_WHEN_WIDE if n_rows < n_features else _LEAST_PENALTY
    penalties = largest_penalty * np.geomspace(1, least_share, _PENALTIES)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        folds, lasso_errors = _cross_validate_lasso(z, y, penalties)
        best = int(lasso_errors.argmin())
        lasso = Lasso(penalties[best], max_iter=_MOST_ITERATIONS).fit(z, y)

    most = max(1, min(sparsity or _MOST_REFITTED, n_features, n_rows // _ROWS_PER_REFITTED))
    refit_errors = _cross_validate_refits(z, y, folds, best, most)
    sparse_enough = not sparsity or np.count_nonzero(lasso.coef_) <= sparsity
    if sparse_enough and lasso_errors[best] <= refit_errors.min():
        return lasso, np.arange(n_features)
    best_size = refit_errors.argmin() + 1
    support = _strongest_features(z, y, lasso.coef_, most)[:best_size]
    return LinearRegression().fit(z[:, support], y), support


def _cross_validate_lasso(z: Floats, y: Floats, penalties: Floats) -> tuple[list[_Fold], Floats]:
    """The folds, and the held-out squared error at each penalty."""
    n_folds = _FOLDS_FOR_FEW_ROWS if len(y) < _FEW_ROWS else _FOLDS
    folds = []
    errors = np.zeros(len(penalties))
    for kept, held_out in KFold(min(n_folds, len(y))).split(z):
        z_centred = z - z[kept].mean(axis=0)
        y_centred = y - y[kept].mean()
        _, path, _ = lasso_path(z_centred[kept], y_centred[kept], alphas=penalties, tol=_PATH_TOLERANCE)
        residuals = z_centred[held_out] @ path - y_centred[held_out, None]
        errors += (residuals**2).sum(axis=0)
        folds.append(_Fold(kept, held_out, path))
    return folds, errors


def _cross_validate_refits(z: Floats, y: Floats, folds: list[_Fold], penalty_index: int, most: int) -> Floats:
    """The held-out squared error of least squares on the strongest 1, 2, ... `most` features."""
    errors = np.zeros(most)
    for fold in folds:
        order = _strongest_features(z[fold.kept], y[fold.kept], fold.path[:, penalty_index], most)
        z_centred = z[:, order] - z[fold.kept][:, order].mean(axis=0)
        y_centred = y - y[fold.kept].mean()
        for size in range(1, most + 1):
            coefficients = _least_squares(z_centred[fold.kept, :size], y_centred[fold.kept])
            residuals = z_centred[fold.held_out, :size] @ coefficients - y_centred[fold.held_out]
            errors[size - 1] += (residuals**2).sum()
    return errors


def _strongest_features(z: Floats, y: Floats, coefficients: Floats, most: int) -> Indices:
    """The `most` strongest features: the lasso's, with any that it missed swapped in from the refit's residuals."""
    z = z - z.mean(axis=0)
    y = y - y.mean()
    spread = z.std(axis=0)
    nonzero_spread = np.where(spread, spread, 1)
    order = _largest_first(np.abs(coefficients) * spread)[:most]
    for _ in range(_SWAP_ROUNDS):
        stronger_half = order[: max(1, most // 2)]
        residuals = y - z[:, stronger_half] @ _least_squares(z[:, stronger_half], y)
        by_correlation = _largest_first(np.abs(residuals @ z) / nonzero_spread)
        newcomers = by_correlation[~np.isin(by_correlation, stronger_half)]
        places = most - len(stronger_half) + 1
        candidates = np.concatenate([stronger_half, newcomers[:places]])
        strengths = np.abs(_least_squares(z[:, candidates], y)) * spread[candidates]
        order = candidates[_largest_first(strengths)]
    return order[:most]


def _largest_first(values: Floats) -> Indices:
    return np.argsort(-values, kind="stable")


def _least_squares(z: Floats, y: Floats) -> Floats:
    return np.linalg.lstsq(z, y)[0]
