import numpy as np
from scipy import stats

import simselect
from simselect_training.report import decision_map
from tests.support import toy


def test_the_map_is_over_the_covariates_that_matter_and_shows_the_policy():
    problem = toy(lambda x, d: d * (x["x7"] + x["x30"] / 2), 0.1, covariates={f"x{k}": stats.norm() for k in range(40)})
    model = simselect.train(problem, "lasso", certificate="none")
    assert np.argsort(-decision_map.influence(model))[:2].tolist() == [7, 30]
    plane = decision_map.plane(model, [7, 30])
    assert (plane.chosen == (plane.axes[0].values + plane.axes[1].values[:, None] / 2 > 0)).mean() > 0.98
