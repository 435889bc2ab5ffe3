"""Where jobs run: in this process, or spread over worker processes."""

import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator
from concurrent import futures
from functools import partial
from typing import Any

from simselect_core.errors import Error, SimulatorError
from simselect_training.simulation import shipping
from simselect_training.simulation.deadline import Deadline
from simselect_training.simulation.engine import Engine
from simselect_training.simulation.sampler import NO_TIME_LIMIT, Halt, Job, TimeLimit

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

Reply = futures.Future[tuple[list[Job], float]]


class Workers(ABC):
    """Somewhere to run jobs with `engine`, until `deadline`."""

    def __init__(self, engine: Engine, deadline: Deadline) -> None:
        self.engine = engine
        self.deadline = deadline

    @abstractmethod
    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        """Yield each job at each of its pauses and once it is over, in any order.

        Raises OutOfTime if the time is up while some are not over.
        """

    def close(self) -> None:
        """End whatever was started for this run."""
        self.engine.close()

    @property
    def _is_time_up(self) -> bool:
        return self.deadline.is_set and not self.deadline.seconds_left


class InProcess(Workers):
    """Runs jobs one after another, in this process."""

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        deadline = self.deadline
        for job in jobs:
            while True:
                if self._is_time_up:
                    raise deadline.passed()
                limit = TimeLimit(deadline.stop, deadline.pace.call_seconds) if deadline.is_set else NO_TIME_LIMIT
                yield job.perform(self.engine, task, limit)
                if job.halt is not Halt.PAUSE:
                    break


class Pool(Workers):
    """Sends jobs to an executor in parcels, sized by how long earlier jobs took."""

    def __init__(self, engine: Engine, deadline: Deadline) -> None:
        super().__init__(engine, deadline)
        self._shipment = shipping.pack(engine)

    @abstractmethod
    def size(self) -> int:
        """How many parcels can be worked on at once."""

    @abstractmethod
    def submit(self, function: Callable[..., Any], shipment: bytes, task: bytes, jobs: list[Job]) -> Reply:
        """Have a worker call `function` with the other arguments."""

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        packed_task = shipping.pack(task)
        size = self.deadline.pace.workers = self.size()
        waiting = deque(jobs)
        running: set[Reply] = set()
        parcel_size = 0
        while waiting or running:
            # A parcel that waited behind a slow one would start with an old idea of the time left.
            are_quick = parcel_size > 0 and self.deadline.pace.call_seconds < _PARCEL_SECONDS
            may_queue = are_quick or not self.deadline.is_set
            most_running = _PARCELS_PER_WORKER * size if may_queue else size
            try:
                while waiting and len(running) < most_running and not self._is_time_up:
                    even_share = len(waiting) // most_running  # so that the workers finish together
                    count = max(1, min(parcel_size, even_share))
                    running.add(self._send(packed_task, [waiting.popleft() for _ in range(count)]))
                done, seconds = self._next_reply(running)
            except Error:
                raise
            except Exception as error:
                raise SimulatorError(f"{_CRASHED} ({type(error).__name__}: {str(error).splitlines()[:1]})") from error
            parcel_size = _next_parcel_size(len(done), seconds)
            yield from done
            waiting.extendleft(job for job in done if job.halt is Halt.PAUSE)

    def _send(self, task: bytes, jobs: list[Job]) -> Reply:
        deadline = self.deadline
        work = partial(shipping.perform, seconds_left=deadline.seconds_left, call_seconds=deadline.pace.call_seconds)
        return self.submit(work, self._shipment, task, jobs)

    def _next_reply(self, running: set[Reply]) -> tuple[list[Job], float]:
        """Take the first reply out of `running`. Calls that go on well past the deadline are abandoned."""
        completed, _ = futures.wait(running, self.deadline.patience, futures.FIRST_COMPLETED)
        if not completed:
            raise self.deadline.passed()
        reply = completed.pop()
        running.remove(reply)
        return reply.result()


class LocalPool(Pool):
    """`count` of joblib's worker processes, for this run only."""

    def __init__(self, engine: Engine, deadline: Deadline, count: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        super().__init__(engine, deadline)
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._count = count
        self._executor = ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),), env=threads)

    def size(self) -> int:
        return self._count

    def submit(self, function: Callable[..., Any], shipment: bytes, task: bytes, jobs: list[Job]) -> Reply:
        return self._executor.submit(function, shipment, task, jobs)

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
