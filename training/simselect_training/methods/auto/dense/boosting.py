"""Boosted trees, for the steps and corners that smooth families cannot follow."""

from dataclasses import replace

import numpy as np

from simselect_core.arrays import Flags
from simselect_core.policies.trees import Trees
from simselect_training.metamodels import export
from simselect_training.metamodels.estimators import booster
from simselect_training.methods.auto.dense.data import Data

# Both bound the time of a fit and the size of a model, and were chosen by trial.
MOST_BOOSTERS = 10
_MOST_ROUNDS = 150  # of each booster


def fit_trees(data: Data, rows: Flags, separately: bool, seed: int) -> Trees:
    """Trees for the contrasts at the flagged `rows`, or for the decisions' own outputs if `separately`.

    A booster has one response. A few decisions get one each; many share those of the leading principal components.
    The rows' weights are not used.
    """
    n_decisions = data.outputs.shape[1]
    loadings = np.eye(n_decisions) if n_decisions <= MOST_BOOSTERS else data.axes[:, :MOST_BOOSTERS].T
    z = data.z[rows].astype(np.float32)
    outputs = data.outputs[rows] if separately else data.contrasts[rows]
    means = outputs.mean(axis=0)
    spread = float(outputs.std(axis=0).max()) or 1.0
    responses = (outputs - means) @ loadings.T / spread
    boosters = [booster(len(z), _MOST_ROUNDS, seed).fit(z, response) for response in responses.T]
    trees = export.trees(boosters, spread * loadings, z)
    return replace(trees, intercepts=trees.intercepts + means)
