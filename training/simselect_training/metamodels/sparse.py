"""The lasso, with a least-squares refit of its largest coefficients where cross-validation prefers that."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LinearRegression, lasso_path
from sklearn.model_selection import KFold

from simselect_core.arrays import Floats, Indices

_MOST_REFITTED = 40


def sparse_regression(z: Floats, y: Floats, sparsity: int | None = None) -> tuple[Any, Indices]:
    """A fitted linear estimator, and the features that it reads: at most `sparsity` of them, if that is given.

    The lasso finds the features but shrinks their coefficients; the refit undoes the shrinkage.
    """
    largest = np.abs((y - y.mean()) @ z).max() / len(y)
    if largest <= 1e-12 * np.abs(y).max():
        return LinearRegression().fit(z[:, :1], np.full(len(y), y.mean())), np.arange(1)
    penalties = largest * np.geomspace(1, 0.01 if len(y) < z.shape[1] else 0.001, 25)
    most = max(1, min(sparsity or _MOST_REFITTED, z.shape[1], len(y) // 3))
    lasso_errors, refit_errors, folds = np.zeros(len(penalties)), np.zeros(most), []
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for kept, held in KFold(10 if len(y) < 200 else 4).split(z):
            zc, yc = z - z[kept].mean(axis=0), y - y[kept].mean()
            path = lasso_path(zc[kept], yc[kept], alphas=penalties, tol=1e-3)[1]
            lasso_errors += ((zc[held] @ path - yc[held, None]) ** 2).sum(axis=0)
            folds.append((kept, held, path))
        best = int(lasso_errors.argmin())
        lasso = Lasso(penalties[best], max_iter=5000).fit(z, y)
    for kept, held, path in folds:
        order = _ranked(z[kept], y[kept], path[:, best], most)
        zc, yc = z[:, order] - z[kept][:, order].mean(axis=0), y - y[kept].mean()
        for size in range(1, most + 1):
            coefficients = np.linalg.lstsq(zc[kept, :size], yc[kept])[0]
            refit_errors[size - 1] += ((zc[held, :size] @ coefficients - yc[held]) ** 2).sum()
    if lasso_errors[best] <= refit_errors.min() and np.count_nonzero(lasso.coef_) <= (sparsity or np.inf):
        return lasso, np.arange(z.shape[1])
    support = _ranked(z, y, lasso.coef_, most)[: refit_errors.argmin() + 1]
    return LinearRegression().fit(z[:, support], y), support


def _ranked(z: Floats, y: Floats, coefficients: Floats, most: int) -> Indices:
    """The `most` strongest features: the lasso's, with any that it missed swapped in from the refit's residuals."""
    z, y = z - z.mean(axis=0), y - y.mean()
    spread = z.std(axis=0)
    order = np.argsort(-np.abs(coefficients) * spread, kind="stable")[:most]
    for _ in range(3):
        core = order[: max(1, most // 2)]
        residuals = y - z[:, core] @ np.linalg.lstsq(z[:, core], y)[0]
        newcomers = np.argsort(-np.abs(residuals @ z) / np.where(spread, spread, 1), kind="stable")
        order = np.r_[core, newcomers[~np.isin(newcomers, core)][: most - len(core) + 1]]
        order = order[np.argsort(-np.abs(np.linalg.lstsq(z[:, order], y)[0]) * spread[order], kind="stable")]
    return order[:most]
