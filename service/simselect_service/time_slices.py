"""Doing long work so that other requests are answered meanwhile.

Work on a small body stays in the event loop, in short time slices. Work on a large one may have a step that is long,
such as a search through the whole body, so its slices run in a thread, which Python interrupts.
"""

import asyncio
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

SMALL_BODY = 2**16  # bytes; a rule of thumb for what parses too quickly to hold other requests up
# How long a thread may keep the event loop from running. A request waits a few times this; Python's default is 5 ms.
SWITCH_SECONDS = 0.001
_SLICE_SECONDS = 0.002  # about the longest that a slice keeps a single request waiting; a rule of thumb
_THREAD_SLICE_SECONDS = 0.02  # long beside the hand-over, and short enough that large bodies share the threads
_FIRST_SLICE_ITEMS = 16  # small, since nothing is yet known of what an item costs
_LEAST_SLICE_ITEMS = 8  # so that work advances even when every slice runs over
_SLICE_GROWTH = 2  # after a quick slice; doubling reaches the right size in a few slices
_SLICE_SHRINKAGE = 0.75  # after a slow slice; gentler than the growth, since the delay may have had another cause
_HEAVY_PART_BYTES = 2**20  # work on a part makes a few copies of it; a round size at which those are still small


@dataclass(frozen=True)
class TimeSlices:
    """Where one request's work is done."""

    in_thread: bool

    @classmethod
    def for_body(cls, body: bytes) -> "TimeSlices":
        """The place for work on a JSON or binary body."""
        return cls(in_thread=len(body) > SMALL_BODY)

    async def call(
        self, step: Callable[Arguments, Result], *arguments: Arguments.args, **named: Arguments.kwargs
    ) -> Result:
        """The result of one step."""
        if self.in_thread:
            return await asyncio.to_thread(step, *arguments, **named)
        return step(*arguments, **named)

    async def each_part(
        self, items: Iterable[Item], work: Callable[[list[Item]], object], weigh: Callable[[Item], int] | None = None
    ) -> None:
        """Do `work` on consecutive parts of the items, each sized to take about one slice.

        Where items differ much in size, `weigh` gives the bytes that one takes, so that no part holds many large ones.
        """
        remaining = iter(items)
        allowed = _THREAD_SLICE_SECONDS if self.in_thread else _SLICE_SECONDS

        def next_slice(size: int) -> int:
            """The size for the next slice, or 0 after the last."""
            start = time.perf_counter()
            coming = itertools.islice(remaining, size)
            part, is_heavy = (list(coming), False) if weigh is None else _until_heavy(coming, weigh)
            if part:
                work(part)
            if is_heavy:
                return len(part)
            if len(part) < size:
                return 0
            if time.perf_counter() - start < allowed:
                return size * _SLICE_GROWTH
            return max(_LEAST_SLICE_ITEMS, int(_SLICE_SHRINKAGE * size))

        size = _FIRST_SLICE_ITEMS
        while size := await self.call(next_slice, size):
            await asyncio.sleep(0)


def _until_heavy(items: Iterator[Item], weigh: Callable[[Item], int]) -> tuple[list[Item], bool]:
    """The items, and whether their weight cut them short."""
    part = []
    weight = 0
    for item in items:
        part.append(item)
        weight += weigh(item)
        if weight >= _HEAVY_PART_BYTES:
            return part, True
    return part, False
