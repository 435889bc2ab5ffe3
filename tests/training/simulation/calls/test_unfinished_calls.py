"""A simulator that hangs or crashes in one replication. The faults are real, and so are the processes."""

import ctypes
import dataclasses
import os
import re
import runpy
import shlex
import signal
import subprocess
import sys
import threading
import time

import pytest

import simselect
from simselect_training.simulation.calls.call import SimulatorCall
from tests.support import COMMAND, FIXTURES, cli, counted, shop, toy

LINEAR = {"method": "regression", "family": "linear", "budget": 900, "certificate": "none"}
NAMED = r'for decision "large" at demand=[\d.]+, region=.\w+. \(replication \d+\)'
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def sleep():
    time.sleep(600)


def spin():
    while True:
        pass


def shrug():
    try:
        sleep()
    except BaseException:
        return


def stick():
    """In compiled code that heeds no signal, and holds Python's lock."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGURG})
    ctypes.PyDLL(None).sleep(600)


def segfault():
    ctypes.string_at(0)


def faulty(fault, chance=0.01):
    """The starter problem, but that some streams of one decision meet the `fault`."""

    def simulate(x, order, rng):
        output = 10 * min(rng.normal(x["demand"], 20), order) - 6 * order
        if order == 300 and rng.random() < chance:
            fault()
        return output

    return shop(simulate=simulate)


def printed_call(message):
    return re.search(r"To repeat that call: .*'(\{.*\})'", str(message))[1]


def assert_repeats_the_fault(message):
    met = []
    simselect.repeat(faulty(lambda: met.append(True)), printed_call(message))
    assert met


def assert_resumes(message):
    """With the fault mended, from the work that was kept."""
    folder = re.search(r"kept in (\S+);", str(message))[1]
    mended, calls = counted(faulty(lambda: None))
    model = simselect.train(mended, checkpoint=folder, **LINEAR)
    assert model.version == simselect.train(faulty(lambda: None), **LINEAR).version
    return model.replications.total - len(calls)


@posix
@pytest.mark.parametrize(("fault", "workers"), [(sleep, None), (stick, 2)])
def test_a_call_timeout_names_the_call_and_keeps_the_work(fault, workers, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(simselect.SimulatorError, match=f"took over call_timeout=0.5 s {NAMED}") as caught:
        simselect.train(faulty(fault), call_timeout=0.5, workers=workers, **LINEAR)
    assert_repeats_the_fault(caught.value)
    assert assert_resumes(caught.value) > 0
    assert [path.name.startswith("simselect-checkpoint-") for path in tmp_path.iterdir()] == [True]


@posix
@pytest.mark.parametrize("fault", [spin, shrug])
def test_a_simulator_that_cannot_be_pickled_is_ended_too_even_if_it_catches_everything(fault, tmp_path):
    lock = threading.Lock()
    problem = faulty(lambda: lock and fault())
    with pytest.raises(simselect.SimulatorError, match=f"call_timeout=0.2 s {NAMED}") as caught:
        simselect.train(problem, call_timeout=0.2, checkpoint=tmp_path, **LINEAR)
    assert assert_resumes(caught.value) > 0
    assert signal.getsignal(signal.SIGURG) == signal.SIG_DFL


@pytest.mark.parametrize(("fault", "how"), [(lambda: os._exit(3), "exit code 3"), (segfault, "SIGSEGV")])
@posix
def test_a_workers_crash_names_the_call_that_it_died_in(fault, how, tmp_path):
    with pytest.raises(simselect.SimulatorError, match=rf"worker process died \({how}\) .* {NAMED}") as caught:
        simselect.train(faulty(fault), workers=2, checkpoint=tmp_path, **LINEAR)
    assert_repeats_the_fault(caught.value)


def test_at_the_time_limit_a_hung_call_is_ended_and_the_model_is_kept():
    model = simselect.train(faulty(spin), max_seconds=2, **LINEAR)
    (warning,) = [warning for warning in model.certificate.warnings if "At the time limit" in warning]
    assert re.search(NAMED, warning) and model.select({"demand": 110, "region": "south"}).decision == "small"
    assert_repeats_the_fault(warning)


def test_an_interrupted_simulator_can_clean_up():
    cleaned = []

    def hang():
        try:
            spin()
        finally:
            time.sleep(0.3)
            cleaned.append(True)

    simselect.train(faulty(hang), max_seconds=0.5, **LINEAR)
    assert cleaned


@posix
def test_rescued_work_remembers_the_simulator_that_made_it(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    path = tmp_path / "edited.py"
    path.write_text(
        "import pathlib, threading, time\n"
        "lock = threading.Lock()\n"
        "def simulate(x, order, rng):\n"
        "    if lock and rng.random() < 0.01:\n"
        "        file = pathlib.Path(__file__)\n"
        "        file.write_text(file.read_text().replace('0.0' + '1', '-1'))\n"
        "        time.sleep(600)\n"
        "    return rng.normal()\n"
    )
    with pytest.raises(simselect.SimulatorError) as caught:
        simselect.train(shop(simulate=runpy.run_path(str(path))["simulate"]), call_timeout=0.2, **LINEAR)
    folder = re.search(r"kept in (\S+);", str(caught.value))[1]
    resumed = simselect.train(shop(simulate=runpy.run_path(str(path))["simulate"]), checkpoint=folder, **LINEAR)
    assert "source has changed" in " ".join(resumed.provenance.notes)


def test_a_timeout_that_is_never_reached_changes_nothing():
    assert simselect.train(shop(), call_timeout=60, **LINEAR).version == simselect.train(shop(), **LINEAR).version


@posix
def test_check_and_certify_take_a_timeout_and_name_a_batch(shop_model):
    lock = threading.Lock()
    problem = shop(simulate_batch=lambda x, order, n, rng: lock and sleep())
    with pytest.raises(simselect.SimulatorError, match=r"call_timeout=0\.1 s") as caught:
        simselect.check(problem, call_timeout=0.1)
    echo = dataclasses.replace(problem, simulate_batch=lambda x, order, n, rng: n)
    assert simselect.repeat(echo, printed_call(caught.value)) == 1
    with pytest.raises(simselect.SimulatorError, match=r"call_timeout=0\.1 s"):
        simselect.certify(shop_model, problem, call_timeout=0.1)


@pytest.mark.parametrize("bad", [0, -1, "1m", float("nan")])
def test_an_unusable_timeout_is_refused(bad):
    with pytest.raises(simselect.OptionError, match="call_timeout"):
        simselect.train(shop(), call_timeout=bad)


def test_a_call_that_does_not_fit_the_problem_is_refused():
    call = SimulatorCall(None, "large", {"demand": 1.0, "region": "north"}, None, 0, "design", 0, 0, 0)
    for text in ("", "[]", call.as_text()[:-9], call._replace(point=-1).as_text()):
        with pytest.raises(simselect.OptionError, match="JSON text that an error printed"):
            simselect.repeat(shop(), text)
    with pytest.raises(simselect.OptionError, match="'large', which this problem does not have"):
        simselect.repeat(shop(decisions=[1, 2]), call.as_text())
    with pytest.raises(simselect.ProblemError, match="a call of simulate, and"):
        simselect.repeat(toy(lambda x, decision: 0), call.as_text())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a child in compiled code")
@pytest.mark.parametrize("number", [signal.SIGTERM, 9])
def test_a_signal_to_the_command_ends_a_stuck_call_and_is_no_crash(tmp_path, number):
    (tmp_path / "stuck.py").write_text(
        f"from {__name__} import faulty, stick\nproblem = faulty(lambda: print('stuck', flush=True) or stick(), 1)\n"
    )
    env = os.environ | {"PYTHONPATH": str(FIXTURES.parents[1]), "TMPDIR": str(tmp_path)}
    command = [*COMMAND, "train", "stuck.py", "--no-progress"]
    with subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline() == "stuck\n"
        process.send_signal(number)
        assert process.communicate(timeout=60)[1] == "" and process.returncode == -number


@posix
def test_the_command_line_outlives_a_segfault_and_its_last_line_repeats_it(tmp_path):
    (tmp_path / "crash.py").write_text(f"from {__name__} import faulty, segfault\nproblem = faulty(segfault)\n")
    env = os.environ | {"PYTHONPATH": str(FIXTURES.parents[1])}
    ended = cli("train", "crash.py", "--checkpoint", "kept", "--no-progress", cwd=tmp_path, env=env)
    assert ended.returncode == 1 and re.search(rf"Error: The process died \(SIGSEGV\) .* {NAMED}", ended.stderr)
    command = shlex.split(re.search("To repeat that call: simselect (.*)", ended.stderr)[1])
    repeated = cli(*command, cwd=tmp_path, env=env)
    assert repeated.returncode == -signal.SIGSEGV and "in segfault" in repeated.stderr
