"""A real scheduler and workers on loopback, within this process."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import simselect
from simselect_training.simulation.workers.adaptive_scaling import Group, Placeholders, placeholders_for
from simselect_training.simulation.workers.workers import Backlog
from tests.support import eventually, shop


def local_cluster(n_workers, port=0):
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=port,
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )


def held_problem(folder):
    """After 1,000 calls it makes the file `reached`, and is slow until that is deleted."""
    simulate, reached, calls = shop().simulate, folder / "reached", []

    def held(x, decision, rng):
        calls.append(1)
        if len(calls) == 1000 and not (folder / "once").exists():
            (folder / "once").touch()
            reached.touch()
        if reached.exists():
            time.sleep(0.005)
        return simulate(x, decision, rng)

    return shop(simulate=held), reached


def test_a_run_waits_aloud_for_workers_and_for_the_scheduler_and_gives_the_same_model(tmp_path, caplog, shop_model):
    problem, reached = held_problem(tmp_path)
    with ThreadPoolExecutor(1) as thread:
        with local_cluster(0) as cluster, Client(cluster.scheduler_address, set_as_default=False) as client:
            port = cluster.scheduler.port
            run = thread.submit(simselect.train, problem, seed=1, scheduler=client, progress=False, max_seconds=120)
            eventually(lambda: "no workers yet" in caplog.text)
            cluster.scale(1)
            eventually(reached.exists)
            cluster.scale(0)
            eventually(lambda: "no workers left" in caplog.text)
        eventually(lambda: "does not answer" in caplog.text)
        reached.unlink()
        with local_cluster(1, port):
            assert run.result().version == shop_model.version
    assert caplog.text.count("Going on with 1 worker") == 2


def test_a_time_limit_ends_a_run_that_never_gets_a_worker():
    with local_cluster(0) as cluster:
        with pytest.raises(simselect.BudgetError, match=r"too short.*no workers yet"):
            simselect.train(shop(), scheduler=cluster.scheduler_address, max_seconds=0.5)
        eventually(lambda: not cluster.scheduler.tasks)


def test_an_adaptive_cluster_is_asked_for_the_workers_that_a_step_can_use():
    with local_cluster(0) as cluster, Client(cluster, set_as_default=False) as client:
        placeholders = Placeholders(client)
        for backlog, wanted in [(Backlog(40, 0, 1.0), 8), (Backlog(3, 0, 60.0), 3), (Backlog(9, 0, 0.0), 1)]:
            placeholders.keep(placeholders_for(backlog, 0, Group()))
            eventually(lambda wanted=wanted: cluster.scheduler.adaptive_target() == wanted, seconds=10)


def test_a_simulators_own_cancellation_is_not_taken_for_lost_work():
    def cancelled(x, decision, rng):
        raise asyncio.CancelledError

    with local_cluster(1) as cluster, pytest.raises(simselect.SimulatorError, match="CancelledError"):
        simselect.train(shop(simulate=cancelled), seed=1, scheduler=cluster.scheduler_address, max_seconds=30)


def test_a_closed_client_is_refused():
    with local_cluster(0) as cluster:
        with Client(cluster, set_as_default=False) as client:
            pass
        with pytest.raises(simselect.OptionError, match="is closed"):
            simselect.train(shop(), scheduler=client)
