"""What a procedure holds while it works at one point."""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import Error
from simselect_training.simulation.calls.call import UnfinishedCall
from simselect_training.simulation.engine.engine import Engine, Overdue
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing import clock

LARGEST_BATCH = 2**16  # bounds the memory of one call of a batch simulator; a rule of thumb, but outputs depend on it
# A job that may pause does so this often, to be counted and kept in the checkpoint. A rule of thumb: going over its
# known outputs again then costs next to nothing.
PAUSE_SECONDS = 5.0


class Halt(Enum):
    """Why a task was ended before it had a result."""

    ALLOWANCE = auto()
    TIME = auto()
    PAUSE = auto()


class _Halted(BaseException):
    """Not an Exception, so that a user's procedure cannot swallow it."""

    def __init__(self, reason: Halt) -> None:
        self.reason = reason


class TimeLimit(NamedTuple):
    """No call is begun that would end after the clock reads `stop`, at `call_seconds` a replication.

    One that is still running `overtime` seconds after that is ended.
    """

    stop: float = math.inf
    call_seconds: float = 0.0
    overtime: float = 0.0


NO_TIME_LIMIT = TimeLimit()


class Sampler:
    """Gives signed outputs at `point`, simulating only those that are not yet known.

    A request that would take its new replications past `allowance` ends the task, which `Simulator.run` may repeat. So
    does one that would pass `limit`, or that comes `pause_seconds` after the first call of the simulator.
    """

    def __init__(
        self,
        engine: Engine,
        point: Point,
        allowance: float,
        limit: TimeLimit = NO_TIME_LIMIT,
        pause_seconds: float = math.inf,
    ) -> None:
        self.point = point
        self.n_decisions = len(point.counts)
        self.engine = engine
        self._allowance = allowance
        self._stop, self._call_seconds, _ = limit
        self._pause_seconds = pause_seconds
        self._pause_at: float | None = None
        self._x = engine.schema.decode(point.row)

    def first(self, n: int, decisions: Sequence[int] | None = None) -> Floats:
        """Decisions (all, by default) by their first `n` replications."""
        if decisions is None:
            decisions = range(self.n_decisions)
        return self.block(decisions, 0, n)

    def block(self, decisions: Sequence[int], start: int, stop: int) -> Floats:
        """Decisions by replications `start` to `stop`."""
        self.extend([(j, stop) for j in decisions])
        known = self.point.known
        return np.array([known[j][start:stop] for j in decisions])

    def extend(self, orders: Iterable[tuple[int, int]]) -> None:
        """Bring each (decision, count) up to that many replications."""
        point = self.point
        counts = point.counts
        orders = [(j, stop) for j, stop in orders if stop > counts[j]]
        self._allowance -= sum([stop - counts[j] for j, stop in orders])
        if self._allowance < 0:
            raise _Halted(Halt.ALLOWANCE)
        if self.engine.is_batch and self._stop < math.inf:  # a batch cannot be cut short, and its fellows must match it
            self.require_time(sum(max(0, stop - len(point.known[j])) for j, stop in orders))
        for j, stop in orders:
            ends = self._batch_ends(counts[j], stop) if self.engine.is_batch else (stop,)
            for end in ends:
                while (n_known := len(point.known[j])) < end:
                    try:
                        point.add(j, self.engine.replicate(point, self._x, j, n_known, end, self._next_halt()))
                    except Overdue as overdue:
                        point.add(j, overdue.outputs)
                        raise
            counts[j] = stop

    def require_time(self, replications: int) -> None:
        """End the task, unless there is time for that many new replications."""
        if replications and clock.now() + replications * self._call_seconds > self._stop:
            raise _Halted(Halt.TIME)

    def _next_halt(self) -> float:
        """The clock's reading after which no call may begin. If that has passed, the task ends here."""
        now = clock.now()
        last_start = self._stop - self._call_seconds
        if now > last_start:
            raise _Halted(Halt.TIME)
        if self._pause_at is None:
            self._pause_at = now + self._pause_seconds
        if now > self._pause_at:
            raise _Halted(Halt.PAUSE)
        return min(last_start, self._pause_at)

    def _batch_ends(self, start: int, stop: int) -> list[int]:
        """A decision that catches up repeats the batch sizes of those ahead, or it would not share their numbers."""
        batch_ends = self.point.batch_ends
        last_edge = batch_ends[-1] if batch_ends else 0
        while last_edge < stop:
            last_edge = min(stop, last_edge + LARGEST_BATCH)
            batch_ends.append(last_edge)
        between = batch_ends[bisect.bisect_right(batch_ends, start) : bisect.bisect_left(batch_ends, stop)]
        return [*between, stop]


@dataclass
class Job:
    """One task's work at one point, and then what came of it."""

    position: int  # of the point, among those that the task was given
    point: Point
    arguments: tuple[Any, ...]
    allowance: float  # the most replications that it may add
    may_pause: bool = False  # if so, whoever performs it does that again for as long as it ends in a pause
    finished: bool = False
    result: Any = None
    error: Error | None = None
    halt: Halt | None = None
    ended_call: str = ""  # the warning, if the time limit ended a call
    simulated: int = 0  # in its last performance, and so not counting those that a checkpoint supplied
    seconds: float = 0.0  # that those took
    _first_counts: list[int] | None = None  # the point's, before a performance that paused

    def perform(self, engine: Engine, task: Callable[..., Any], limit: TimeLimit = NO_TIME_LIMIT) -> "Job":
        """Run the task. If it fails or is halted, the point still keeps what was simulated.

        After a pause the task starts again from the same counts, and so makes the requests of an unbroken run.
        """
        counts_so_far = self.point.counts
        first_counts = self._first_counts or counts_so_far
        self.point.counts = list(first_counts)
        self.halt = None
        simulated_before = engine.simulated
        seconds_before = engine.seconds
        sampler = Sampler(engine, self.point, self.allowance, limit, PAUSE_SECONDS if self.may_pause else math.inf)
        engine.allow(limit.stop + limit.overtime - clock.now())
        try:
            self.result = task(sampler, *self.arguments)
            self.finished = True
        except _Halted as halted:
            self.halt = halted.reason
        except Overdue as overdue:
            if overdue.in_flight.has_timed_out:
                self.error = UnfinishedCall(overdue.in_flight.overdue_message)
            else:
                self.halt = Halt.TIME
                self.ended_call = overdue.in_flight.overdue_message
        except Error as error:
            self.error = error
        if first_counts is not counts_so_far:  # it may have been halted before it came to where it had paused
            self.point.counts = list(map(max, self.point.counts, counts_so_far))
        self._first_counts = first_counts if self.halt is Halt.PAUSE else None
        self.simulated = engine.simulated - simulated_before
        self.seconds = engine.seconds - seconds_before
        return self
