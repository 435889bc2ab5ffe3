"""The call in flight, kept where another thread can read it, and another process even after this one has died."""

import math
import mmap
import os
import pickle
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simselect_training.simulation.calls.call import SimulatorCall

FOLDER_VARIABLE = "SIMSELECT_CALLS"  # set for a process that another one watches: where it keeps its records
# A record is these numbers, and then the call's other fields as a pickle. Times are readings of `time.monotonic`.
STARTED, REPLICATION, TIMEOUT, STOP = range(4)
_HEAD_BYTES = 4 * 8
_FILE_BYTES = 2**22  # room for 100,000 covariates; only what is written takes up memory
_SECONDS_TO_HEED = 2.0  # a rule of thumb: a call that goes on this long after it was told to end is in compiled code


@dataclass(frozen=True)
class InFlight:
    """A call as it was when the record was read. `timeout` is its longest, and `stop` when the run's time is over."""

    call: SimulatorCall
    started: float
    timeout: float
    stop: float

    @property
    def due(self) -> float:
        """When it must end."""
        return min(self.started + self.timeout, self.stop)

    @property
    def has_timed_out(self) -> bool:
        """Whether it is its own timeout that it is due by, and not the run's time limit."""
        return self.started + self.timeout <= self.stop

    @property
    def is_stuck(self) -> bool:
        """Whether only the end of its process will end it."""
        return time.monotonic() > self.due + _SECONDS_TO_HEED

    @property
    def overdue_message(self) -> str:
        """For a call that is being ended now."""
        if self.has_timed_out:
            return self.call.timed_out(self.timeout)
        return self.call.outlasted_the_run(time.monotonic() - self.started)


class CallRecord:
    """One engine's. `numbers[STARTED]` is 0 between calls. They are set directly, since that is done for every call."""

    def __init__(self, timeout: float) -> None:
        self.numbers: Any = [0.0, 0.0, 0.0, 0.0]
        self._fields: tuple[Any, ...] = ()
        self._path: str | None = None
        if FOLDER_VARIABLE in os.environ:
            with suppress(OSError):  # the run can do without
                self._share(os.environ[FOLDER_VARIABLE])
        self.numbers[TIMEOUT] = timeout
        self.numbers[STOP] = math.inf

    def describe(self, fields: tuple[Any, ...]) -> None:
        """Those of `SimulatorCall`, up to the replication, for the calls that follow."""
        self._fields = fields
        if self._path is not None:
            data = pickle.dumps(fields)[: _FILE_BYTES - _HEAD_BYTES]
            self._file[_HEAD_BYTES : _HEAD_BYTES + len(data)] = data

    @property
    def latest(self) -> SimulatorCall:
        """The call in flight, or else the last one."""
        return SimulatorCall._make((*self._fields, int(self.numbers[REPLICATION])))

    def read(self) -> InFlight | None:
        """None between calls."""
        started = self.numbers[STARTED]
        return InFlight(self.latest, started, self.numbers[TIMEOUT], self.numbers[STOP]) if started else None

    def close(self) -> None:
        """Remove the file, if there is one."""
        if self._path is not None:
            self.numbers.release()
            self._file.close()
            Path(self._path).unlink(missing_ok=True)

    def _share(self, folder: str) -> None:
        handle, path = tempfile.mkstemp(prefix=f"{os.getpid()}-", dir=folder)
        with os.fdopen(handle, "r+b") as file:
            file.truncate(_FILE_BYTES)
            self._file = mmap.mmap(handle, _FILE_BYTES)
        self.numbers = memoryview(self._file)[:_HEAD_BYTES].cast("d")
        self._path = path


def calls_in_flight(folder: str, process_id: int) -> Iterator[InFlight]:
    """Those of another process, which was given this `folder`."""
    for path in Path(folder).glob(f"{process_id}-*"):
        with suppress(Exception), path.open("rb") as file:  # a record may be caught half written, or as it goes
            started, replication, timeout, stop = memoryview(file.read(_HEAD_BYTES)).cast("d").tolist()
            if started:
                yield InFlight(SimulatorCall._make((*pickle.load(file), int(replication))), started, timeout, stop)


def cause_of_death(exit_code: int) -> str:
    """In words, for a process's exit code, which is minus the signal's number if one ended it."""
    with suppress(ValueError):
        if exit_code < 0:
            return signal.Signals(-exit_code).name
    return f"exit code {exit_code}"
