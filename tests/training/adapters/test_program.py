"""A Command's program ends with all that it has started, by this system's rules and by Windows's."""

import locale
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from scipy import stats

import simselect
from simselect_training.adapters import process
from simselect_training.adapters.program import windows_file
from simselect_training.simulation.workers.process_tree import MARK_PREFIX, Tree, is_alive
from tests.support import eventually
from tests.windows_rules import without_posix_processes

# Each of its helpers holds the pipes, and is hidden from one way of finding it.
LAUNCHER = """
import json, os, subprocess, sys, time
sleeper = [sys.executable, "-IS", "-c", "import time; time.sleep(120)"]
orphaning = f"import subprocess as s; print(s.Popen({sleeper}, start_new_session=True, stdout=2).pid)"
orphan = int(subprocess.check_output([sys.executable, "-IS", "-c", orphaning]))
unmarked = subprocess.Popen(sleeper, start_new_session=True, env={} if sys.argv[2] != "crash" else None).pid
with open(sys.argv[1], "a") as file:
    print(os.getpid(), orphan, unmarked, file=file)
for request in map(json.loads, sys.stdin):
    if sys.argv[2] == "hang": time.sleep(120)
    if sys.argv[2] == "crash": sys.exit(3)
    reply = {"error": "diverged"} if sys.argv[2] == "error" else {"output": request["seed"] % 7}
    print(json.dumps({"id": request["id"]} | reply), flush=True)
"""


@pytest.fixture
def ids(tmp_path):
    (tmp_path / "ids").touch()
    return tmp_path / "ids"


def launcher(ids, behaviour, **more):
    return simselect.Command([sys.executable, "-IS", "-c", LAUNCHER, ids, behaviour], retries=0, **more)


def survivors(ids):
    started = set(map(int, ids.read_text().split()))
    assert started
    return [each.pid for each in psutil.process_iter() if each.pid in started and is_alive(each)]


def call(command):
    return command({}, 0, np.random.default_rng(0))


@pytest.mark.parametrize("rules", ["own", "windows"])
def test_closing_leaves_nothing(ids, monkeypatch, rules):
    if rules == "windows":
        without_posix_processes(monkeypatch)
    command = launcher(ids, "answer")
    call(command)
    assert len(survivors(ids)) == 3
    command.end_process()
    assert not survivors(ids)


@pytest.mark.parametrize(("behaviour", "words"), [("hang", "timed out"), ("crash", "status 3"), ("error", "diverged")])
def test_a_failure_leaves_nothing(ids, monkeypatch, behaviour, words):
    without_posix_processes(monkeypatch)
    command = launcher(ids, behaviour, timeout=0.1 if behaviour == "hang" else 60)
    real_reply = process.Process._reply
    monkeypatch.setattr(process.Process, "_reply", lambda *args: eventually(ids.read_text) and real_reply(*args))
    with pytest.raises(simselect.SimulatorError, match=words):
        call(command)
    assert not survivors(ids)


@pytest.mark.parametrize("has_waitid", [True, False])
@pytest.mark.parametrize(("code", "status"), [("os._exit(7)", 7), ("os.kill(os.getpid(), 15)", -15)])
def test_a_status_is_given_as_subprocess_gives_it(monkeypatch, has_waitid, code, status):
    if not has_waitid:
        monkeypatch.delattr(os, "waitid")
    with pytest.raises(simselect.SimulatorError, match=f"exited with status {status} "):
        call(simselect.Command([sys.executable, "-IS", "-c", f"import os; {code}"], retries=0))


def test_ctrl_c_leaves_nothing(ids, monkeypatch):
    def interrupted(*_):
        eventually(ids.read_text)
        raise KeyboardInterrupt

    without_posix_processes(monkeypatch)
    monkeypatch.setattr(process.Process, "_reply", interrupted)
    command = launcher(ids, "hang")
    with pytest.raises(KeyboardInterrupt):
        call(command)
    assert not survivors(ids)


def test_workers_leave_nothing(ids):
    simselect.train(simselect.Problem("p", {"u": stats.norm()}, [0, 1], launcher(ids, "answer"), delta=9), workers=2)
    assert not survivors(ids)


def test_a_run_that_is_killed_outright_leaves_nothing(ids):
    code = f"""
import os, sys
del os.setsid, os.killpg
from simselect_training.adapters.process import Process
program = Process({launcher(ids, "hang").argv}, None, {{}})
program.ask({{}}, 60)
"""
    with subprocess.Popen([sys.executable, "-c", code]) as run:
        eventually(ids.read_text)
        eventually(lambda: len(psutil.Process(run.pid).children()) == 2)
        run.kill()
    eventually(lambda: not survivors(ids), seconds=20)


def test_a_launcher_may_exit_and_leave_its_program_to_answer():
    answer = """import time; input(); time.sleep(0.3); print('{"id": 1, "output": 5}')"""
    code = f"import subprocess, sys; subprocess.Popen([sys.executable, '-IS', '-c', {answer!r}])"
    command = simselect.Command([sys.executable, "-IS", "-c", code], retries=0)
    assert call(command) == 5
    command.end_process()


def leaving_a_helper(ids, status):
    """A launcher that exits at once. Its helper keeps the pipes, and has only its process group to be known by."""
    helper = [sys.executable, "-IS", "-c", "import time; time.sleep(120)"]
    code = f"import subprocess as s, sys; print(s.Popen({helper}, env={{}}).pid, file=open(sys.argv[1], 'w'))"
    return [sys.executable, "-IS", "-c", f"{code}; sys.exit({status})", str(ids)]


def test_the_group_of_a_launcher_that_has_exited_is_ended(ids):
    with pytest.raises(simselect.SimulatorError, match="status 3"):
        call(simselect.Command(leaving_a_helper(ids, 3), retries=0))
    eventually(lambda: not survivors(ids), seconds=20)


def test_a_later_group_with_the_programs_id_is_left_alone(ids):
    with subprocess.Popen(leaving_a_helper(ids, 0), start_new_session=True) as leader:
        pass  # so a daemon starts: its group goes on, under an id that no process has
    daemon = psutil.Process(int(ids.read_text()))
    try:
        Tree(leader.pid, f"{MARK_PREFIX}OF_AN_EARLIER_PROGRAM", time.time()).kill()
        time.sleep(0.2)  # for a signal to take effect, if one was sent
        assert is_alive(daemon)
    finally:
        daemon.kill()


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig"])
def test_replies_may_be_in_a_code_page_or_have_a_byte_order_mark(monkeypatch, encoding):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1252")
    reply = '{"id": 1, "output": {"coût": 2}}\r\n'.encode(encoding)
    command = simselect.Command([sys.executable, "-IS", "-c", f"import os; input(); os.write(1, {reply})"])
    assert call(command) == {"coût": 2}
    command.end_process()


def test_a_lone_program_is_taken_as_it_is_written(tmp_path):
    (spaced := tmp_path / "Program Files\\new sim.exe").touch()
    for program in (r"C:\tools\new\sim.exe", str(spaced), spaced):
        assert simselect.Command(program).argv == [str(program)]
    with pytest.raises(simselect.ProblemError, match=r'no file "C:\\tools\\sim.exe --fast"'):
        simselect.Command(r"C:\tools\sim.exe --fast")


def test_on_windows_a_program_is_found_from_its_own_folder_and_path(tmp_path):
    (tmp_path / "sim.bat").touch()
    found = str(tmp_path / "sim.bat")
    assert windows_file("./sim", tmp_path, "") == windows_file("./sim.bat", tmp_path, "") == found
    assert windows_file("sim", None, os.pathsep.join(["nowhere", str(tmp_path)])) == found
    assert windows_file("other", tmp_path, str(tmp_path)) == "other"
