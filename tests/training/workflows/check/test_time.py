import dataclasses
import json
import re

import pytest

import simselect
from simselect.cli.commands.check import _print_checkup
from simselect_training.workflows.probes import findings
from tests.named_outputs import desk
from tests.training.workflows.check.problems import on_grid

PACE = 30
HANDFUL = 5


def suggested(note):
    return int(re.search(r"--seconds (\d+)", note)[1])


@pytest.mark.parametrize("problem", [on_grid(2), on_grid(45), on_grid(15, batch=True), desk()])
@pytest.mark.parametrize("seconds", [0, 200, 700, 3000, 20_000])
def test_a_slow_simulator_keeps_to_the_time(problem, seconds, clock):
    result, taken, made = clock.timed(simselect.check, clock.slow(problem, PACE), seconds=seconds)
    assert taken <= seconds + HANDFUL * PACE
    assert result.replications == made and result.seconds_per_replication == PACE
    assert not result.faults and not result.cautions


@pytest.mark.parametrize(
    "pace", [lambda x, decision, _: 1 + 49 * (decision["a"] > 0.6), lambda x, decision, _: 1 + 49 * (x["u"] > 0.7)]
)
@pytest.mark.parametrize("seed", range(3))
def test_so_does_one_that_is_slow_only_in_places(pace, seed, clock):
    problem = clock.slow(on_grid(5, noise=2), pace)
    _, taken, _ = clock.timed(simselect.check, problem, seconds=8000, seed=seed)
    assert taken <= 8000 + HANDFUL * 50


def test_a_slow_first_call_is_not_taken_for_the_pace(clock):
    problem = clock.slow(on_grid(2), lambda *_: 0.01 if clock.replications else 60)
    result = simselect.check(problem)
    assert result.seconds_per_replication == pytest.approx(0.01) and result.forecast


def test_with_no_time_nothing_is_guessed(clock, capsys):
    result = simselect.check(clock.slow(on_grid(15, batch=True), PACE))
    assert result.replications == HANDFUL and result.uses_rng and result.repeatable
    figures = ("crn_gain", "expected_replications", "expected_seconds", "worth", "forecast", "forecast_at_twice_delta")
    assert [getattr(result, name) for name in figures] == [None] * len(figures) and not result.scales
    of_probes, of_figures = result.unmeasured
    assert "fixed seeds" in of_probes and "within a batch" in of_probes and "forecast" in of_figures
    _print_checkup(result)
    printed = capsys.readouterr().out
    assert "30 s, over 5" in printed and "no noise" not in printed and printed.count("not measured") == 2


@pytest.mark.parametrize("problem", [on_grid(2), on_grid(3, batch=True), on_grid(45), on_grid(45, batch=True)])
def test_the_seconds_suggested_are_enough(problem, clock):
    slow = clock.slow(problem, PACE)
    of_probes, of_figures = simselect.check(slow).unmeasured
    assert not any("probe" in note for note in simselect.check(slow, seconds=suggested(of_probes)).unmeasured)
    result = simselect.check(slow, seconds=suggested(of_figures))
    assert result.forecast and result.worth and result.scales and result.crn_gain
    assert suggested(of_figures) < 400 * PACE
    json.dumps(dataclasses.asdict(result), allow_nan=False)


def test_a_rough_forecast_says_so_and_more_time_narrows_it(clock):
    slow = clock.slow(on_grid(3, noise=3, batch=True), 1)
    rough = simselect.check(slow, seconds=300)
    [note] = [note for note in rough.unmeasured if "rough" in note]
    sharp = simselect.check(slow, seconds=suggested(note))
    assert sharp.forecast.high / sharp.forecast.low < rough.forecast.high / rough.forecast.low


def test_state_is_found_even_with_no_time_for_the_probes(clock):
    problem = on_grid(2, simulate=lambda x, decision, rng: rng.random() + clock.replications)
    assert simselect.check(clock.slow(problem, PACE)).faults == [findings.KEEPS_STATE]
