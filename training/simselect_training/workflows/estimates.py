"""A saved model's estimates of any decision at any covariates."""

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.grids.axes import Positions
from simselect_core.model.model import Model
from simselect_core.policies.rule import Metamodel
from simselect_core.selection.grid_search import GridSearch


def estimates_of_all(model: Model, rows: Floats) -> Floats:
    """Encoded rows by listed decisions by outputs, in the user's units; nan where there is none.

    The outputs are `model.estimated`. Where that is empty there is one, which is right but for a constant in each row.
    """
    policy = model.policy
    if policy.has_several_outputs:
        return np.concatenate([means for _, means in policy.means_in_parts(rows)])
    if isinstance(policy.rule, Metamodel):
        scores = np.concatenate([policy.rule.scores(policy.features(rows[part])) for part in policy.parts(len(rows))])
        return (scores if model.goal == "max" else -scores)[:, :, None]
    if model.rules is not None:
        return np.full((len(rows), model.n_decisions, 1), np.nan)
    return np.array([model.chooser.search.assess(row, False, 1).means for row in rows.tolist()])


def estimates_of_each(model: Model, rows: Floats, positions: Positions) -> Floats:
    """Rows by outputs, for one decision at each row."""
    search = model.chooser.search
    found = []
    for part in model.policy.parts(len(rows)):
        if isinstance(search, GridSearch):
            found.append(search.estimates(rows[part], search.axes.levels(positions[part])[:, None]).means[:, 0])
        else:
            means = estimates_of_all(model, rows[part])
            found.append(means[np.arange(len(means)), positions[part]])
    return np.concatenate(found)
