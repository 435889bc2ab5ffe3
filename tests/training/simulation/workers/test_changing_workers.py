"""A pool whose workers come and go by a timetable, on a clock that only the pool moves."""

import logging
import math
import pickle
from concurrent import futures
from types import SimpleNamespace

import pytest

import simselect
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.timing import clock
from simselect_training.simulation.workers import remote_calls, workers
from simselect_training.simulation.workers.no_workers import NoWorkersWarning
from simselect_training.simulation.workers.workers import Lost, Pool
from simselect_training.workflows import execution
from tests.clock import FakeClock
from tests.support import shop


class TimetabledPool(Pool):
    """Each chunk goes to the worker that is free first, and is answered once the clock reaches its end."""

    may_grow = True

    def __init__(self, engine, deadline, time, size_at, losses):
        super().__init__(engine, deadline)
        self.time, self.size_at, self.losses = time, size_at, losses
        self.free_at, self.due = {}, {}

    def size(self):
        return self.size_at(self.time.seconds)

    def submit(self, function, packed_engine, task, jobs):
        now = self.time.seconds
        worker = min(range(self.size()), key=lambda worker: self.free_at.get(worker, 0))
        self.time.seconds = max(now, self.free_at.get(worker, 0))
        result = pickle.loads(pickle.dumps(function(packed_engine, task, pickle.loads(pickle.dumps(jobs)))))
        self.free_at[worker], self.time.seconds = self.time.seconds, now
        reply = futures.Future()
        self.due[reply] = (self.free_at[worker], result)
        return reply

    def withdraw(self, reply):
        self.free_at.clear()

    def wait(self, sent, timeout, _):
        reply = min(sent, key=lambda reply: self.due[reply][0])
        end, result = self.due[reply]
        if end > self.time.seconds + timeout:
            self.time.seconds += timeout
            return set(), sent
        self.time.seconds = max(self.time.seconds, end)
        if self.losses:
            reply.set_exception(self.losses.pop())
        else:
            reply.set_result(result)
        return {reply}, sent


@pytest.fixture
def train(monkeypatch):
    """Trains on `size_at(seconds)` workers, with replications of 0.1 s, and gives the model and the seconds taken."""
    time = FakeClock(monkeypatch)

    def sleep(seconds):
        time.seconds += seconds

    def run(size_at, losses=(), **options):
        def make(engine, deadline):
            pool = TimetabledPool(engine, deadline, time, size_at, list(losses))
            monkeypatch.setattr(remote_calls, "_unpacked", {pool._packed_engine: engine})
            monkeypatch.setattr(futures, "wait", pool.wait)
            return pool

        monkeypatch.setattr(execution, "InProcess", make)
        monkeypatch.setattr(workers, "time", SimpleNamespace(sleep=sleep))
        time.seconds = 0.0
        return simselect.train(time.slow(shop(), 0.1), seed=1, **options), time.seconds

    return run


def test_workers_that_join_within_a_step_are_used_at_once(train, shop_model):
    _, full = train(lambda _: 8)
    model, growing = train(lambda seconds: 1 if seconds < 5 else 8)
    assert model.version == shop_model.version
    assert growing < full + 6


def test_work_is_sent_again_after_every_worker_was_gone(train, shop_model):
    model, _ = train(lambda seconds: 0 if 10 < seconds < 50 else 4)
    assert (model.version, model.replications) == (shop_model.version, shop_model.replications)


def test_lost_chunks_are_sent_again_unless_they_keep_killing_workers(train, shop_model):
    death = Lost(RuntimeError("killed"))
    assert train(lambda _: 1, [death, death, *[Lost(None)] * 9])[0].version == shop_model.version
    with pytest.raises(simselect.SimulatorError, match="worker process died"):
        train(lambda _: 1, [death] * 99)


def test_a_job_that_ends_the_only_worker_each_time_it_returns_stops_the_run(train, monkeypatch):
    def size_at(seconds):
        assert seconds < 600, "the run would never end"
        return int(seconds % 4 < 1)

    monkeypatch.setattr(TimetabledPool, "submit", never_answered)
    with pytest.raises(simselect.SimulatorError, match=r"worker process died.*Every worker ended 5 times"):
        train(size_at)


def never_answered(pool, *_):
    reply = futures.Future()
    pool.due[reply] = (math.inf, None)
    return reply


def test_a_run_that_gets_on_between_many_outages_gives_the_same_model(train, shop_model):
    model, seconds = train(lambda seconds: 4 * (seconds % 12 < 8))
    assert seconds > 12 * workers._MOST_OUTAGES
    assert (model.version, model.replications) == (shop_model.version, shop_model.replications)


def test_a_time_limit_plans_on_workers_that_come_late(train):
    _, needed = train(lambda _: 8)
    queued, _ = train(lambda seconds: 0 if seconds < 4 * needed else 8, max_seconds=6 * needed)
    growing, _ = train(lambda seconds: 1 if seconds < 5 else 8, max_seconds=2 * needed)
    assert queued.certificate.kind == growing.certificate.kind == "leave-one-out"


@pytest.mark.parametrize("left", [0, 1])
def test_a_time_limit_holds_when_workers_leave_for_good(train, left):
    model, seconds = train(lambda seconds: 8 if seconds < 15 else left, max_seconds=60)
    assert seconds <= 60 and "cut short" in " ".join([*model.certificate.warnings, *model.provenance.notes])


def test_reminders_of_an_no_workers_grow_rarer(monkeypatch, caplog):
    progress = Progress()
    absence = NoWorkersWarning(progress)
    with caplog.at_level(logging.WARNING):
        for second in range(100):
            monkeypatch.setattr(clock, "now", lambda second=second: second)
            absence.note("No workers", "Waiting.")
        assert progress.line().endswith("waiting for workers")
        absence.end(8)
    assert caplog.messages == [
        "No workers. Waiting.",
        "No workers. Still waiting, after 20s.",
        "No workers. Still waiting, after 1m.",
        "Going on with 8 workers, after waiting 1m39s.",
    ]
    assert "waiting" not in progress.line()
