"""The progress bar and notices, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any


class Progress:
    """With no `bar`, it shows nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar, self._label = bar, ""
        self._task = bar.add_task("Starting", total=None, replications=0) if bar else None

    def begin(self, label: str, steps: int) -> None:
        if self._bar:
            self._bar.update(self._task, description=label, total=steps, completed=0)
            if label != self._label and not self._bar.console.is_interactive:  # a log gets a line, not a bar
                self.say(f"{label} ...")
            self._label = label

    def advance(self, replications: int, steps: float = 1) -> None:
        if self._bar:
            self._bar.update(self._task, advance=steps, replications=replications)

    def say(self, notice: str) -> None:
        if self._bar:
            self._bar.console.print(notice, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def showing(wanted: bool | None) -> Iterator[Progress]:
    """Progress that is shown if `wanted`; by default, if standard error is a terminal."""
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield Progress()
        return
    from rich import console, progress

    terminal = console.Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[replications]:,} replications"),
        console=terminal,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    with bar if terminal.is_interactive else nullcontext():
        yield Progress(bar)
