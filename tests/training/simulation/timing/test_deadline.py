import pickle
from concurrent import futures

import numpy as np
import pytest

import simselect
from simselect_training.sampling.population import Population
from simselect_training.simulation.timing.clock import duration
from simselect_training.simulation.timing.deadline import Deadline, OutOfTime, having_spent
from simselect_training.simulation.timing.pace import Pace
from simselect_training.simulation.workers.workers import Pool
from simselect_training.workflows import execution
from tests.clock import FakeClock
from tests.support import crossing, shop, toy


@pytest.fixture
def clock(monkeypatch):
    return FakeClock(monkeypatch)


def study_within(seconds, problem, **how):
    population = Population(problem.distribution, 0)
    return execution.open_study(problem, population, 0.05, True, execution.Execution(**how), None, Deadline(seconds))


def points_of(study, n, stage="test"):
    return study.simulator.points(stage, study.population.fit_rows(n))


class InlinePool(Pool):
    """Jobs travel as copies, as to a real worker, but are done at once; or, if it `hangs`, never."""

    hangs = False

    def size(self):
        return 1

    def submit(self, function, shipment, task, jobs):
        reply = futures.Future()
        if not self.hangs:
            reply.set_result(pickle.loads(pickle.dumps(function(shipment, task, pickle.loads(pickle.dumps(jobs))))))
        return reply


@pytest.fixture
def pool(monkeypatch):
    """Makes runs use an InlinePool, whose simulator is not copied, and so moves the test's own clock."""

    def make(engine, deadline):
        workers = InlinePool(engine, deadline)
        monkeypatch.setattr(
            "simselect_training.simulation.workers.remote_calls._unpacked", {workers._packed_engine: engine}
        )
        return workers

    monkeypatch.setattr(execution, "InProcess", make)


@pytest.mark.parametrize(
    ("seconds", "words"), [(0.2, "0s"), (45, "45s"), (90, "1m30s"), (3605, "1h"), (5400, "1h30m"), (180_000, "2d2h")]
)
def test_lengths_of_time_are_given_in_two_units(seconds, words):
    assert duration(seconds) == words


def test_time_spent_on_loading_counts_up_to_a_quarter_of_the_limit(clock):
    with having_spent(60):
        assert [Deadline(seconds).end for seconds in (1000, 100)] == [940, 75]
    assert Deadline(1000).end == 1000


def test_the_pace_allows_for_workers_and_for_time_that_they_are_idle(clock):
    pace = Pace(memory=1000)
    pace.workers = 4
    for _ in range(500):
        clock.seconds += 20  # of which the workers simulate for 10
        pace.record(simulated=4, seconds=40, supplied=0)
    assert (pace.call_seconds, pace.least_seconds) == pytest.approx((10, 2.5))
    assert pace.seconds == pytest.approx(5, rel=0.01)


def test_outputs_from_a_checkpoint_add_to_what_remains_and_leave_the_pace_alone(clock, tmp_path):
    problem = clock.slow(shop())
    with study_within(None, problem, checkpoint=tmp_path) as study:
        study.simulator.fill(points_of(study, 50), 10)
    with study_within(10_000, problem, checkpoint=tmp_path) as study:
        simulator = study.simulator
        simulator.fill(points_of(study, 1, "timing"), 1)
        assert simulator.remaining == simulator.deadline.affordable + 1500 == simulator.remaining_for("test")
        simulator.fill(points_of(study, 50), 10)
        assert simulator.remaining == simulator.deadline.affordable
        assert simulator.deadline.pace.seconds == pytest.approx(10)


def test_a_hopeless_step_is_refused_but_one_that_was_planned_is_begun_however_late(clock):
    with study_within(10_000, clock.slow(shop())) as study:
        simulator = study.simulator
        simulator.fill(points_of(study, 1), 1)
        with pytest.raises(OutOfTime, match="1,497 replications, which take about 4h9m"):
            simulator.fill(points_of(study, 500), 1)
        assert simulator.total == 3

        planned = points_of(study, int(simulator.remaining // 3))
        clock.seconds += 5000  # a long fit
        with pytest.raises(OutOfTime):
            simulator.fill(planned, 1)
        assert 9900 < clock.seconds <= 10_000 and simulator.total == clock.replications


@pytest.mark.parametrize("problem", [shop(), toy(crossing)], ids=["scalar", "batch"])
@pytest.mark.parametrize("where", ["in process", "pool"])
def test_pauses_in_long_points_change_neither_the_model_nor_its_cost(clock, request, problem, where):
    quick = simselect.train(problem)
    if where == "pool":
        request.getfixturevalue("pool")
    slow, _, made = clock.timed(simselect.train, clock.slow(problem, 2))
    assert slow.version == quick.version and made == slow.replications.total == quick.replications.total
    assert np.array_equal(slow.evidence.counts, quick.evidence.counts)


def test_a_long_point_is_counted_and_kept_as_it_goes(clock, tmp_path):
    seen = []

    def seconds(*_):
        seen.append((study.simulator.total, study.simulator.checkpoint.stage_outputs(3)["test"]))
        return 10

    with study_within(None, clock.slow(shop(), seconds), checkpoint=tmp_path) as study:
        study.simulator.fill(points_of(study, 1), 20)
    assert seen == [(n, n) for n in range(60)]


def test_a_pool_stops_on_time(clock, pool):
    model, seconds, made = clock.timed(simselect.train, clock.slow(shop(delta=10)), max_seconds=25_000)
    assert 20_000 < seconds <= 25_000 and model.certificate.kind == "audit" and model.replications.total == made


def test_a_worker_that_never_replies_is_not_waited_for(clock, pool, monkeypatch):
    def wait(running, timeout, _):
        clock.seconds += timeout
        return set(), running

    monkeypatch.setattr(InlinePool, "hangs", True)
    monkeypatch.setattr(futures, "wait", wait)
    with pytest.raises(OutOfTime):
        simselect.train(shop(), max_seconds=600)
    assert clock.seconds == 601


def test_real_workers_take_a_limit():
    assert simselect.train(shop(), workers=2, max_seconds=86_400).version == simselect.train(shop()).version
