"""Where jobs run: in this process, or spread over worker processes."""

import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from concurrent import futures
from typing import Any

from simselect_core.errors import Error, SimulatorError
from simselect_training.simulation import shipping
from simselect_training.simulation.engine import Engine
from simselect_training.simulation.sampler import Job

# A parcel is the jobs that go to a worker together. These numbers are rules of thumb.
_PARCEL_SECONDS = 0.25  # long enough to hide the cost of sending, short enough that a crash loses little
_PARCELS_PER_WORKER = 2  # one in hand and one waiting, so that no worker idles
_PARCEL_GROWTH = 4  # the most that one parcel's timing may multiply the size by, since a few quick jobs prove little
_SHORTEST_SECONDS = 1e-6  # stands in for a time that the clock gave as zero
_PARENT_CHECK_SECONDS = 0.25  # how long a worker may outlive a killed run
_CRASHED = (
    "A worker process died while it ran the simulator: a crash in compiled code, a call of os._exit, or too little "
    "memory. Run with one worker to see which."
)


class Workers(ABC):
    """Somewhere to run jobs with `engine`."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    @abstractmethod
    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        """Yield each job once it is over, in any order."""

    def close(self) -> None:
        """End whatever was started for this run."""
        self.engine.close()


class InProcess(Workers):
    """Runs jobs one after another, in this process."""

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        for job in jobs:
            yield job.perform(self.engine, task)


class Pool(Workers):
    """Sends jobs to an executor in parcels, sized by how long earlier jobs took."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self.shipment = shipping.pack(engine)

    @abstractmethod
    def size(self) -> int:
        """How many parcels can be worked on at once."""

    @abstractmethod
    def submit(self, task: bytes, jobs: list[Job]) -> "futures.Future[tuple[list[Job], float]]":
        """Have a worker call `shipping.perform` on a parcel of jobs, with the packed `task`."""

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        packed_task = shipping.pack(task)
        most_running = _PARCELS_PER_WORKER * self.size()
        running: set[futures.Future[tuple[list[Job], float]]] = set()
        sent = 0
        parcel_size = 1
        while sent < len(jobs) or running:
            try:
                while sent < len(jobs) and len(running) < most_running:
                    even_share = (len(jobs) - sent) // most_running  # so that the workers finish together
                    count = max(1, min(parcel_size, even_share))
                    running.add(self.submit(packed_task, jobs[sent : sent + count]))
                    sent += count
                completed, _ = futures.wait(running, return_when=futures.FIRST_COMPLETED)
                future = completed.pop()
                running.remove(future)
                done, seconds = future.result()
            except Error:
                raise
            except Exception as error:
                raise SimulatorError(f"{_CRASHED} ({type(error).__name__}: {str(error).splitlines()[:1]})") from error
            parcel_size = _next_parcel_size(len(done), seconds)
            yield from done


class LocalPool(Pool):
    """`count` of joblib's worker processes, for this run only."""

    def __init__(self, engine: Engine, count: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        super().__init__(engine)
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._count = count
        self._executor = ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),), env=threads)

    def size(self) -> int:
        return self._count

    def submit(self, task: bytes, jobs: list[Job]) -> "futures.Future[tuple[list[Job], float]]":
        return self._executor.submit(shipping.perform, self.shipment, task, jobs)

    def close(self) -> None:
        self._executor.shutdown(wait=True, kill_workers=True)


def _next_parcel_size(n_done: int, seconds: float) -> int:
    jobs_in_time = int(_PARCEL_SECONDS * n_done / max(seconds, _SHORTEST_SECONDS))
    return min(_PARCEL_GROWTH * n_done, jobs_in_time)


def _end_with(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and exit once it is gone, even if it was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
