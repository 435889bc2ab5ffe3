"""Ending a call that is overdue, from within its own process, by raising an exception in it."""

import ctypes
import signal
import threading
import time
from typing import Any

from simselect_training.simulation.calls.record import STARTED, CallRecord, InFlight

_LOOK_SECONDS = 0.1  # between looks at the record; a call may be this much late
_CLEANING_SECONDS = 1.5  # for the simulator's own `finally` blocks, before it is interrupted again
_SIGNAL = getattr(signal, "SIGURG", None)  # which does nothing unless it is handled, and which batch queues never send


class Interrupted(BaseException):
    """Raised in the simulator. It is not an Exception, so that few simulators catch it."""


class Watchdog:
    """Watches the calls in `record` until `close`. The thread that makes it is to make them.

    Python code is interrupted, and in the main thread of a POSIX process so is a wait. Compiled code is not.

    Attributes
    ----------
    overdue : InFlight or None
        The last call that it tried to end. Whatever that call goes on to return is no output.
    """

    def __init__(self, record: CallRecord) -> None:
        self.overdue: InFlight | None = None
        self.caller = threading.get_ident()
        self._record = record
        self._is_over = threading.Event()
        self._uses_signal = _SIGNAL is not None and threading.current_thread() is threading.main_thread()
        if self._uses_signal:
            self._former_handler = signal.signal(signal.SIGURG, self._on_signal)
        self._thread = threading.Thread(target=self._watch, name="simselect watchdog", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop watching."""
        self._is_over.set()
        self._thread.join()
        if self._uses_signal and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGURG, self._former_handler or signal.SIG_DFL)

    def _watch(self) -> None:
        seconds = _LOOK_SECONDS
        while not self._is_over.wait(seconds):
            in_flight = self._record.read()
            is_overdue = in_flight is not None and time.monotonic() >= in_flight.due
            seconds = _CLEANING_SECONDS if is_overdue else _LOOK_SECONDS
            if not is_overdue:
                continue
            self.overdue = in_flight
            if self._uses_signal:
                signal.pthread_kill(self.caller, signal.SIGURG)
            elif self._is_still_running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.caller), ctypes.py_object(Interrupted))

    def _on_signal(self, *_: Any) -> None:
        if self._is_still_running:
            raise Interrupted

    @property
    def _is_still_running(self) -> bool:
        return self.overdue is not None and self._record.numbers[STARTED] == self.overdue.started
