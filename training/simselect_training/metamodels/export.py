"""Fitted scikit-learn estimators as plain arrays, which load without scikit-learn and outlive its versions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import Error
from simselect_core.policies.kernel import KERNELS, Kernel
from simselect_core.policies.polynomial import Polynomial
from simselect_core.policies.trees import Trees

_NO_FEATURE = -1  # pads a polynomial's term that has fewer factors than the degree
_CHECKED_ROWS = 16  # a misread layout is wrong nearly everywhere, so a few rows will show it
_CHECK_TOLERANCE = 1e-6  # relative; a little above the rounding of single precision


def linear(coefficients: Floats, intercepts: Floats) -> Polynomial:
    """From coefficients, features by decisions. Features that no decision uses are left out."""
    used = np.flatnonzero(coefficients.any(axis=1))
    return Polynomial(used[:, None], coefficients[used], intercepts)


def polynomial(expansion: Any, ridge: Any) -> Polynomial:
    """From `PolynomialFeatures(include_bias=False)` and the linear estimator fitted to its output."""
    terms = np.full((len(expansion.powers_), expansion.degree), _NO_FEATURE)
    for term, powers in zip(terms, expansion.powers_):
        factors = np.repeat(np.arange(len(powers)), powers)
        term[: len(factors)] = factors
    return Polynomial(terms, ridge.coef_.T.copy(), ridge.intercept_)


def gaussian_process(regressor: Any, length_scales: Floats, variance: float, mean: Floats, spread: float) -> Kernel:
    """From a Matérn-5/2 regressor of (outputs - mean) / spread, for features already divided by `length_scales`."""
    return Kernel(
        centres=regressor.X_train_ / length_scales,
        weights=spread * variance * regressor.alpha_,
        intercepts=mean,
        shape=KERNELS.index("matern52"),
    )


@dataclass(frozen=True)
class _Tree:
    """One tree, with an entry for each node in every array."""

    feature: Indices
    threshold: Floats
    left: Indices
    right: Indices
    is_leaf: np.ndarray
    value: Floats
    depth: int

    def children(self) -> Indices:
        """Nodes by (left, right). A leaf is its own child, so that a walk may go on past it."""
        nodes = np.arange(len(self.value))
        return np.where(self.is_leaf, nodes, [self.left, self.right]).T


@dataclass(frozen=True)
class _Ensemble:
    """An estimator whose prediction is `baseline` plus the sum of its trees."""

    baseline: float
    trees: list[_Tree]


def trees(estimators: Sequence[Any], loadings: Floats, z: Floats) -> Trees:
    """From trees, forests or histogram boosters fitted to `z`; estimator k predicts the multiple of `loadings[k]`."""
    rule = _joined([_ensemble(estimator) for estimator in estimators], loadings)
    _check_predictions(rule, estimators, loadings, z[:_CHECKED_ROWS])
    return rule


def _joined(ensembles: list[_Ensemble], loadings: Floats) -> Trees:
    """Every tree's nodes, end to end."""
    all_trees = [tree for ensemble in ensembles for tree in ensemble.trees]
    sizes = [len(tree.value) for tree in all_trees]
    roots = np.cumsum(sizes) - sizes
    children = [root + tree.children() for root, tree in zip(roots, all_trees)]
    trees_per_ensemble = [len(ensemble.trees) for ensemble in ensembles]
    baselines = np.array([ensemble.baseline for ensemble in ensembles])
    return Trees(
        roots=roots.astype(np.int32),
        feature=np.concatenate([np.where(tree.is_leaf, 0, tree.feature) for tree in all_trees]).astype(np.int32),
        threshold=np.concatenate([np.where(tree.is_leaf, 0.0, tree.threshold) for tree in all_trees]),
        children=np.ascontiguousarray(np.concatenate(children), dtype=np.int32),
        value=np.concatenate([np.where(tree.is_leaf, tree.value, 0.0) for tree in all_trees]),
        depth=max(tree.depth for tree in all_trees),
        loadings=np.repeat(loadings, trees_per_ensemble, axis=0),
        intercepts=baselines @ loadings,
    )


def _check_predictions(rule: Trees, estimators: Sequence[Any], loadings: Floats, z: Floats) -> None:
    """Histogram boosting has no public view of its trees, so a new scikit-learn could change them unannounced."""
    expected = np.column_stack([estimator.predict(z) for estimator in estimators]) @ loadings
    absolute_tolerance = _CHECK_TOLERANCE * np.abs(expected).max()
    if not np.allclose(rule.scores(z), expected, rtol=_CHECK_TOLERANCE, atol=absolute_tolerance):
        raise Error("This scikit-learn lays trees out in a way that simselect does not know. Upgrade simselect.")


def _ensemble(estimator: Any) -> _Ensemble:
    is_booster = hasattr(estimator, "_predictors")
    if is_booster:
        boosted = [_boosted_tree(predictor.nodes) for (predictor,) in estimator._predictors]
        return _Ensemble(estimator._baseline_prediction.item(), boosted)
    members = getattr(estimator, "estimators_", [estimator])  # a lone tree is a forest of one
    return _Ensemble(0.0, [_forest_tree(member.tree_, len(members)) for member in members])


def _boosted_tree(nodes: Any) -> _Tree:
    return _Tree(
        feature=nodes["feature_idx"],
        threshold=nodes["num_threshold"],
        left=nodes["left"],
        right=nodes["right"],
        is_leaf=nodes["is_leaf"],
        value=nodes["value"],
        depth=int(nodes["depth"].max()),
    )


def _forest_tree(tree: Any, forest_size: int) -> _Tree:
    return _Tree(
        feature=tree.feature,
        threshold=tree.threshold,
        left=tree.children_left,
        right=tree.children_right,
        is_leaf=tree.children_left < 0,
        value=tree.value[:, 0, 0] / forest_size,  # a forest averages its trees
        depth=tree.max_depth,
    )
