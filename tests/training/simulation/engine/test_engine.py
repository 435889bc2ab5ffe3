import inspect

import numpy as np
import pytest

import simselect
from tests.support import at_many_points, shop


def test_minimising_a_cost_is_maximising_its_negative(shop_model):
    model = simselect.train(shop(goal="min", simulate=lambda *arguments: -shop().simulate(*arguments)), seed=1)
    assert model.version == shop_model.version
    np.testing.assert_array_equal(model.evidence.means, -shop_model.evidence.means)


def test_a_simulator_that_changes_x_or_reuses_its_buffer_does_no_harm():
    buffer = np.empty(100)

    def careless(x, decision, n, rng):
        buffer[:n] = x.pop("demand") + decision
        return buffer[:n]

    outputs, _ = at_many_points(shop(simulate_batch=careless), lambda sampler: sampler.first(5), 1)
    assert outputs[0].tolist() == [[150.5] * 5, [225.5] * 5, [300.5] * 5]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (lambda: np.nan, "returned nan"),
        (lambda: -np.inf, "returned -inf"),
        (lambda: None, "returned None"),
        (lambda: "3", "returned '3'"),
        (lambda: [1.0, 2.0], r"wrong shape, \(2,\)"),
        (lambda: 1e200, "rescale"),
    ],
)
def test_a_bad_output_names_the_decision_the_covariates_and_the_line(bad, words):
    line = inspect.currentframe().f_lineno + 4

    def simulate(x, decision, rng):
        if decision == 300:
            return bad()
        return 0.0

    where = rf'.*decision "large" at demand=[\d.]+, region=.*test_engine.py", line {line}, in simulate'
    with pytest.raises(simselect.SimulatorError, match=words) as caught:
        simselect.train(shop(simulate=simulate))
    assert caught.match("(?s)" + where)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_points_at_the_users_line_not_the_librarys(workers):
    def simulate(x, decision, rng):
        return rng.normal(0, -1)

    # The first calls are of different decisions, and on workers either may fail first.
    words = r'(?s)ValueError for decision "(small|large)".*rng.normal\(0, -1\)'
    with pytest.raises(simselect.SimulatorError, match=words):
        simselect.train(shop(simulate=simulate), workers=workers)


@pytest.mark.parametrize(
    ("batch", "words"),
    [
        (lambda x, d, n, rng: np.zeros(n + 1), "wrong shape"),
        (lambda x, d, n, rng: 1.0, "wrong shape"),
        (lambda x, d, n, rng: [None] * n, "None"),
        (lambda x, d, n, rng: np.r_[np.zeros(n - 1), np.nan], "returned nan"),
        (lambda x, d, n, rng: np.full(n, 2), r"returned 2 .*output_range \(0, 1\)"),
    ],
)
def test_a_bad_batch_is_refused(batch, words):
    with pytest.raises(simselect.SimulatorError, match=words):
        simselect.train(shop(simulate_batch=batch, output_range=(0, 1)))


def test_a_simulator_may_use_up_its_decisions_list():
    model = simselect.train(
        shop(decisions={"a": [1, 2], "b": [3, 4]}, simulate=lambda x, stock, rng: stock.pop() + rng.random())
    )
    assert model.decisions == {"a": [1, 2], "b": [3, 4]}
