import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.examples.linear import paper_design
from simselect_training.workflows.evaluate import Truth

load = simselect.examples.load


def test_the_probability_of_good_selection_is_at_its_level_where_it_is_tight():
    truth = Truth(load("linear", decisions=2), 500, 0)
    options = {"design": paper_design(3), "certificate": "none"}
    good = [truth.judge(simselect.train(truth.problem, "ts", seed=s, **options)).epgs for s in range(150)]
    assert np.mean(good) == pytest.approx(0.95, abs=3 * stats.sem(good))
