"""Fitting every family to the data, and blending them by their errors on rows that they did not see.

The families are a polynomial (`series`), a kernel smoother (`smoother`), boosted trees (`boosting`) and, among many
features, a sparse linear model (`screening`). `stacking` gives each its share, and `export` adds them up to one rule.
"""

from dataclasses import dataclass, replace

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.blend import Blend
from simselect_core.policies.polynomial import Polynomial
from simselect_training.methods.auto.dense.boosting import MOST_BOOSTERS, fit_trees
from simselect_training.methods.auto.dense.data import Data, FittedFamily, centred
from simselect_training.methods.auto.dense.export import blended, with_level
from simselect_training.methods.auto.dense.noise import precision_weights
from simselect_training.methods.auto.dense.screening import MOST_FEATURES, screen
from simselect_training.methods.auto.dense.series import fit_series
from simselect_training.methods.auto.dense.smoother import fit_smoother
from simselect_training.methods.auto.dense.stacking import contention, stack

# All were chosen by trial.
_LEAST_ROWS_PER_FEATURE = 4  # with fewer, the features are screened
_HELD_OUT = 4  # every so many rows test the trees, which have no formula for leaving one row out
_LEAST_TREE_GAIN = 0.02  # as a share of the squared error: less does not pay for a larger, slower model

_SEEDS = 2**31
_SHARE_DECIMALS = 3  # as reported; the rule has the exact shares


@dataclass(frozen=True)
class Learned:
    """A blend, and what is known of it.

    Attributes
    ----------
    rule : Blend
        Its scores estimate each decision's mean output.
    shares : dict
        The share of each family that has one.
    error : float
        The held-out root mean square error of a contending decision's contrast, noise included.
    """

    rule: Blend
    shares: dict[str, float]
    error: float


def learn(data: Data, separately: bool, delta: float, rng: np.random.Generator) -> Learned:
    """The blend of families that best predicts the differences between contending decisions.

    `separately` says that decisions share little noise, so that their own outputs are as clean as contrasts.
    `delta` is the least difference between decisions that matters.
    """
    n_rows, n_features = data.z.shape
    n_decisions = data.outputs.shape[1]
    separately = separately and n_decisions <= MOST_BOOSTERS

    used: Indices = np.arange(n_features)
    polynomials: dict[str, FittedFamily[Polynomial]] = {}
    if n_features > min(MOST_FEATURES, n_rows // _LEAST_ROWS_PER_FEATURE):
        used, sparse = screen(data, separately)
        polynomials["sparse"] = sparse

    # A first fit shows where the noise is large, and all later ones give those rows less weight.
    first_fit = fit_series(data, used)
    data = replace(data, weights=precision_weights(data, first_fit.held_out, used))
    polynomials["polynomial"] = fit_series(data, used)
    smoother = fit_smoother(data, used, rng)

    held_out = {name: fit.held_out for name, fit in polynomials.items()}
    held_out["kernel"] = smoother.held_out
    consensus = np.median(list(held_out.values()), axis=0)
    importance = contention(consensus, delta)
    every_row = np.ones(n_rows, dtype=bool)
    chosen = stack(held_out, data, importance, every_row)

    # Trees are tried without the test rows, and fitted to every row only if they improve the blend there.
    is_test = np.arange(n_rows) % _HELD_OUT == 0
    seed = int(rng.integers(_SEEDS))
    trial_trees = fit_trees(data, ~is_test, separately, seed)
    held_out["boosting"] = centred(trial_trees.scores(data.z))
    with_trees = stack(held_out, data, importance, is_test)
    trees = None
    if with_trees.shares["boosting"] and _is_clear_gain(chosen.squared_errors[is_test], with_trees.squared_errors):
        chosen = with_trees
        trees = fit_trees(data, every_row, separately, seed)

    parts = {name: fit.part for name, fit in polynomials.items()}
    rule = blended(chosen.shares, parts, smoother.part, trees, data.z)
    rule = with_level(rule, _fit_level(data, used))
    shares = {name: round(share, _SHARE_DECIMALS) for name, share in chosen.shares.items() if share}
    error = float(np.sqrt(chosen.squared_errors.mean()))
    return Learned(rule, shares, error)


def _is_clear_gain(before: Floats, after: Floats) -> bool:
    """Whether the rows' squared errors fell by enough to matter, and by more than one standard error."""
    gains = before - after
    standard_error = gains.std() / len(gains) ** 0.5
    return bool(gains.mean() > max(_LEAST_TREE_GAIN * after.mean(), standard_error))


def _fit_level(data: Data, used: Indices) -> Polynomial:
    """A polynomial with one column, for the mean output over all decisions, which the contrasts leave out."""
    level = data.outputs.mean(axis=1)
    mirrored = replace(data, outputs=np.column_stack([level, -level]))  # whose first contrast is the level itself
    fitted = fit_series(mirrored, used).part
    return Polynomial(fitted.terms, fitted.coefficients[:, :1], fitted.intercepts[:1])
