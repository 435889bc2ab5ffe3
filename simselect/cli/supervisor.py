"""Running a command that simulates in a child process, so that one is left to tell if the simulator kills it."""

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
_ADVICE = (
    "With --checkpoint, finished work is kept and the same command resumes it. With --call-timeout the simulator has a "
    "process of its own, and the work is kept even without a checkpoint."
)


def run() -> None:
    """The program `simselect`. Where processes cannot fork, as on Windows, it is `main` alone."""
    folder = None
    if hasattr(os, "fork") and _SIMULATING.intersection(sys.argv[1:2]):
        with suppress(OSError):  # there may be nowhere to write
            folder = tempfile.mkdtemp(prefix="simselect-calls-")
    if folder is not None:
        read_end, write_end = os.pipe()
        if child := os.fork():
            os.close(read_end)
            _supervise(child, folder)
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
        while not (stuck := next((each for each in calls_in_flight(folder, child) if each.is_stuck), None)):
            time.sleep(_LOOK_SECONDS)
        if stuck.has_timed_out:
            faults.append(stuck.overdue_message)
            os.kill(child, signal.SIGKILL)
        else:
            print(printable(f"WARNING: {stuck.call.cannot_be_ended()}"), file=sys.stderr, flush=True)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, pass_on)
    threading.Thread(target=end_if_stuck, daemon=True).start()
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not faults and -code not in passed_on:
        faults += [each.call.crashed("The process", cause_of_death(code)) for each in calls_in_flight(folder, child)]
    shutil.rmtree(folder, ignore_errors=True)
    if faults:
        sys.exit(printable(f"Error: {faults[0]}\n{_ADVICE}"))
    if code < 0:  # so that a shell sees the same signal
        with suppress(OSError):  # SIGKILL has no handler to set
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    sys.exit(code)
