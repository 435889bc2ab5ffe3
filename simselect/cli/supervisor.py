"""Running a command that simulates in a child process, so that one is left to tell if the simulator kills it."""

import ctypes
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

from simselect.cli.application import main
from simselect_core.text.printable import printable
from simselect_training.simulation.calls.record import FOLDER_VARIABLE, calls_in_flight, cause_of_death

_SIMULATING = {"train", "certify", "check", "compare"}
_LOOK_SECONDS = 0.5  # between looks for a call that is stuck
_SAME_CTRL_C_SECONDS = 0.25  # a terminal's reaches the child twice: directly, and passed on by its parent
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")  # that a person or a batch queue sends to end a run
_SET_PARENT_DEATH_SIGNAL = 1  # for Linux's prctl
_ADVICE = "A --checkpoint keeps the finished work of train and certify, and the same command resumes it."


def run() -> None:
    """The program `simselect`. Where processes cannot fork, as on Windows, it is `main` alone."""
    folder = None
    is_observed = sys.getprofile() or sys.gettrace()  # a profiler or a debugger would follow the wrong process
    if hasattr(os, "fork") and _SIMULATING.intersection(sys.argv[1:2]) and not is_observed:
        with suppress(OSError):  # there may be nowhere to write
            folder = tempfile.mkdtemp(prefix="simselect-calls-")
    if folder is not None:
        read_end, write_end = os.pipe()
        on_child_exit = signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, no exit code is kept
        if child := os.fork():
            os.close(read_end)
            _supervise(child, folder)
        signal.signal(signal.SIGCHLD, on_child_exit)
        os.close(write_end)
        _become_supervised(read_end, folder)
    main()


def _become_supervised(pipe: int, folder: str) -> None:
    """End with the parent, even if that is killed outright, which closes the `pipe`."""
    last_interrupt = -_SAME_CTRL_C_SECONDS

    def interrupt_once(*_: Any) -> None:
        nonlocal last_interrupt
        if time.monotonic() - last_interrupt >= _SAME_CTRL_C_SECONDS:
            last_interrupt = time.monotonic()
            raise KeyboardInterrupt

    def end_with_parent() -> None:
        os.read(pipe, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    os.environ[FOLDER_VARIABLE] = folder
    if sys.platform == "linux":  # which needs no thread of Python's, so it ends compiled code too
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(signal.SIGKILL))
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt_once)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _supervise(child: int, folder: str) -> None:
    """Pass signals on to the `child`, and exit as it does; or with 1, if it ended or stuck in a call."""
    passed_on: set[int] = set()
    faults: list[str] = []

    def pass_on(number: int, _: Any) -> None:
        passed_on.add(number)
        with suppress(ProcessLookupError):
            os.kill(child, number)

    def end_if_stuck() -> None:
        """At the time limit it only warns: the call may yet end, and the model be saved."""
        has_warned = False
        while not faults:
            time.sleep(_LOOK_SECONDS)
            for stuck in (each for each in calls_in_flight(folder, child) if each.is_stuck):
                if time.monotonic() > stuck.started + stuck.timeout:
                    faults.append(stuck.call.timed_out(stuck.timeout))
                elif not has_warned:
                    print(printable(f"WARNING: {stuck.call.cannot_be_ended()}"), file=sys.stderr, flush=True)
                    has_warned = True
        os.kill(child, signal.SIGKILL)

    stops = {signal.Signals[name] for name in _STOPS}
    for number in (*stops, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, pass_on)
    threading.Thread(target=end_if_stuck, daemon=True).start()
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    was_stopped = -code in stops | passed_on or (code >= 0 and stops & passed_on)
    if not faults and not was_stopped:
        faults += [each.call.crashed("The process", cause_of_death(code)) for each in calls_in_flight(folder, child)]
    shutil.rmtree(folder, ignore_errors=True)
    if faults:
        sys.exit(printable(f"Error: {faults[0]}\n{_ADVICE}"))
    if code < 0:  # so that a shell sees the same signal
        with suppress(OSError):  # SIGKILL has no handler to set
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    sys.exit(code)
