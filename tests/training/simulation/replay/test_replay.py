import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.sampling.population import Population
from simselect_training.workflows.execution import Execution, open_study
from tests.support import counted

COVARIATES = {"u": stats.uniform(), "region": simselect.Categorical({"north": 0.8, "south": 0.2})}
BOTH_KINDS = pytest.mark.parametrize("batch", [False, True])
CHANGES = {
    "everywhere": lambda x, decision, loss: 0.01,
    "one decision": lambda x, decision, loss: 0.01 * (decision == 2),
    "one region": lambda x, decision, loss: 0.01 * (x["region"] == "south"),
    "high values": lambda x, decision, loss: 0.01 * (x["u"] > 0.8),
    "rare losses": lambda x, decision, loss: 0.01 * loss,
}


def problem(batch, change=lambda x, decision, loss: 0.0):
    """Two draws a batch, so that an output depends on the size of its batch."""

    def simulate_batch(x, decision, n, rng):
        loss = rng.random(n) < 0.01
        return decision * (x["u"] - 0.5) + 0.1 * rng.normal(size=n) - 2 * loss - change(x, decision, loss)

    def simulate(x, decision, rng):
        return simulate_batch(x, decision, 1, rng)[0]

    function = {"simulate_batch": simulate_batch} if batch else {"simulate": simulate}
    return simselect.Problem("prices", COVARIATES, range(4), delta=0.5, **function)


def stored_points(folder):
    with closing(sqlite3.connect(folder / "outputs.sqlite")) as database:
        return sorted(database.execute("SELECT * FROM points"))


def fill(problem, folder, steps, cap=None):
    """Simulate ten points for each (stage, replications), and return the simulator layer."""
    population = Population(problem.distribution, 0)
    with (
        open_study(problem, population, 0.05, True, Execution(checkpoint=folder)) as study,
        study.simulator.capped(cap, "Too few."),
    ):
        for stage, replications in steps:
            study.simulator.fill(study.simulator.points(stage, population.fit_rows(10)), replications)
    return study.simulator


@BOTH_KINDS
@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_price_is_refused(tmp_path, batch, change):
    simselect.train(problem(batch), checkpoint=tmp_path)
    with pytest.raises(simselect.CheckpointError, match=r"replication \d+ of decision .* name another folder") as error:
        simselect.train(problem(batch, CHANGES[change]), checkpoint=tmp_path)
    before, now = re.search(r"gave (\S+) and now gives (\S+)\. ", str(error.value)).groups()
    assert float(before) - float(now) == pytest.approx(0.01)


@BOTH_KINDS
def test_a_refusal_takes_back_what_the_changed_simulator_stored(tmp_path, batch):
    fill(problem(batch), tmp_path, [("old", 5)])
    before = stored_points(tmp_path)
    with pytest.raises(simselect.CheckpointError):
        fill(problem(batch, CHANGES["everywhere"]), tmp_path, [("new", 5), ("old", 9)])
    assert stored_points(tmp_path) == before


@BOTH_KINDS
def test_replays_are_few_and_counted_and_leave_the_model_alone(tmp_path, batch):
    first = simselect.train(problem(batch), certificate="none", checkpoint=tmp_path)
    watched, calls = counted(problem(batch, lambda x, decision, loss: 1e-9))  # as on another machine
    resumed = simselect.train(watched, certificate="none", checkpoint=tmp_path)
    assert resumed.version == first.version
    assert resumed.replications.total - first.replications.total == sum(calls)
    assert 4 <= len(calls) <= 12 + 4


@BOTH_KINDS
def test_an_audit_that_its_cap_stops_resumes_to_the_same_model(tmp_path, batch):
    options = {"family": "linear", "budget": 400, "max_replications": 2500}
    unbroken = simselect.train(problem(batch), "regression", **options)
    for _ in range(2):
        model = simselect.train(problem(batch), "regression", checkpoint=tmp_path, **options)
        assert model.version == unbroken.version
        assert model.replications.total <= 2500


def test_replays_never_take_a_run_past_its_cap_or_change_what_it_can_afford(tmp_path):
    for cap in (200, 200, 203):
        simulator = fill(problem(False), tmp_path, [("stage", 5)], cap)
        assert (simulator.total, sum(simulator.spent.values()).sum()) == (200, cap)


@pytest.mark.parametrize("one_draw", [False, True])
@pytest.mark.parametrize("resumed_size", [3, 7, 30])
def test_batches_of_other_sizes_under_another_cap_are_not_a_change(tmp_path, one_draw, resumed_size):
    def noise(x, decision, n, rng):
        return rng.normal(size=n)

    sound = (
        simselect.Problem("noise", COVARIATES, range(4), delta=1, simulate_batch=noise) if one_draw else problem(True)
    )
    fill(sound, tmp_path, [("stage", 5), ("stage", 20)], cap=1000)
    assert not fill(sound, tmp_path, [("stage", resumed_size)]).checkpoint.notes


@pytest.mark.parametrize(
    "output",
    [
        lambda rng, outside: outside.normal(),
        lambda rng, outside: float(outside.random() < 0.05),
        lambda rng, outside: rng.normal() + outside.normal(),
        lambda rng, outside: rng.normal() - 50 * (np.random.random() < 0.02),  # noqa: NPY002
    ],
)
def test_a_simulator_that_does_not_repeat_itself_resumes_with_a_note(tmp_path, output):
    outside = np.random.default_rng(0)
    np.random.seed(0)  # noqa: NPY002
    unrepeatable = simselect.Problem("loose", COVARIATES, range(4), lambda x, d, rng: output(rng, outside), delta=1)
    fill(unrepeatable, tmp_path, [("stage", 20)])
    (note,) = fill(unrepeatable, tmp_path, [("stage", 20)]).checkpoint.notes
    assert "does not repeat itself" in note
