import dataclasses

import numpy as np
import pytest

import simselect
from simselect_core.selection.under_limits import Decided
from simselect_training.certification.audit.gap_audit import GapAudit
from simselect_training.certification.audit.plan import plan_audit
from simselect_training.certification.audit.rival_set import AllRivals
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.fresh_runs.columns import EveryDecision
from simselect_training.workflows.check.forecast import TOTAL_OVER_AUDIT
from tests.named_outputs import desk, simulate_batch
from tests.support import crossing, study_of, toy
from tests.training.workflows.check.problems import hill, on_grid


def audit_cost(problem, choose, target, runs=1):
    """What real audits of the policy `choose` spend, at the median, since a few open a later stage."""
    candidate = Candidate(lambda rows: Decided(choose(rows), np.ones(len(rows), bool)), best_fixed=None)
    costs = []
    for seed in range(runs):
        with study_of(problem, seed) as study:
            assert GapAudit(
                study, EveryDecision(study, candidate), plan_audit(study, AllRivals(problem), "audit", 0.05), target
            ).reach(target, has_user_cap=False)
            costs.append(study.simulator.total)
    return np.median(costs)


def best_of(problem):
    return lambda rows: problem.tabulate("true_mean", rows).argmax(axis=1)


def is_close(forecast, audit):
    return 1 / 2 < forecast.replications / (TOTAL_OVER_AUDIT * audit) < 2


def clicks():
    problem = toy(lambda x, decision: 0.3 + 0.1 * crossing(x, decision), delta=0.05, output_range=(0, 1))
    problem.simulate_batch = lambda x, decision, n, rng: rng.random((2, n))[decision] < problem.true_mean(x, decision)
    return problem


@pytest.mark.parametrize(
    "problem",
    [
        toy(crossing, decisions=range(4)),
        toy(crossing, noise=0.01),
        toy(crossing, noise=0.01, output_range=(-20, 20)),
        toy(crossing, noise=0.01, rarest_event=0.001),
        toy(crossing, decisions=range(4), allowed="value < 2 or u < 0.3"),
    ],
)
def test_the_forecast_follows_a_real_audit_at_delta_and_at_twice_that(problem, clock):
    def choose(rows):
        return np.where(problem.allowed_at(rows), problem.tabulate("true_mean", rows), -np.inf).argmax(axis=1)

    result = simselect.check(clock.slow(problem, 2), seconds=40_000)
    for forecast, target in (result.forecast, problem.delta), (result.forecast_at_twice_delta, 2 * problem.delta):
        assert forecast.target_gap == target and is_close(forecast, audit_cost(problem, choose, target, runs=5))
        assert forecast.low < forecast.replications < forecast.high and forecast.seconds == 2 * forecast.replications


def test_that_for_coin_flips_is_low_by_under_three_times(clock):
    """A few equal flips look like a small variance, so an audit's first stakes on them are too bold."""
    problem = clicks()
    result = simselect.check(clock.slow(problem, 2), seconds=40_000)
    for forecast in result.forecast, result.forecast_at_twice_delta:
        audit = audit_cost(problem, best_of(problem), forecast.target_gap, runs=5)
        assert 1 / 3 < forecast.replications / (TOTAL_OVER_AUDIT * audit) < 1


def test_the_forecast_follows_a_real_audit_under_limits(clock):
    def choose(rows):  # the fewest staff whose lateness, load / (2 staff), is mid-margin
        return np.searchsorted([1.1, 2.2], rows[:, 0])

    problem = desk(simulate_batch=simulate_batch)
    forecast = simselect.check(clock.slow(problem, 1), seconds=10_000).forecast
    assert is_close(forecast, audit_cost(problem, choose, problem.delta))


def test_a_sample_of_the_decisions_is_scaled_up_with_parameters_or_without(clock):
    problem = on_grid(11, noise=0.5, batch=True, true_mean=hill)
    audit = audit_cost(problem, best_of(problem), problem.delta)
    values = dict(zip(problem.labels, problem.values))
    by_name = dataclasses.replace(
        problem,
        decisions=list(values),
        simulate_batch=lambda x, name, *rest: problem.simulate_batch(x, values[name], *rest),
    )
    for sampled in problem, by_name:
        results = [simselect.check(clock.slow(sampled, 1), seconds=1500, seed=seed) for seed in range(5)]
        assert all(result.share_of_decisions_tried < 0.4 for result in results)
        assert sum(is_close(result.forecast, audit) for result in results) >= 4


def test_outputs_that_never_vary_in_spite_of_rng_get_no_forecast(clock):
    problem = toy(crossing, noise=0)
    result = simselect.check(clock.slow(problem, 1), seconds=500)
    assert result.forecast is None and "no output has varied" in result.unmeasured[0]


def test_a_deterministic_simulator_costs_one_look_at_each_decision(clock):
    problem = toy(crossing)
    problem.simulate_batch = lambda x, decision, n, rng: np.full(n, crossing(x, decision))
    forecast = simselect.check(clock.slow(problem, 1), seconds=500).forecast
    assert is_close(forecast, audit_cost(problem, best_of(problem), problem.delta))
