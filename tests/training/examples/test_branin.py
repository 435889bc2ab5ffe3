import math

import numpy as np
import pytest

import simselect
from simselect_training.examples import branin


@pytest.mark.parametrize(("first", "second"), [(-math.pi, 12.275), (math.pi, 2.275), (9.42478, 2.475)])
def test_the_mean_peaks_at_the_branin_function_s_published_minima(first, second):
    mean = branin.true_mean({"c": second / 15}, (first + 5) / 15)
    assert mean == pytest.approx(-0.36989 * 0.397887, rel=1e-4)


def test_contexts_are_drawn_by_their_weights():
    rows = simselect.examples.load("branin").distribution.draw(20_000, np.random.default_rng(0))
    shares = [(rows[:, 0] == context).mean() for context in branin.CONTEXTS]
    assert shares == pytest.approx(branin.WEIGHTS, abs=0.012)  # four standard errors


def test_decisions_share_no_noise():
    one, other = (branin.simulate_batch({"c": 0.645}, u, 5000, np.random.default_rng(0)) for u in (1 / 9, 2 / 9))
    assert (one - other).std() == pytest.approx(3 * math.sqrt(2), rel=0.04)
