import re

import pytest

import simselect
from simselect_training.simulation.progress import display
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.timing.deadline import Deadline
from tests.clock import FakeClock
from tests.support import crossing, eventually, shop, toy


@pytest.fixture
def clock(monkeypatch):
    return FakeClock(monkeypatch)


def progress_after_ten_minutes(clock, limit=None):
    progress = Progress()
    deadline = Deadline(limit)
    progress.follow(deadline)
    progress.begin("Audit", 4, replications=120)
    clock.seconds += 600
    deadline.pace.record(60, 600, 0)
    progress.advance(60)
    return progress


def counts_in(log):
    return [int(count.replace(",", "")) for count in re.findall(r": ([\d,]+) replications in", log)]


def test_the_line_has_the_replications_the_time_the_bound_and_what_is_left(clock):
    assert Progress().line() == "Starting: 0 replications in 0s, no bound yet, time left not yet known"
    progress = progress_after_ten_minutes(clock)
    assert progress.line() == "Audit: 60 replications in 10m, no bound yet, at least 10m left"
    progress.show_bound(41.2)
    progress.expect(540)
    assert progress.line() == "Audit: 60 replications in 10m, bound 41.2, about 1h30m left"


def test_what_is_left_is_never_past_the_time_limit(clock):
    progress = progress_after_ten_minutes(clock, limit=3600)
    progress.expect(540)
    assert progress.line().endswith("at most 50m left")
    progress.expect(120)
    assert progress.line().endswith("about 20m left")


def test_a_log_gets_lines_in_the_middle_of_one_call(monkeypatch, capsys):
    assert display.LOG_SECONDS < 30
    monkeypatch.setattr(display, "LOG_SECONDS", 0.01)
    lines = []

    def has_three_lines():
        lines.extend(capsys.readouterr().err.splitlines())
        return len(lines) >= 3

    def simulate(x, order, rng):
        if not lines:
            capsys.readouterr()
            eventually(has_three_lines)
        return order + rng.random()

    simselect.train(shop(simulate=simulate), progress=True)
    assert all(line.startswith("Probing the simulator: 0 replications in") for line in lines)


def test_counters_run_on_through_rounds_and_the_bound_is_shown(capsys):
    model = simselect.train(toy(crossing), "regression", family="linear", budget=20, target_gap=0.25, progress=True)
    log = capsys.readouterr().err
    assert counts_in(log) == sorted(counts_in(log)) and counts_in(log)[-1] == model.replications.total
    assert ", bound 0.2" in log


@pytest.mark.parametrize(("chance", "notices"), [(0.001, 1), (0.5, 0)])
def test_a_wait_for_outputs_to_vary_is_explained_once(capsys, chance, notices):
    problem = shop(simulate=lambda x, order, rng: order * float(rng.random() < chance))
    simselect.train(problem, "auto", budget=6000, certificate="none", progress=True)
    assert capsys.readouterr().err.count("No output has varied in") == notices


def test_counters_run_on_through_a_comparison(capsys):
    comparison = simselect.compare(toy(crossing), ["rcs", "ts"], points=10, progress=True)
    counts = counts_in(capsys.readouterr().err)
    trained = sum(model.replications.total for model in comparison.models.values())
    assert counts == sorted(counts) and counts[-1] == trained + comparison.judging_replications


def test_showing_progress_changes_no_model_and_nothing_is_shown_unasked(capsys):
    quiet = simselect.train(toy(crossing), certificate="audit")
    assert not capsys.readouterr().err
    assert simselect.train(toy(crossing), certificate="audit", progress=True).version == quiet.version
