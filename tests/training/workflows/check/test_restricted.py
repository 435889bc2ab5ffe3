import dataclasses
import itertools

import numpy as np
import pytest

import simselect
from simselect.cli.commands.check import _print_checkup
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.probe import probe, probe_after_fit
from tests.named_outputs import LIMIT, desk, simulate, simulate_batch
from tests.support import study_of

BY_NAME = {staff: {"staff": staff} for staff in (1, 2, 4)}


@pytest.fixture
def checkup(clock):
    return lambda problem: simselect.check(clock.slow(problem, 1), seconds=600)


@pytest.mark.parametrize("problem", [desk(), desk(simulate_batch=simulate_batch)])
def test_a_noise_free_objective_is_no_fault(problem, checkup):
    result = checkup(problem)
    assert not result.faults and not result.cautions
    assert result.crn_gain is None and result.expected_replications is None


@pytest.mark.parametrize("form", ["simulate", "simulate_batch"])
@pytest.mark.parametrize(
    ("rule", "holds", "has_gaps"),
    [
        ("staff > load", lambda load, staff: staff > load, False),
        ("staff == 2 and load > 3.47", lambda load, staff: staff == 2 and load > 3.47, True),
    ],
)
def test_only_allowed_decisions_are_simulated(form, rule, holds, has_gaps, checkup):
    def guarded(x, decision, *rest):
        assert holds(x["load"], decision["staff"])
        return (simulate if form == "simulate" else simulate_batch)(x, decision["staff"], *rest)

    result = checkup(desk(decisions=BY_NAME, allowed=rule, **{form: guarded}))
    assert not result.faults
    assert any("No decision is allowed at" in caution for caution in result.cautions) == has_gaps
    assert not any("same outputs" in caution for caution in result.cautions)


def test_where_nothing_is_allowed_the_probes_run_nothing_and_check_names_the_rule(checkup):
    problem = desk(allowed="load > 9", simulate_batch=simulate_batch)
    with study_of(problem) as study:
        assert probe(study) + probe_after_fit(study, [], []) == []
        assert study.simulator.total == 0
    with pytest.raises(simselect.ProblemError, match=r"No decision is allowed.*load > 9"):
        checkup(problem)


def test_the_gain_counts_only_decisions_that_are_allowed_together(clock):
    def batch(x, decision, n, rng):  # of a variance of 10, 9 is common
        return 3 * rng.normal(size=n) + rng.normal(size=(5, n))[decision["staff"]]

    problem = desk(decisions=BY_NAME, allowed="staff > load", objective=None, constraints=(), simulate_batch=batch)
    assert simselect.check(problem, seconds=60).crn_gain == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(("name", "found"), [("late", [findings.KEEPS_STATE]), ("idle", [])])
def test_state_is_a_fault_only_in_an_output_that_matters(name, found, checkup):
    calls = itertools.count()
    problem = desk(simulate=lambda *call: simulate(*call) | {name: next(calls), "clock": next(calls)})
    with study_of(problem) as study:
        assert probe(study) == found
    assert checkup(problem).faults == found


@pytest.mark.parametrize("spoil", [np.sort, np.mean])
def test_a_dependent_batch_of_a_limited_output_is_refused(spoil):
    problem = desk(simulate_batch=lambda x, staff, n, rng: {"cost": staff, "late": spoil(rng.random(n))})
    with study_of(problem) as study, pytest.raises(simselect.SimulatorError, match="not independent: for 'late'"):
        probe(study)


def test_a_limit_that_nothing_meets_gets_a_caution(checkup):
    [caution] = checkup(desk(constraints=[dataclasses.replace(LIMIT, limit=-1)])).cautions
    assert "No decision met the limit late at most -1" in caution


def test_the_goal_and_the_limits_are_printed_and_rcs_only_where_it_applies(capsys, checkup):
    _print_checkup(checkup(desk(allowed="load > 0")))
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("minimises cost", "mean late at most 0.6", "load > 0"))
    assert "rcs" not in printed and "--target-gap 10" in printed and "--target-gap 20" in printed
    _print_checkup(checkup(desk(goal="max", constraints=())))
    printed = capsys.readouterr().out
    assert "maximises cost" in printed and "Training with rcs" in printed
