import random
import sqlite3
import sys
import tempfile
import time
from pathlib import Path

import pytest
from scipy import stats

import simselect
from tests.support import crossing, toy

PROGRAM = """
import json, os, random, sys, time
for line in sys.stdin:
    request = json.loads(line)
    output = request["decision"] * request["covariates"]["u"] + random.Random(request["seed"]).gauss(0, 0.1)
    with open(f"{os.getpid()}.part", "w") as file:
        file.write(repr(output + float(open(sys.argv[1]).read())))
    os.replace(f"{os.getpid()}.part", "scratch")
    time.sleep(0.002)
    print(json.dumps({"id": request["id"], "output": float(open("scratch").read())}), flush=True)
"""
QUICK = {"method": "regression", "family": "linear", "budget": 300, "certificate": "none"}


@pytest.fixture
def scratching(tmp_path, monkeypatch):
    """Makes a problem whose program reads a file of its folder, and passes each output through another."""
    monkeypatch.chdir(tmp_path)
    Path("program.py").write_text(PROGRAM)
    Path("offset").write_text("5")

    def make(**options):
        command = simselect.Command([sys.executable, "program.py", "offset", "scratch"], **options)
        return simselect.Problem("scratching", {"u": stats.norm()}, [0, 1], command, delta=0.5)

    return make


def test_programs_that_share_a_scratch_file_stop_the_run_and_leave_no_output(scratching):
    with pytest.raises(simselect.SimulatorError, match=r"side by side.*own_folder=True"):
        simselect.train(scratching(), workers=2, checkpoint="kept", **QUICK)
    assert sqlite3.connect("kept/outputs.sqlite").execute("SELECT count(*) FROM points").fetchone() == (0,)


@pytest.mark.parametrize("cwd", [None, "."])
def test_a_folder_for_each_gives_one_workers_model_and_is_removed(scratching, tmp_path_factory, monkeypatch, cwd):
    temporary = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    Path("scratch").write_text("left over")
    apart = simselect.train(scratching(own_folder=True, cwd=cwd), workers=2, **QUICK)
    assert Path("scratch").read_text() == "left over" and not list(temporary.iterdir())
    alone = simselect.train(scratching(), **QUICK)
    assert (apart.version, apart.replications) == (alone.version, alone.replications)


def test_batches_that_share_a_file_are_caught_too(tmp_path):
    def simulate_batch(x, decision, n, rng):
        part = tmp_path / f"{time.monotonic_ns()}-{x['u']}"
        part.write_text(repr(crossing(x, decision)))
        part.replace(tmp_path / "mean")
        time.sleep(0.003)
        return float((tmp_path / "mean").read_text()) + rng.normal(size=n)

    problem = toy(crossing)
    problem.simulate_batch = simulate_batch
    with pytest.raises(simselect.SimulatorError, match="side by side"):
        simselect.train(problem, workers=2, **QUICK)


@pytest.mark.parametrize("chance", [0.5, 0.005])
def test_a_generator_of_its_own_is_not_taken_for_interference(chance):
    def simulate(x, decision, rng):
        own = random.Random(f"{x}{decision}{len(calls)}")
        calls.append(1)
        return crossing(x, decision) + rng.normal() - 30 * (own.random() < chance)

    calls = []
    problem = simselect.Problem("own", {"u": stats.uniform()}, [0, 1], simulate, delta=0.5)
    assert simselect.train(problem, workers=2, **QUICK | {"budget": 3000}).select([0.9]).decision in problem.labels
