"""What the simulator layer adds to a simulator's own time, and what workers give back. Needs an idle machine."""

import argparse
import statistics
import time
from typing import Any

import numpy as np
from scipy import stats

import simselect
from benchmarks.harness import header, row, run_parts, verdict


class Busy:
    """A scalar simulator that keeps a core busy for a fixed time."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds

    def __call__(self, x: dict[str, float], decision: int, rng: np.random.Generator) -> float:
        until = time.thread_time() + self.seconds
        while time.thread_time() < until:
            pass
        return -((x["u"] - decision / 4) ** 2) + rng.normal(0, 0.1 + 0.1 * decision)


def busy_problem(seconds: float) -> simselect.Problem:
    covariates = {"u": stats.uniform(), "v": stats.norm()}
    return simselect.Problem("busy", covariates, list(range(5)), Busy(seconds), delta=0.008)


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
    for seed in range(arguments.runs or 3):
        (one, alone), (two, shared) = timed(problem, seed=seed), timed(problem, seed=seed, workers=2)
        assert alone.version == shared.version
        ratios.append(one / two)
    what = f"one worker over two, 1 ms simulator, {alone.replications.total:,} replications, start-up included"
    report(what, ratios, "≥ 1.7", statistics.median(ratios) >= 1.7)


if __name__ == "__main__":
    run_parts(__doc__, {"layer": layer, "workers": workers})
