"""Problems and processes that many tests share."""

import dataclasses
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest
from scipy import stats

import simselect
from simselect.cli import starter
from simselect_training.sampling.population import Population
from simselect_training.workflows.execution import Execution, open_study

COMMAND = [sys.executable, "-m", "simselect"]
ROW = {"demand": 110.0, "region": "south"}  # the starter problem's best decision here is "small"
FIXTURES = Path(__file__).parent / "fixtures"


def needs(program):
    """Skips a test where the program is not installed, except in CI, where that is a failure."""
    return pytest.mark.skipif(not shutil.which(program) and not os.environ.get("CI"), reason=f"needs {program}")


def stored(format_version, policy):
    """The path of the model file that is kept for this format and kind of policy."""
    return FIXTURES / f"format-{format_version}" / f"{policy}.simselect"


def shop(**changes):
    return dataclasses.replace(starter.problem, **changes)


def toy(mean, noise=1.0, decisions=(0, 1), covariates=None, delta=0.25, **more):
    """Exact means plus normal noise that common random numbers do not cancel."""
    decisions = list(decisions)

    def simulate_batch(x, decision, n, rng):
        return mean(x, decision) + noise * rng.standard_normal((n, len(decisions)))[:, decisions.index(decision)]

    covariates = covariates or {"u": stats.uniform()}
    return simselect.Problem(
        "toy", covariates, decisions, None, delta, simulate_batch=simulate_batch, true_mean=mean, **more
    )


def crossing(x, decision):
    return decision * (4 * x["u"] - 2)


def counted(problem):
    """The problem, and a list that gets the size of each simulator call."""
    calls = []

    def simulate(x, decision, rng):
        calls.append(1)
        return problem.simulate(x, decision, rng)

    def simulate_batch(x, decision, n, rng):
        calls.append(n)
        return problem.simulate_batch(x, decision, n, rng)

    wrapper = {"simulate_batch": simulate_batch} if problem.simulate_batch else {"simulate": simulate}
    return dataclasses.replace(problem, **wrapper), calls


def study_of(problem, seed=0, crn=True):
    return open_study(problem, Population(problem.distribution, seed), 0.05, crn, Execution())


def at_many_points(problem, task, n, crn=True):
    """`task(sampler)` at n points with the same covariates and their own streams."""
    with study_of(problem, crn=crn) as study:
        points = study.simulator.points("test", np.full((n, len(problem.schema)), 0.5))
        return np.array(study.simulator.run(task, points, "test")), points


def cli(*words, cwd=None, **more):
    return subprocess.run([*COMMAND, *map(str, words)], cwd=cwd, capture_output=True, text=True, timeout=240, **more)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


@contextmanager
def serving(path, *flags, **settings):
    """A client of a real `simselect serve` on loopback. It has the server's `process` and its `log()` so far."""
    log = path.parent / f".server-{time.monotonic_ns()}.log"
    env = os.environ | {f"SIMSELECT_{name.upper()}": str(value) for name, value in settings.items()}
    with log.open("w") as file:
        command = [*COMMAND, "serve", str(path), "--port", "0", *map(str, flags)]
        process = subprocess.Popen(command, stdout=file, stderr=file, env=env)
    try:
        eventually(lambda: "startup complete" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        url = eventually(lambda: re.search(r"http://127\.0\.0\.1:[1-9]\d*", log.read_text()))[0]
        with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
            client.process, client.log = process, log.read_text
            yield client
    finally:
        process.terminate()
        process.wait(60)
