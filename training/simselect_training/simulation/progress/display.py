"""Showing progress on standard error: one line that a terminal redraws, or a line at intervals for a log."""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from simselect_core.text.printable import printable
from simselect_training.simulation.progress.progress import Progress

LOG_SECONDS = 20.0  # between a log's lines: under the 30 that are promised, since a busy machine delays them
_REFRESHES_PER_SECOND = 4  # a rule of thumb: it looks alive, and takes little time from the simulator

_on_show: ContextVar[Progress | None] = ContextVar("progress on show", default=None)


@contextmanager
def showing(wanted: bool | None) -> Iterator[Progress]:
    """Progress that is shown if `wanted`; by default, if standard error is a terminal.

    Within another such block it is that block's, so that a run of several studies is shown as one.
    """
    if wanted is None:
        wanted = sys.stderr is not None and sys.stderr.isatty()
    if not wanted or sys.stderr is None:  # pythonw.exe has no standard error
        yield Progress()
        return
    if (outer := _on_show.get()) is not None:
        yield outer
        return
    with _display() as progress:
        token = _on_show.set(progress)
        try:
            yield progress
        finally:
            _on_show.reset(token)


def _display() -> AbstractContextManager[Progress]:
    if not sys.stderr.isatty():
        return _log()
    from rich.console import Console

    terminal = Console(stderr=True)
    return _redrawn_line(terminal) if terminal.is_interactive else _log()


@contextmanager
def _redrawn_line(terminal: Any) -> Iterator[Progress]:
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    def write(line: str) -> None:
        terminal.print(printable(line), markup=False, highlight=False, soft_wrap=True)

    progress = Progress(write)
    spinner = Spinner("dots")

    def drawn() -> Spinner:
        spinner.update(text=Text(printable(progress.line())))
        return spinner

    with Live(
        console=terminal,
        get_renderable=drawn,
        transient=True,
        refresh_per_second=_REFRESHES_PER_SECOND,
        redirect_stdout=False,
    ):
        yield progress


@contextmanager
def _log() -> Iterator[Progress]:
    """The lines come from a thread, so they go on through a long call, a long fit, or a wait for workers."""
    stream = sys.stderr  # as it is now, since a simulator may redirect it while it runs
    is_over = threading.Event()

    def write(line: str) -> None:
        with suppress(OSError):  # a full disk or a closed pipe must not end days of simulation
            stream.write(f"{printable(line)}\n")
            stream.flush()

    def write_at_intervals() -> None:
        while not is_over.wait(LOG_SECONDS):
            write(progress.line())

    progress = Progress(write, announces_steps=True)
    writer = threading.Thread(target=write_at_intervals, name="simselect progress", daemon=True)
    writer.start()
    try:
        yield progress
    finally:
        is_over.set()
        writer.join()
    write(f"Finished: {progress.so_far()}")
