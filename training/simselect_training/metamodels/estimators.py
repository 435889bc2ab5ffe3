"""The scikit-learn estimators behind `families`, and their settings."""

import warnings
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeRegressor

from simselect_core.arrays import Floats

_DEEPEST = 18  # bounds the steps that it takes to answer one row
_SMALLEST_LEAF = 3  # rows, so that no leaf is one noisy output: a rule of thumb

_TREE_LEAF_COUNTS = [4, 16, 64, 256]  # a coarse grid, from very simple to very flexible
_TREE_FOLDS = 4  # a rule of thumb

_FOREST_TREES_IN_ALL = 750  # over all decisions, so that one row is answered well within a millisecond
_SMALLEST_FOREST = 5  # however many decisions there are: a rule of thumb
_LARGEST_FOREST = 100  # scikit-learn's default
_FOREST_LEAVES = 1000  # leaves grow so that a tree has about this many at most, which bounds the model's size
_FOREST_FEATURE_SHARE = 0.5  # tried at each split: a rule of thumb

_BOOSTED_TREES_IN_ALL = 6000  # over all decisions; more than for forests, since these trees are shallow
_FEWEST_ROUNDS = 20  # however many decisions there are: a rule of thumb
_MOST_ROUNDS = 300  # a rule of thumb; early stopping may end sooner
_LEAST_LEARNING_RATE = 0.15  # a rule of thumb
_TOTAL_LEARNING = 6  # the least that rate times rounds may be, so that few rounds still fit: a rule of thumb
_BOOSTED_DEPTH = 5  # a rule of thumb: boosting wants small trees
_BOOSTED_LEAVES = 12  # likewise
_ROWS_PER_LEAF_ROW = 100  # a boosted leaf holds a hundredth of the rows, within limits: a rule of thumb
_LARGEST_LEAF_MINIMUM = 20  # rows; scikit-learn's default
_ROWS_FOR_EARLY_STOPPING = 50  # with fewer, the tenth that is held out is under five rows

# The kernel is tuned on standardised features and outputs, so these need no units.
_LENGTH_SCALE_BOUNDS = (0.02, 1e3)  # wide: from very rough to a feature that does not matter
_SIGNAL_BOUNDS = (1e-3, 1e3)  # wide, about the outputs' variance of 1
_NOISE_START = 0.1  # a guess, for the optimiser to improve on
_NOISE_BOUNDS = (1e-6, 10)  # wide; the lower keeps the covariance well conditioned
_MOST_LENGTH_SCALES = 12  # more features share one scale, since each one slows the tuning
_TUNING_ROWS = 300  # each step of the tuning takes time cubic in its rows
_TUNING_DECISIONS = 64  # and memory in proportion to its decisions


def tree_search(seed: int) -> Any:
    """An unfitted search for the regression tree whose number of leaves cross-validates best."""
    tree = DecisionTreeRegressor(min_samples_leaf=_SMALLEST_LEAF, max_depth=_DEEPEST, random_state=seed)
    return GridSearchCV(tree, {"max_leaf_nodes": _TREE_LEAF_COUNTS}, cv=_TREE_FOLDS, scoring="neg_mean_squared_error")


def random_forest(rows: int, n_decisions: int, seed: int) -> Any:
    """An unfitted forest for one of `n_decisions` decisions, to be fitted to that many `rows`."""
    return RandomForestRegressor(
        n_estimators=int(np.clip(_FOREST_TREES_IN_ALL // n_decisions, _SMALLEST_FOREST, _LARGEST_FOREST)),
        min_samples_leaf=max(_SMALLEST_LEAF, rows // _FOREST_LEAVES),
        max_features=_FOREST_FEATURE_SHARE,
        max_depth=_DEEPEST,
        random_state=seed,
    )


def boosting_rounds(n_decisions: int) -> int:
    """The most trees that each decision's booster may have."""
    return int(np.clip(_BOOSTED_TREES_IN_ALL // n_decisions, _FEWEST_ROUNDS, _MOST_ROUNDS))


def booster(rows: int, rounds: int, seed: int) -> Any:
    """An unfitted histogram booster of at most `rounds` trees, to be fitted to that many `rows`."""
    return HistGradientBoostingRegressor(
        max_iter=rounds,
        learning_rate=max(_LEAST_LEARNING_RATE, _TOTAL_LEARNING / rounds),
        max_depth=_BOOSTED_DEPTH,
        max_leaf_nodes=_BOOSTED_LEAVES,
        min_samples_leaf=int(np.clip(rows // _ROWS_PER_LEAF_ROW, _SMALLEST_LEAF, _LARGEST_LEAF_MINIMUM)),
        early_stopping=rows >= _ROWS_FOR_EARLY_STOPPING,
        random_state=seed,
    )


def tuned_kernel(z: Floats, y: Floats) -> Any:
    """The most likely kernel of the form variance * Matérn-5/2 + noise, for standardised outputs `y` at `z`."""
    n_features = z.shape[1]
    length_scale = np.sqrt(n_features)  # distances between standardised rows grow as this does
    if 1 < n_features <= _MOST_LENGTH_SCALES:
        length_scale = np.full(n_features, length_scale)
    variance = kernels.ConstantKernel(1, _SIGNAL_BOUNDS)
    shape = kernels.Matern(length_scale, _LENGTH_SCALE_BOUNDS, nu=2.5)
    noise = kernels.WhiteKernel(_NOISE_START, _NOISE_BOUNDS)
    regressor = GaussianProcessRegressor(variance * shape + noise)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        regressor.fit(z[:_TUNING_ROWS], y[:_TUNING_ROWS, :_TUNING_DECISIONS])
    return regressor.kernel_
