"""What the simulator layer adds to a simulator's own time, and what workers give back. Needs an idle machine."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from scipy import stats

import simselect
from benchmarks.harness import header, row, run_parts, verdict

CLUSTER_WORKERS = 8
QUEUE_SECONDS = 1.0  # after which all workers but the first join
SLEEP_SECONDS = 0.01
# It loads its libraries, says so, and joins when it reads a line. So only the queue is timed, and not the imports.
QUEUED_WORKER = """
import asyncio, logging, sys
import distributed, scipy.stats, simselect_training.workflows.train
logging.disable(logging.WARNING)
async def work():
    async with distributed.Worker(sys.argv[1], nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as worker:
        await worker.finished()
print(flush=True)
input()
asyncio.run(work())
"""


class Busy:
    """A scalar simulator that keeps a core busy for a fixed time."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds

    def __call__(self, x: dict[str, float], decision: int, rng: np.random.Generator) -> float:
        until = time.thread_time() + self.seconds
        while time.thread_time() < until:
            pass
        return -((x["u"] - decision / 4) ** 2) + rng.normal(0, 0.1 + 0.1 * decision)


def busy_problem(seconds: float, delta: float = 0.011) -> simselect.Problem:
    covariates = {"u": stats.uniform(), "v": stats.norm()}
    return simselect.Problem("busy", covariates, list(range(5)), Busy(seconds), delta=delta)


def timed(problem: simselect.Problem, **options: Any) -> tuple[float, simselect.Model]:
    start = time.perf_counter()
    model = simselect.train(problem, **options)
    return time.perf_counter() - start, model


def report(what: str, ratios: list[float], target: str, met: bool) -> None:
    header("ratio of times", "median", "range", "target", "")
    row(what, f"{statistics.median(ratios):.3f}", f"{min(ratios):.3f} to {max(ratios):.3f}", target, verdict(met, what))


def layer(arguments: argparse.Namespace) -> None:
    problem, rng, ratios = busy_problem(100e-6), np.random.default_rng(0), []
    for seed in range(arguments.runs or 5):
        seconds, model = timed(problem, seed=seed)
        start, x = time.perf_counter(), {"u": 0.5, "v": 0.0}
        for _ in range(model.replications.total):
            problem.simulate(x, 2, rng)
        ratios.append(seconds / (time.perf_counter() - start))
    report("training over a bare loop, 100 µs simulator", ratios, "≤ 1.3", statistics.median(ratios) <= 1.3)


def workers(arguments: argparse.Namespace) -> None:
    problem, ratios = busy_problem(1e-3), []
    for seed in range(arguments.runs or 2):
        (one, alone), (two, shared) = timed(problem, seed=seed), timed(problem, seed=seed, workers=2)
        assert alone.version == shared.version
        ratios.append(one / two)
    what = f"one worker over two, 1 ms simulator, {alone.replications.total:,} replications, start-up included"
    report(what, ratios, "≥ 1.7", statistics.median(ratios) >= 1.7)


def checkpoint(arguments: argparse.Namespace) -> None:
    """The pooled method is the worst case: it stores a point after every five replications."""
    problem = busy_problem(1e-3, delta=0.02)
    for options in ({}, {"method": "regression", "family": "linear", "budget": 5000, "certificate": "none"}):
        ratios = []
        simselect.train(busy_problem(0, delta=1), **options)
        for seed in range(arguments.runs or 2):
            with tempfile.TemporaryDirectory() as folder:
                ratios.append(
                    timed(problem, seed=seed, checkpoint=folder, **options)[0] / timed(problem, seed=seed, **options)[0]
                )
        what = f"{options.get('method', 'rcs')} with a checkpoint over without, 1 ms simulator"
        report(what, ratios, "< 1.05", statistics.median(ratios) < 1.05)


def dask(arguments: argparse.Namespace) -> None:
    from distributed import Client, LocalCluster

    problem, ratios = busy_problem(1e-3), []
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        for seed in range(arguments.runs or 2):
            (one, alone), (two, shared) = timed(problem, seed=seed), timed(problem, seed=seed, scheduler=client)
            assert alone.version == shared.version
            ratios.append(one / two)
    report("one local process over two Dask workers, 1 ms simulator", ratios, "≥ 1.6", statistics.median(ratios) >= 1.6)


def sleeping(x: dict[str, float], decision: int, rng: np.random.Generator) -> float:
    time.sleep(SLEEP_SECONDS)
    return decision * x["u"] + rng.normal()


@contextmanager
def queued_workers(address: str) -> Iterator[list[Any]]:
    """Processes that are ready to `admit`."""
    with ExitStack() as stack:
        command = [sys.executable, "-c", QUEUED_WORKER, address]
        processes = []
        for _ in range(CLUSTER_WORKERS):
            process = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            processes.append(process)
        for process in processes:
            process.stdout.readline()
        yield processes


def admit(processes: list[Any]) -> None:
    for process in processes:
        process.stdin.write(b"\n")
        process.stdin.flush()


def growing(arguments: argparse.Namespace) -> None:
    """Nearly all of the run is one step, which begins on one worker. The simulator sleeps, so two cores are enough."""
    from distributed import Client, LocalCluster

    problem = simselect.Problem("sleeping", {"u": stats.norm()}, [0, 1], sleeping, delta=1)
    options = {"method": "regression", "family": "linear", "budget": 8000, "certificate": "none"}
    simselect.train(busy_problem(0, delta=1), **options)
    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    ratios = []
    for seed in range(arguments.runs or 2):
        with LocalCluster(**settings) as cluster, queued_workers(cluster.scheduler_address) as processes:
            admit(processes[:1])
            with Client(cluster) as client:
                client.wait_for_workers(1)
                threading.Timer(QUEUE_SECONDS, admit, [processes[1:]]).start()
                late, grown = timed(problem, seed=seed, scheduler=client, **options)
                full, whole = timed(problem, seed=seed, scheduler=client, **options)
        assert grown.version == whole.version
        ratios.append(late / full)
    what = f"a cluster that grows from 1 to {CLUSTER_WORKERS} workers after {QUEUE_SECONDS:g} s over a full one"
    report(f"{what}, which takes {full:.0f} s", ratios, "≤ 1.3", statistics.median(ratios) <= 1.3)


if __name__ == "__main__":
    run_parts(__doc__, {"layer": layer, "workers": workers, "checkpoint": checkpoint, "dask": dask, "growing": growing})
