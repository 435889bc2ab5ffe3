"""One round trip to whoever makes runs by hand: a list of runs goes out, and their results come back.

Training starts from the top for each trip, and finds the results of the earlier ones. The first step that lacks some
puts them on the list and closes it. From there the run ends as it would at a time limit, with what it has earned.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from simselect_training.simulation.timing.deadline import OutOfTime


class ResultsAwaited(OutOfTime):
    """A step cannot be made until its runs have been."""

    def __init__(self) -> None:
        super().__init__("Results are awaited.")


class RoundTrip:
    """The `runs` on the list, by any names that tell them apart. Once it `is_closed`, no more are added."""

    def __init__(self) -> None:
        self.runs: dict[Any, Any] = {}
        self.is_closed = False
        self._sharers = 0

    def stall(self, runs: dict[Any, Any]) -> ResultsAwaited:
        """Add the runs that a step lacks, and return the error that ends the step."""
        if not self.is_closed:
            self.runs |= runs
        self._close_unless_shared()
        return ResultsAwaited()

    @contextmanager
    def shared(self) -> Iterator[None]:
        """A step that stalls within the block leaves the list open, for later work that does not depend on it."""
        self._sharers += 1
        try:
            yield
        finally:
            self._sharers -= 1

    def together(self, *works: Callable[[], Any]) -> list[Any]:
        """The result of each piece of work. If one stalls, the others still add their runs to this trip."""
        results = []
        with self.shared():
            for work in works:
                try:
                    results.append(work())
                except ResultsAwaited:
                    continue
        self._close_unless_shared()
        if len(results) < len(works):
            raise ResultsAwaited
        return results

    def _close_unless_shared(self) -> None:
        if self.runs and not self._sharers:
            self.is_closed = True
