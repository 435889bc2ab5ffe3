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


def linear(coefficients: Floats, intercepts: Floats) -> Polynomial:
    """From coefficients, features by decisions. Features that no decision uses are left out."""
    used = np.flatnonzero(coefficients.any(axis=1))
    return Polynomial(used[:, None], coefficients[used], intercepts)


def polynomial(expansion: Any, ridge: Any) -> Polynomial:
    """From `PolynomialFeatures(include_bias=False)` and the linear estimator fitted to its output."""
    terms = np.full((len(expansion.powers_), expansion.degree), -1)
    for term, powers in zip(terms, expansion.powers_):
        term[: powers.sum()] = np.repeat(np.arange(len(powers)), powers)
    return Polynomial(terms, ridge.coef_.T.copy(), ridge.intercept_)


def gaussian_process(regressor: Any, length_scales: Floats, variance: float, mean: Floats, spread: float) -> Kernel:
    """From a Matérn-5/2 regressor of (outputs - mean) / spread, for features already divided by `length_scales`."""
    return Kernel(
        regressor.X_train_ / length_scales, spread * variance * regressor.alpha_, mean, KERNELS.index("matern52")
    )


@dataclass(frozen=True)
class _Tree:
    feature: Indices
    threshold: Floats
    left: Indices
    right: Indices
    is_leaf: np.ndarray
    value: Floats
    depth: int


def trees(estimators: Sequence[Any], loadings: Floats, z: Floats) -> Trees:
    """From trees, forests or histogram boosters fitted to `z`; estimator k predicts the multiple of `loadings[k]`."""
    parts = [_trees_of(estimator) for estimator in estimators]
    every = [tree for _, own in parts for tree in own]
    roots = np.cumsum([0, *(len(tree.value) for tree in every)])[:-1]
    children = [
        root + np.where(tree.is_leaf, np.arange(len(tree.value)), [tree.left, tree.right]).T
        for root, tree in zip(roots, every)
    ]
    rule = Trees(
        roots=roots.astype(np.int32),
        feature=np.concatenate([np.where(tree.is_leaf, 0, tree.feature) for tree in every]).astype(np.int32),
        threshold=np.concatenate([np.where(tree.is_leaf, 0.0, tree.threshold) for tree in every]),
        children=np.ascontiguousarray(np.concatenate(children), dtype=np.int32),
        value=np.concatenate([np.where(tree.is_leaf, tree.value, 0.0) for tree in every]),
        depth=max(tree.depth for tree in every),
        loadings=np.repeat(loadings, [len(own) for _, own in parts], axis=0),
        intercepts=np.array([baseline for baseline, _ in parts]) @ loadings,
    )
    expected = np.column_stack([estimator.predict(z[:16]) for estimator in estimators]) @ loadings
    if not np.allclose(rule.scores(z[:16]), expected, rtol=1e-6, atol=1e-6 * np.abs(expected).max()):
        raise Error("This scikit-learn lays trees out in a way that simselect does not know. Upgrade simselect.")
    return rule


def _trees_of(estimator: Any) -> tuple[float, list[_Tree]]:
    if hasattr(estimator, "_predictors"):  # histogram boosting has no public view of its trees, hence the check above
        tables = [predictor.nodes for (predictor,) in estimator._predictors]
        fields = ("feature_idx", "num_threshold", "left", "right", "is_leaf", "value")
        return estimator._baseline_prediction.item(), [
            _Tree(*(nodes[name] for name in fields), depth=int(nodes["depth"].max()))  # type: ignore[misc]
            for nodes in tables
        ]
    members = [member.tree_ for member in getattr(estimator, "estimators_", [estimator])]
    return 0.0, [
        _Tree(
            *(t.feature, t.threshold, t.children_left, t.children_right, t.children_left < 0),
            value=t.value[:, 0, 0] / len(members),
            depth=t.max_depth,
        )
        for t in members
    ]
