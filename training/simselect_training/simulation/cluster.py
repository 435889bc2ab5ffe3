"""Workers on a Dask cluster."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from simselect_core.errors import OptionError, shown
from simselect_training.simulation import shipping
from simselect_training.simulation.deadline import Deadline
from simselect_training.simulation.engine import Engine
from simselect_training.simulation.progress import Progress
from simselect_training.simulation.sampler import Job
from simselect_training.simulation.workers import Pool, Reply

_CONNECT_SECONDS = 10  # a rule of thumb: enough for a busy scheduler, yet a wrong address is soon reported


class DaskPool(Pool):
    """`scheduler` is an address, or a client that stays the caller's to close. Dask reruns a lost worker's jobs."""

    def __init__(self, engine: Engine, deadline: Deadline, scheduler: Any, progress: Progress) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise OptionError("scheduler needs simselect's dask extra: pip install '.[dask]'.") from None
        if not isinstance(scheduler, str | Client):
            raise OptionError(f"scheduler must be an address or a dask.distributed.Client, not {shown(scheduler)}.")
        super().__init__(engine, deadline)
        self._owns_client = isinstance(scheduler, str)
        self._client = cast(Any, scheduler)
        try:
            if self._owns_client:
                self._client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OptionError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            progress.say("The Dask scheduler has no workers yet; waiting for one.")

    def size(self) -> int:
        return max(1, len(self._client.nthreads()))

    def submit(self, function: Callable[..., Any], shipment: bytes, task: bytes, jobs: list[Job]) -> Reply:
        return self._executor.submit(function, shipment, task, _Parcel(jobs))

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone, and that must not hide the run's own outcome
            self._executor.shutdown(wait=False)
            self._client.run(shipping.release, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        if self._owns_client:
            self._client.close()


class _Parcel(list[Job]):
    """Dask searches plain lists for tasks, item by item; it leaves a subclass alone."""
