"""The function classes of R&S-GD. Each fits every decision's outputs with scikit-learn and exports the result."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import PolynomialFeatures
from sklearn.tree import DecisionTreeRegressor

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError
from simselect_core.policies.rule import Metamodel
from simselect_training.metamodels import export
from simselect_training.metamodels.sparse import sparse_regression

_MOST_TERMS = 1000
_MOST_TREES = 1500  # in all, so that one row is answered well within a millisecond
_DEEPEST = 18


@dataclass(frozen=True)
class Fitted:
    """`rule` takes features divided by `stretch`. `predict` is the estimators' own answer, which it must match."""

    rule: Metamodel
    predict: Callable[[Floats], Floats]
    stretch: Floats | float = 1.0


def linear(z: Floats, y: Floats, seed: int) -> Fitted:
    estimator = LinearRegression().fit(z, y)
    return Fitted(export.linear(estimator.coef_.T, estimator.intercept_), estimator.predict)


def lasso(z: Floats, y: Floats, sparsity: int | None) -> Fitted:
    fits = [sparse_regression(z, column, sparsity) for column in y.T]
    coefficients = np.zeros((z.shape[1], len(fits)))
    for j, (estimator, support) in enumerate(fits):
        coefficients[support, j] = estimator.coef_
    rule = export.linear(coefficients, np.array([estimator.intercept_ for estimator, _ in fits]))
    return Fitted(rule, lambda z: np.column_stack([estimator.predict(z[:, support]) for estimator, support in fits]))


def polynomial_degrees(n_features: int) -> list[int]:
    if degrees := [degree for degree in range(2, 7) if math.comb(n_features + degree, degree) <= _MOST_TERMS]:
        return degrees
    raise OptionError(f'{n_features:,} features are too many for family="polynomial". Use the method lasso or auto.')


def polynomial(z: Floats, y: Floats, seed: int) -> Fitted:
    """Ridge regression, with the penalty and the degree chosen by leave-one-out error."""
    fits = []
    for degree in polynomial_degrees(z.shape[1]):
        expansion = PolynomialFeatures(degree, include_bias=False).fit(z)
        fits.append((expansion, RidgeCV(np.logspace(-4, 5, 10)).fit(expansion.transform(z), y)))
    expansion, ridge = max(fits, key=lambda fit: fit[1].best_score_)
    return Fitted(export.polynomial(expansion, ridge), lambda z: ridge.predict(expansion.transform(z)))


def tree(z: Floats, y: Floats, seed: int) -> Fitted:
    estimator = DecisionTreeRegressor(min_samples_leaf=3, max_depth=_DEEPEST, random_state=seed)
    search = GridSearchCV(estimator, {"max_leaf_nodes": [4, 16, 64, 256]}, cv=4, scoring="neg_mean_squared_error")
    return _one_each(lambda z, column: search.fit(z, column).best_estimator_, z, y)


def forest(z: Floats, y: Floats, seed: int) -> Fitted:
    size = int(np.clip(_MOST_TREES // 2 // y.shape[1], 5, 100))
    settings = {"min_samples_leaf": max(3, len(z) // 1000), "max_features": 0.5, "max_depth": _DEEPEST}
    return _one_each(lambda z, column: RandomForestRegressor(size, random_state=seed, **settings).fit(z, column), z, y)


def boosting(z: Floats, y: Floats, seed: int) -> Fitted:
    rounds = int(np.clip(4 * _MOST_TREES // y.shape[1], 20, 300))
    return _one_each(lambda z, column: booster(len(z), rounds, seed).fit(z, column), z, y)


def booster(rows: int, rounds: int, seed: int) -> Any:
    return HistGradientBoostingRegressor(
        max_iter=rounds,
        learning_rate=max(0.15, 6 / rounds),
        max_depth=5,
        max_leaf_nodes=12,
        min_samples_leaf=int(np.clip(rows // 100, 3, 20)),
        early_stopping=rows >= 50,
        random_state=seed,
    )


def gp(z: Floats, y: Floats, seed: int) -> Fitted:
    """One Matérn-5/2 kernel for all decisions, its hyperparameters by maximum likelihood on up to 300 rows."""
    mean = y.mean(axis=0)
    spread = float((y - mean).std()) or 1.0
    start = np.sqrt(z.shape[1])
    shape = kernels.Matern(np.full(z.shape[1], start) if 1 < z.shape[1] <= 12 else start, (0.02, 1e3), nu=2.5)
    kernel = kernels.ConstantKernel(1, (1e-3, 1e3)) * shape + kernels.WhiteKernel(0.1, (1e-6, 10))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        kernel = GaussianProcessRegressor(kernel).fit(z[:300], ((y - mean) / spread)[:300, :64]).kernel_
    regressor = GaussianProcessRegressor(kernel, optimizer=None).fit(z, (y - mean) / spread)
    scales = kernel.k1.k2.length_scale
    rule = export.gaussian_process(regressor, scales, kernel.k1.k1.constant_value, mean, spread)
    return Fitted(rule, lambda z: mean + spread * regressor.predict(z), scales)


def _one_each(fit: Callable[[Floats, Floats], Any], z: Floats, y: Floats) -> Fitted:
    z, spread = z.astype(np.float32), float(y.std(axis=0).max()) or 1.0  # trees ignore differences under 1e-8 or so
    estimators = [fit(z, column / spread) for column in y.T]
    rule = export.trees(estimators, spread * np.eye(len(estimators)), z)
    return Fitted(rule, lambda z: spread * np.column_stack([e.predict(z.astype(np.float32)) for e in estimators]))


FAMILIES = {family.__name__: family for family in (linear, polynomial, tree, forest, boosting, gp)}
