"""Workers on a Dask cluster, which may grow, shrink, vanish and return."""

import asyncio
from collections.abc import Callable
from concurrent import futures
from typing import Any

from simselect_core.errors import SimulatorError
from simselect_training.simulation.engine.engine import Engine
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.sampler import Job
from simselect_training.simulation.timing import clock
from simselect_training.simulation.timing.deadline import Deadline
from simselect_training.simulation.workers.adaptive_scaling import placeholders_for
from simselect_training.simulation.workers.connection import SILENT_SECONDS, Connection
from simselect_training.simulation.workers.no_workers import NoWorkersWarning
from simselect_training.simulation.workers.workers import Backlog, Lost, Pool, Reply

_NO_WORKERS_YET = "The Dask scheduler has no workers yet"
_NO_WORKERS_LEFT = "The Dask scheduler has no workers left"
_ADVICE = {
    _NO_WORKERS_YET: "Waiting for one.",
    _NO_WORKERS_LEFT: "Waiting for one. If they were not meant to end, see their logs: the simulator may crash them.",
}


class DaskPool(Pool):
    """`scheduler` is an address, or a client that stays the caller's to close."""

    may_grow = True

    def __init__(self, engine: Engine, deadline: Deadline, scheduler: Any, progress: Progress) -> None:
        super().__init__(engine, deadline)
        self._connection = Connection(scheduler)
        self._client = self._connection.client
        self._no_workers = NoWorkersWarning(progress)
        self._replied_at: float | None = None

    def size(self) -> int:
        connection = self._connection
        if self._client is not connection.client:
            self._client = connection.client
            return 0  # for this once, so that what went through the old client is sent again
        return connection.n_workers if connection.is_up else 0

    def submit(self, function: Callable[..., Any], packed_engine: bytes, task: bytes, jobs: list[Job]) -> Reply:
        client = self._client
        try:
            remote = client.submit(function, packed_engine, task, _Chunk(jobs), pure=False)
            return asyncio.run_coroutine_threadsafe(self._fetch(remote), client.loop.asyncio_loop)
        except Exception:
            if client.status == "running":
                raise
        lost: Reply = futures.Future()
        lost.set_exception(Lost(death=None))
        return lost

    def attend(self, backlog: Backlog, size: int) -> None:
        connection = self._connection
        connection.placeholders = placeholders_for(backlog, connection.n_workers, connection.group)
        if not backlog.unsent and not backlog.sent:
            return
        if not connection.is_up or self._is_silent:
            self._no_workers.note(f"The Dask scheduler at {connection.address} does not answer", "Waiting for it.")
        elif size:
            self._no_workers.end(size)
        else:
            cause = _NO_WORKERS_YET if self._replied_at is None else _NO_WORKERS_LEFT
            self._no_workers.note(cause, _ADVICE[cause])

    def withdraw(self, reply: Reply) -> None:
        reply.cancel()

    @property
    def is_reachable(self) -> bool:
        return self._connection.is_up

    @property
    def obstacle(self) -> str:
        return f"{self._no_workers.cause}." if self._no_workers.cause else ""

    def close(self) -> None:
        self._connection.close()

    @property
    def _is_silent(self) -> bool:
        has_replied_lately = self._replied_at is not None and clock.now() - self._replied_at < SILENT_SECONDS
        return self._connection.is_silent and not has_replied_lately

    async def _fetch(self, remote: Any) -> tuple[list[Job], float]:
        """In the client's thread: the result of the task `remote`, which Dask drops if this is cancelled."""
        from distributed import KilledWorker

        try:
            failure = await remote.exception()  # Dask logs a traceback if a gather is cancelled while it waits
            if remote.status == "error" and isinstance(failure, asyncio.CancelledError):
                # Raised as it is, it would pass for a withdrawal, and the chunk would be sent again for ever.
                raise SimulatorError("The simulator raised asyncio.CancelledError on a Dask worker.")
            result = await remote.client.gather(remote, asynchronous=True)
        except KilledWorker as error:
            raise Lost(death=error) from None
        except (OSError, futures.CancelledError):
            if remote.status == "error":  # it is the task's own
                raise
            raise Lost(death=None) from None
        finally:
            remote.release()
        self._replied_at = clock.now()
        return result


class _Chunk(list[Job]):
    """Dask searches plain lists for tasks, item by item; it leaves a subclass alone."""
