"""Checkpoints, workers and clusters together, in real processes that are stopped part of the way through."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from tests.support import COMMAND, cli, eventually

PROBLEM = """
import os, time
from scipy import stats
import simselect
from helper import profit

def simulate(x, decision, rng):
    with open(os.environ["CALLS"], "a") as calls:
        calls.write(f"{os.getpid()}\\n")
    while os.path.getsize(os.environ["CALLS"]) > 4000 and os.path.exists(os.environ["CALLS"] + ".hold"):
        time.sleep(0.02)
    return profit(x, decision) + rng.normal(0, 1 + decision)

problem = simselect.Problem("slow", {"u": stats.norm()}, [0, 1], simulate, delta=0.5)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A problem whose simulator logs each call, and stalls part of the way through while `calls.hold` exists."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code/problem.py").write_text(PROBLEM)
    (tmp_path / "code/helper.py").write_text("def profit(x, decision):\n    return decision * x['u']\n")
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def train(*flags):
    result = cli("train", "code/problem.py", "--json", *flags)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout), result.stderr


def stalled_run(folder, *flags):
    (folder / "calls").write_text("")
    (folder / "calls.hold").touch()
    command = [*COMMAND, "train", "code/problem.py", "--json", *flags]
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job passes on "ignore"
    run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, handler)
    eventually(lambda: (folder / "calls").stat().st_size > 4000 or run.poll() is not None)
    assert run.poll() is None, run.communicate()
    return run


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGKILL, "2"), (signal.SIGINT, "2"), (signal.SIGINT, "1")])
def test_an_interrupted_run_leaves_no_worker_and_resumes_to_the_same_model(folder, stop, workers):
    unbroken, _ = train()
    run = stalled_run(folder, "--checkpoint", "kept", "--workers", workers)
    children = psutil.Process(run.pid).children(recursive=True)
    assert "in use by another run" in cli("train", "code/problem.py", "--checkpoint", "kept").stderr
    run.send_signal(stop)
    assert "Traceback" not in run.communicate(timeout=60)[1] and run.returncode != 0
    eventually(lambda: not any(map(alive, children)))
    (folder / "calls.hold").unlink()
    with (folder / "code/helper.py").open("a") as file:
        file.write("# edited\n")
    resumed, said = train("--checkpoint", "kept")
    assert resumed["version"] == unbroken["version"] and "source has changed" in said
    assert len((folder / "calls").read_text().split()) <= unbroken["replications"]["total"] + 350


def test_dask_gives_the_local_model_without_the_files_and_despite_a_killed_worker(folder):
    local, _ = train()
    (elsewhere := folder / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*words):
            flags = [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                "address",
            ]
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *flags], cwd=elsewhere, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        address = json.loads(
            eventually(lambda: (elsewhere / "address").exists() and (elsewhere / "address").read_text())
        )
        run = stalled_run(folder, "--scheduler", address["address"])
        os.kill(int((folder / "calls").read_text().split()[-1]), signal.SIGKILL)
        (folder / "calls.hold").unlink()
        out, errors = run.communicate(timeout=120)
        assert run.returncode == 0, errors
        assert json.loads(out)["version"] == local["version"]
