"""Workers that are processes of this machine."""

import os
import secrets
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from simselect_training.simulation.calls.record import FOLDER_VARIABLE, InFlight, calls_in_flight, cause_of_death
from simselect_training.simulation.engine.engine import Engine
from simselect_training.simulation.sampler import Job
from simselect_training.simulation.timing.deadline import Deadline
from simselect_training.simulation.workers import process_tree
from simselect_training.simulation.workers.workers import Pool, Reply

_POOL_VARIABLE = "SIMSELECT_POOL"  # in a worker's environment: how the marks of its programs begin
_MARK_BYTES = 8  # enough that no two marks on a machine are the same
_KILLED_BY_LOKY = (-9, -15, 15)  # exit codes: SIGKILL, SIGTERM, and what psutil gives on Windows
_PARENT_CHECK_SECONDS = 0.25  # how long a worker may outlive a killed run


class LocalPool(Pool):
    """`count` of joblib's worker processes, for this run only."""

    def __init__(self, engine: Engine, deadline: Deadline, count: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        super().__init__(engine, deadline)
        self._count = count
        self._mark = new_mark()
        self._started_at = time.time()
        env = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        env[_POOL_VARIABLE] = self._mark
        env[FOLDER_VARIABLE] = self._records = tempfile.mkdtemp(prefix=self._mark)
        self._processes: dict[int, Any] = {}
        self._executor = ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),), env=env)

    def size(self) -> int:
        return self._count

    def submit(self, function: Callable[..., Any], packed_engine: bytes, task: bytes, jobs: list[Job]) -> Reply:
        reply = self._executor.submit(function, packed_engine, task, jobs)
        self._note_processes()
        return reply

    def calls_in_flight(self) -> list[InFlight]:
        self._note_processes()
        return [each for process_id in self._processes for each in calls_in_flight(self._records, process_id)]

    def explain_death(self, error: Exception) -> str:
        """Once one has died, loky kills the others. So only if all were killed is there doubt about which was first."""
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        if not isinstance(error, TerminatedWorkerError):
            return ""
        self._executor.shutdown(wait=True, kill_workers=True)
        deaths = [
            (process.exitcode or 0, each.call)
            for process_id, process in self._processes.items()
            for each in calls_in_flight(self._records, process_id)
        ]
        codes = {process.exitcode for process in self._processes.values()}
        if not codes <= {0, None, *_KILLED_BY_LOKY} or any(code == 0 for code, _ in deaths):
            deaths = [(code, call) for code, call in deaths if code not in _KILLED_BY_LOKY]
        messages = [call.crashed("A worker process", cause_of_death(code)) for code, call in deaths]
        doubt = ["All the workers were killed, so any one of these calls may be the cause."] * (len(messages) > 1)
        return "\n".join(doubt + messages)

    def close(self) -> None:
        self._executor.shutdown(wait=True, kill_workers=True)
        process_tree.kill_marked(self._mark, self._started_at, set())  # the programs' guards died with the workers
        for folder in Path(tempfile.gettempdir()).glob(f"{self._mark}*"):  # and left their own folders behind
            shutil.rmtree(folder, ignore_errors=True)

    def _note_processes(self) -> None:
        """loky has no public list of them. It forgets those that die, and replaces any that grows too large."""
        self._processes.update(self._executor._processes or {})


def new_mark() -> str:
    """A mark for a new process tree. In a worker it extends the pool's, by which the pool can end the tree too."""
    start = os.environ.get(_POOL_VARIABLE, process_tree.MARK_PREFIX)
    return start + secrets.token_hex(_MARK_BYTES).upper()  # Windows makes the names of variables upper case


def _end_with(run_id: int) -> None:
    """In a worker: leave Ctrl-C to the run's process, and exit once that is gone, even if it was killed outright."""

    def watch() -> None:
        wait_for_end_of(run_id)
        shutil.rmtree(os.environ[FOLDER_VARIABLE], ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def wait_for_end_of(ancestor_id: int) -> None:
    """Return once that process is gone.

    `os.getppid` cannot tell: on Windows it never changes, and it may name a launcher that stands in between.
    """
    with suppress(psutil.NoSuchProcess):
        ancestor = psutil.Process(ancestor_id)
        if ancestor.create_time() > psutil.Process().create_time():  # its id has already gone to a later process
            return
        while process_tree.is_alive(ancestor):
            time.sleep(_PARENT_CHECK_SECONDS)
