"""Keeping in touch with a Dask scheduler from a thread, so that the run never waits for one that is slow or gone."""

import asyncio
import logging
import threading
from contextlib import suppress
from typing import Any

from simselect_core.errors import OptionError, shown
from simselect_training.simulation.timing import clock
from simselect_training.simulation.workers import remote_calls
from simselect_training.simulation.workers.adaptive_scaling import Group, Placeholders, group_of_cluster

# All of these are rules of thumb.
SILENT_SECONDS = 5.0  # a scheduler that is only busy answers sooner
_CONNECT_SECONDS = 10  # enough for a busy scheduler, yet a wrong address is soon reported
_COUNT_SECONDS = 0.2  # between counts of the workers
_FIRST_COUNT_SECONDS = 1.0  # the longest that the run waits for the first; it then starts as if with one worker
_ANSWER_SECONDS = 120  # after which a scheduler that has not answered is connected to afresh
_CLOSING_SECONDS = 1.0  # the longest that the run waits for the cluster to be tidied, which then goes on unwatched


class Connection:
    """`scheduler` is an address, or a client that stays the caller's to close.

    Attributes
    ----------
    address : str
        The scheduler's.
    client : distributed.Client
        The one to use. If it loses the scheduler, a new one takes its place once that is back.
    n_workers : int
        At the last count.
    group : Group
        The workers that the cluster starts together.
    placeholders : int
        How many to keep on the scheduler; the run sets this.
    """

    def __init__(self, scheduler: Any) -> None:
        self.client = _first_client(scheduler)
        self.address = self.client.scheduler.address
        self.n_workers = 1
        self.group = Group()
        self.placeholders = 0
        self._callers_client = scheduler
        self._is_cut_off = False
        self._answered_at = clock.now()
        self._has_counted = threading.Event()
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="simselect cluster", daemon=True)
        self._thread.start()
        try:
            self._has_counted.wait(_FIRST_COUNT_SECONDS)
        except KeyboardInterrupt:
            self.close()
            raise

    @property
    def is_up(self) -> bool:
        """Whether work can be sent."""
        return not self._is_cut_off and self.client.status == "running"

    @property
    def is_silent(self) -> bool:
        """Whether the scheduler has not answered for a while, though the connection may be open."""
        return clock.now() - self._answered_at > SILENT_SECONDS

    def close(self) -> None:
        """Have the workers let go of the simulator, and close the client if it is not the caller's."""
        self._is_over.set()
        if not (self.is_up and self.is_silent):
            self._thread.join(_CLOSING_SECONDS)

    def _watch(self) -> None:
        while not self._is_over.is_set():
            with suppress(Exception):  # Dask has many ways to say that the scheduler is gone
                self._count_until_over()
            if not self._is_over.is_set():
                self._is_cut_off = True
                self._reconnect()
        with suppress(Exception):
            if self.is_up:
                self.client.run(remote_calls.release, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        self._close_client()

    def _count_until_over(self) -> None:
        placeholders = Placeholders(self.client)
        with suppress(Exception):  # a scheduler without simselect is no cluster's
            self.group = self.client.run_on_scheduler(group_of_cluster)
        try:
            while self.client.status == "running":
                self._count(self.client)
                placeholders.keep(self.placeholders)
                if self._is_over.wait(_COUNT_SECONDS):
                    return
        finally:
            placeholders.keep(0)

    def _count(self, client: Any) -> None:
        # `scheduler_info` lists only five workers in some releases, and gives an old answer if there is no new one.
        self.n_workers = len(client.nthreads(callback_timeout=_ANSWER_SECONDS))
        self._answered_at = clock.now()
        self._has_counted.set()

    def _reconnect(self) -> None:
        """Dask's own client gives up for good after half a minute, and a scheduler may be away for longer."""
        from distributed import Client

        security = self.client.security
        self._close_client()
        while not self._is_over.wait(_COUNT_SECONDS):
            with suppress(Exception):
                self.client = Client(self.address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
                self._count(self.client)
                self._is_cut_off = False
                return
            self._close_client()

    def _close_client(self) -> None:
        if self.client is self._callers_client:
            return
        dask_log = logging.getLogger("distributed.client")
        dask_log.addFilter(_is_not_cancellation)
        with suppress(Exception):
            self.client.close(timeout=_CLOSING_SECONDS)
        dask_log.removeFilter(_is_not_cancellation)


def _is_not_cancellation(record: logging.LogRecord) -> bool:
    """A client that is closed while it tries to reconnect logs that as an error, with a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _first_client(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise OptionError('scheduler needs simselect\'s dask extra: pip install ".[dask]".') from None
    if isinstance(scheduler, Client):
        if scheduler.scheduler is None or scheduler.status in ("closing", "closed"):
            raise OptionError("The Dask client that was given as scheduler is closed. Train while it is open.")
        return scheduler
    if not isinstance(scheduler, str):
        raise OptionError(f"scheduler must be an address or a dask.distributed.Client, not {shown(scheduler)}.")
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
