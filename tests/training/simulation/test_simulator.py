import inspect

import numpy as np
import pytest
from scipy import stats

import simselect
from tests.support import at_many_points, counted, crossing, shop, study_of, toy


def greedy(x, decision, rng):
    first = rng.normal()
    rng.random(decision)
    return first


def greedy_batch(x, decision, n, rng):
    first = rng.normal(size=n)
    rng.random(decision)
    return first


def spawning(x, decision, rng):
    return rng.spawn(2)[1].normal()


@pytest.mark.parametrize("change", [{"simulate": greedy}, {"simulate_batch": greedy_batch}, {"simulate": spawning}])
def test_common_numbers_stay_aligned_however_much_each_decision_draws(change):
    def uneven(sampler):
        for stop in (3, 10, 40):
            sampler.first(stop, [0, 1])
        return sampler.first(40)  # the third decision catches up in one step

    outputs, _ = at_many_points(shop(**change), uneven, 30)
    assert (outputs == outputs[:, :1]).all()
    assert len(np.unique(outputs[:, 0])) == 30 * 40
    assert stats.kstest(outputs[:, 0].ravel(), "norm").pvalue > 0.001


def test_without_common_numbers_decisions_are_independent():
    outputs, _ = at_many_points(shop(simulate=greedy), lambda sampler: sampler.first(2500), 1, crn=False)
    assert np.abs(np.corrcoef(outputs[0]) - np.eye(3)).max() < 4 / np.sqrt(2500)


@pytest.mark.parametrize("make", [shop, lambda: toy(crossing)])
def test_every_replication_is_counted(make):
    problem, calls = counted(make())
    model = simselect.train(problem)
    assert model.replications.total == sum(calls) == model.evidence.counts.sum()


@pytest.mark.parametrize("make", [shop, lambda: toy(crossing)])
def test_the_seed_alone_fixes_the_model(make):
    alone = simselect.train(make(), seed=3)
    shared = simselect.train(make(), seed=3, workers=2)
    assert (shared.version, shared.replications) == (alone.version, alone.replications)
    assert simselect.train(make(), seed=4).version != alone.version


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


def test_a_cap_is_never_passed_and_changes_nothing_when_it_is_enough():
    def task(sampler):
        return [sampler.first(n) for n in range(10, 10 + 40 * sampler.point.index + 1, 10)][-1].sum()

    problem, calls = counted(toy(crossing))
    free, _ = at_many_points(problem, task, 4)
    needed = sum(calls)
    for cap in (needed, needed - 1):
        calls.clear()
        with study_of(problem) as study, study.simulator.capped(cap, "Too few."):
            points = study.simulator.points("test", np.full((4, 1), 0.5))
            if cap == needed:
                assert study.simulator.run(task, points, "test") == free.tolist()
            else:
                with pytest.raises(simselect.BudgetError, match="Too few"):
                    study.simulator.run(task, points, "test")
        assert sum(calls) <= cap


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

    where = rf'.*decision "large" at demand=[\d.]+, region=.*test_simulator.py", line {line}, in simulate'
    with pytest.raises(simselect.SimulatorError, match=words) as caught:
        simselect.train(shop(simulate=simulate))
    assert caught.match("(?s)" + where)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_points_at_the_users_line_not_the_librarys(workers):
    def simulate(x, decision, rng):
        return rng.normal(0, -1)

    with pytest.raises(simselect.SimulatorError, match=r'(?s)ValueError for decision "small".*rng.normal\(0, -1\)'):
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


def test_a_worker_that_dies_is_reported():
    def simulate(x, decision, rng):
        import os

        os._exit(1)

    with pytest.raises(simselect.SimulatorError, match="worker process died"):
        simselect.train(shop(simulate=simulate), workers=2)


def test_a_simulator_may_use_up_its_decisions_list():
    model = simselect.train(
        shop(decisions={"a": [1, 2], "b": [3, 4]}, simulate=lambda x, stock, rng: stock.pop() + rng.random())
    )
    assert model.decisions == {"a": [1, 2], "b": [3, 4]}


def test_a_delta_in_the_wrong_units_is_refused_before_the_long_run():
    with pytest.raises(simselect.BudgetError, match="own units"):
        simselect.train(shop(delta=1e-6), "ts")
