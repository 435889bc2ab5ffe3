import subprocess
import sys
import threading

import pytest

from simselect_training.simulation.workers.local_pool import wait_for_end_of
from tests.windows_rules import without_posix_processes


@pytest.fixture
def sleeper():
    with subprocess.Popen([sys.executable, "-IS", "-c", "input()"], stdin=subprocess.PIPE) as process:
        yield process
        process.terminate()


def watching(pid):
    watcher = threading.Thread(target=wait_for_end_of, args=(pid,), daemon=True)
    watcher.start()
    return watcher


def test_a_run_is_watched_though_it_is_not_the_parent_and_nobody_reads_its_status(sleeper, monkeypatch):
    without_posix_processes(monkeypatch)
    monkeypatch.setattr("psutil.Process.create_time", lambda _: 0.0)  # as if it had started before this process
    watcher = watching(sleeper.pid)
    watcher.join(0.3)
    assert watcher.is_alive()
    sleeper.terminate()
    watcher.join(30)
    assert not watcher.is_alive()


def test_a_later_process_with_the_runs_id_is_not_taken_for_it(sleeper):
    watcher = watching(sleeper.pid)
    watcher.join(30)
    assert not watcher.is_alive()
