"""Where jobs run: in this process, or spread over worker processes."""

import os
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

_PARCEL_SECONDS = 0.25  # long enough to hide the cost of sending, short enough that a crash loses little
_CRASHED = (
    "A worker process died while it ran the simulator: a crash in compiled code, a call of os._exit, or too little "
    "memory. Run with one worker to see which."
)


class Workers(ABC):
    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    @abstractmethod
    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        """Yield each job once it is over, in any order."""

    def close(self) -> None:
        self.engine.close()


class InProcess(Workers):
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
    def submit(self, task: bytes, jobs: list[Job]) -> "futures.Future[tuple[list[Job], float]]": ...

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        packed_task, size = shipping.pack(task), self.size()
        running: set[futures.Future[tuple[list[Job], float]]] = set()
        sent, parcel = 0, 1
        while sent < len(jobs) or running:
            try:
                while sent < len(jobs) and len(running) < 2 * size:
                    count = max(1, min(parcel, (len(jobs) - sent) // (2 * size)))
                    running.add(self.submit(packed_task, jobs[sent : sent + count]))
                    sent += count
                future = next(iter(futures.wait(running, return_when=futures.FIRST_COMPLETED).done))
                running.remove(future)
                done, seconds = future.result()
            except Error:
                raise
            except Exception as error:
                raise SimulatorError(f"{_CRASHED} ({type(error).__name__}: {str(error).splitlines()[:1]})") from error
            parcel = min(4 * len(done), int(_PARCEL_SECONDS * len(done) / max(seconds, 1e-6)))
            yield from done


class LocalPool(Pool):
    """joblib's worker processes, for this run only."""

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


def _end_with(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and exit once it is gone, even if it was killed outright."""
    import signal

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
