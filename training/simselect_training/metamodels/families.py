"""The function classes of R&S-GD. Each fits every decision's outputs with scikit-learn and exports the result.

Examples
--------
>>> fitted = families.forest(features(rows), means, seed=0)
>>> policy = Policy(features.stretched(fitted.stretch), fitted.rule)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.preprocessing import PolynomialFeatures

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError
from simselect_core.policies.rule import Metamodel
from simselect_training.metamodels import export
from simselect_training.metamodels.estimators import booster as booster
from simselect_training.metamodels.estimators import boosting_rounds, random_forest, tree_search, tuned_kernel
from simselect_training.metamodels.sparse import sparse_regression

_DEGREES = range(2, 7)  # a rule of thumb; degree 1 is the linear family
_MOST_TERMS = 1000  # of a polynomial, which bounds the time to fit it and to answer
_RIDGE_PENALTIES = np.logspace(-4, 5, 10)  # each power of ten, from next to none to heavy


@dataclass(frozen=True)
class Fitted:
    """What a family returns: every decision's estimated mean, as a function of the features.

    Attributes
    ----------
    rule : Metamodel
        The estimate as plain arrays, for a `Policy`. It takes features divided by `stretch`.
    predict : callable
        `predict(z)` is the estimators' own answer at undivided features, rows by decisions. `rule` must match it.
    stretch : ndarray of shape (features,) or float
        Length scales, to pass to `Features.stretched`. Only `gp` has any but 1.
    """

    rule: Metamodel
    predict: Callable[[Floats], Floats]
    stretch: Floats | float = 1.0


def linear(z: Floats, y: Floats, seed: int) -> Fitted:
    """Least squares for each decision.

    Parameters
    ----------
    z : ndarray of shape (rows, features)
        Standardised features, as `population.features(rows)` gives them.
    y : ndarray of shape (rows, decisions)
        Each decision's mean output at each row.
    seed : int
        Unused; it lets every family in `FAMILIES` be called alike.

    Returns
    -------
    Fitted
        A polynomial rule of degree one.
    """
    estimator = LinearRegression().fit(z, y)
    rule = export.linear(estimator.coef_.T, estimator.intercept_)
    return Fitted(rule, estimator.predict)


def lasso(z: Floats, y: Floats, sparsity: int | None) -> Fitted:
    """The lasso for each decision, refitted by least squares where cross-validation prefers that.

    Parameters
    ----------
    z : ndarray of shape (rows, features)
        Standardised features, as `population.features(rows)` gives them.
    y : ndarray of shape (rows, decisions)
        Each decision's mean output at each row.
    sparsity : int or None
        The most features that each decision may use. None leaves it to cross-validation.

    Returns
    -------
    Fitted
        A polynomial rule of degree one, which reads only the features that some decision uses.
    """
    fits = [sparse_regression(z, outputs, sparsity) for outputs in y.T]
    coefficients = np.zeros((z.shape[1], len(fits)))
    for decision, (estimator, support) in enumerate(fits):
        coefficients[support, decision] = estimator.coef_
    intercepts = np.array([estimator.intercept_ for estimator, _ in fits])

    def predict(z: Floats) -> Floats:
        return np.column_stack([estimator.predict(z[:, support]) for estimator, support in fits])

    return Fitted(export.linear(coefficients, intercepts), predict)


def polynomial_degrees(n_features: int) -> list[int]:
    """The degrees that `polynomial` tries.

    Parameters
    ----------
    n_features : int
        How many features there are.

    Returns
    -------
    list of int
        Those degrees whose number of terms is affordable, in rising order.

    Raises
    ------
    OptionError
        If even a quadratic has too many terms.
    """
    degrees = [degree for degree in _DEGREES if math.comb(n_features + degree, degree) <= _MOST_TERMS]
    if not degrees:
        raise OptionError(
            f'{n_features:,} features are too many for family="polynomial". Use the method lasso or auto.'
        )
    return degrees


def polynomial(z: Floats, y: Floats, seed: int) -> Fitted:
    """Ridge regression on a polynomial, with the penalty and the degree chosen by leave-one-out error.

    Parameters
    ----------
    z : ndarray of shape (rows, features)
        Standardised features, as `population.features(rows)` gives them.
    y : ndarray of shape (rows, decisions)
        Each decision's mean output at each row.
    seed : int
        Unused; it lets every family in `FAMILIES` be called alike.

    Returns
    -------
    Fitted
        A polynomial rule, of one degree for all decisions.

    Raises
    ------
    OptionError
        If there are too many features for even a quadratic.
    """
    expansions = [PolynomialFeatures(degree, include_bias=False).fit(z) for degree in polynomial_degrees(z.shape[1])]
    ridges = {expansion: RidgeCV(_RIDGE_PENALTIES).fit(expansion.transform(z), y) for expansion in expansions}
    best = max(expansions, key=lambda expansion: ridges[expansion].best_score_)
    ridge = ridges[best]
    return Fitted(export.polynomial(best, ridge), predict=lambda z: ridge.predict(best.transform(z)))


def tree(z: Floats, y: Floats, seed: int) -> Fitted:
    """One regression tree for each decision, its number of leaves chosen by cross-validation.

    Parameters
    ----------
    z : ndarray of shape (rows, features)
        Standardised features, as `population.features(rows)` gives them.
    y : ndarray of shape (rows, decisions)
        Each decision's mean output at each row.
    seed : int
        Breaks ties between splits.

    Returns
    -------
    Fitted
        A rule of trees.
    """
    search = tree_search(seed)
    return _trees_for_each_decision(lambda z, outputs: search.fit(z, outputs).best_estimator_, z, y)


def forest(z: Floats, y: Floats, seed: int) -> Fitted:
    """A random forest for each decision. With many decisions each is smaller, to keep answers quick.

    Parameters
    ----------
    z : ndarray of shape (rows, features)
        Standardised features, as `population.features(rows)` gives them.
    y : ndarray of shape (rows, decisions)
        Each decision's mean output at each row.
    seed : int
        Fixes the rows and features that each tree draws.

    Returns
    -------
    Fitted
        A rule of trees.
    """
    n_rows, n_decisions = y.shape
    return _trees_for_each_decision(lambda z, outputs: random_forest(n_rows, n_decisions, seed).fit(z, outputs), z, y)


def boosting(z: Floats, y: Floats, seed: int) -> Fitted:
    """Gradient-boosted trees for each decision. With many decisions each has fewer, to keep answers quick.

    Parameters
    ----------
    z : ndarray of shape (rows, features)
        Standardised features, as `population.features(rows)` gives them.
    y : ndarray of shape (rows, decisions)
        Each decision's mean output at each row.
    seed : int
        Fixes the rows that are held out for early stopping.

    Returns
    -------
    Fitted
        A rule of trees.
    """
    n_rows, n_decisions = y.shape
    rounds = boosting_rounds(n_decisions)
    return _trees_for_each_decision(lambda z, outputs: booster(n_rows, rounds, seed).fit(z, outputs), z, y)


def gp(z: Floats, y: Floats, seed: int) -> Fitted:
    """Gaussian processes that share one Matérn-5/2 kernel, tuned by maximum likelihood on the first rows.

    Parameters
    ----------
    z : ndarray of shape (rows, features)
        Standardised features, as `population.features(rows)` gives them.
    y : ndarray of shape (rows, decisions)
        Each decision's mean output at each row.
    seed : int
        Unused; it lets every family in `FAMILIES` be called alike.

    Returns
    -------
    Fitted
        A kernel rule, with the length scales as its `stretch`.
    """
    mean = y.mean(axis=0)
    spread = float((y - mean).std()) or 1.0
    standardised = (y - mean) / spread
    kernel = tuned_kernel(z, standardised)
    regressor = GaussianProcessRegressor(kernel, optimizer=None).fit(z, standardised)
    signal = kernel.k1  # scikit-learn calls the two sides of a sum or product k1 and k2
    variance = signal.k1.constant_value
    length_scales = signal.k2.length_scale
    rule = export.gaussian_process(regressor, length_scales, variance, mean, spread)
    return Fitted(rule, predict=lambda z: mean + spread * regressor.predict(z), stretch=length_scales)


def _trees_for_each_decision(fit: Callable[[Floats, Floats], Any], z: Floats, y: Floats) -> Fitted:
    """Call `fit(z, outputs)` for each decision, and export the estimators as one rule."""
    z = z.astype(np.float32)
    spread = float(y.std(axis=0).max()) or 1.0  # outputs are scaled because trees ignore differences under 1e-8 or so
    estimators = [fit(z, outputs / spread) for outputs in y.T]
    loadings = spread * np.eye(len(estimators))

    def predict(z: Floats) -> Floats:
        return spread * np.column_stack([estimator.predict(z.astype(np.float32)) for estimator in estimators])

    return Fitted(export.trees(estimators, loadings, z), predict)


FAMILIES = {family.__name__: family for family in (linear, polynomial, tree, forest, boosting, gp)}
