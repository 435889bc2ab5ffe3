"""The progress bar and notices, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

_REFRESHES_PER_SECOND = 4  # a rule of thumb: it looks alive, and takes little time from the simulator


class Progress:
    """Shows a run's progress on `bar`, a `rich.progress.Progress`. With no `bar`, it shows nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar = bar
        self._label = ""
        self._expected: float | None = None
        self._bound: float | None = None
        self._task = bar.add_task("Starting", total=None, replications=0) if bar else None

    def begin(self, label: str, steps: int) -> None:
        """Start the bar afresh, for work of `steps` steps that is called `label`."""
        if self._bar:
            self._bar.update(self._task, description=label, total=steps, completed=0)
            if label != self._label and not self._bar.console.is_interactive:  # a log gets a line, not a bar
                self.say(f"{label} ...")
            self._label = label

    def advance(self, replications: int, steps: float = 1) -> None:
        """Move the bar on by `steps`, and show `replications` as the run's total so far."""
        if self._bar:
            self._bar.update(self._task, advance=steps, replications=replications)

    def expect(self, replications: float) -> None:
        """Record about how many more replications the whole run will take."""
        self._expected = replications

    def show_bound(self, bound: float) -> None:
        """Record the bound on the gap as it stands."""
        self._bound = bound

    def say(self, notice: str) -> None:
        """Print a line above the bar."""
        if self._bar:
            self._bar.console.print(notice, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def showing(wanted: bool | None) -> Iterator[Progress]:
    """Progress that is shown if `wanted`; by default, if standard error is a terminal."""
    if wanted is None:
        wanted = sys.stderr.isatty()
    if not wanted:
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
        refresh_per_second=_REFRESHES_PER_SECOND,
        redirect_stdout=False,
    )
    with bar if terminal.is_interactive else nullcontext():
        yield Progress(bar)
