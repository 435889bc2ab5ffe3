"""What a procedure holds while it works at one point."""

import bisect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import Error
from simselect_training.simulation.engine import Engine
from simselect_training.simulation.point import Point

LARGEST_BATCH = 2**16  # bounds the memory of one call of a batch simulator; a rule of thumb, but outputs depend on it


class _OutOfAllowance(BaseException):
    """Not an Exception, so that a user's procedure cannot swallow it."""


class Sampler:
    """Gives signed outputs at `point`, simulating only those that are not yet known.

    A request that would take its new replications past `allowance` ends the task, which `Simulator.run` may repeat.
    """

    def __init__(self, engine: Engine, point: Point, allowance: float) -> None:
        self.point = point
        self.n_decisions = len(point.counts)
        self.engine = engine
        self._allowance = allowance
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
            raise _OutOfAllowance
        for j, stop in orders:
            ends = self._batch_ends(counts[j], stop) if self.engine.is_batch else (stop,)
            for end in ends:
                n_known = len(point.known[j])
                if n_known < end:
                    new = self.engine.replicate(point, self._x, j, n_known, end)
                    point.known[j] = np.concatenate((point.known[j], new)) if n_known else new
            counts[j] = stop

    def _batch_ends(self, start: int, stop: int) -> list[int]:
        """A decision that catches up repeats the batch sizes of those ahead, or it would not share their numbers."""
        edges = self.point.edges
        last_edge = edges[-1] if edges else 0
        while last_edge < stop:
            last_edge = min(stop, last_edge + LARGEST_BATCH)
            edges.append(last_edge)
        between = edges[bisect.bisect_right(edges, start) : bisect.bisect_left(edges, stop)]
        return [*between, stop]


@dataclass
class Job:
    """One task's work at one point, and then what came of it."""

    position: int  # of the point, among those that the task was given
    point: Point
    arguments: tuple[Any, ...]
    allowance: float  # the most replications that it may add
    finished: bool = False
    result: Any = None
    error: Error | None = None

    def perform(self, engine: Engine, task: Callable[..., Any]) -> "Job":
        """Run the task. If it fails or runs out of allowance, the point still keeps what was simulated."""
        try:
            self.result = task(Sampler(engine, self.point, self.allowance), *self.arguments)
            self.finished = True
        except _OutOfAllowance:
            pass
        except Error as error:
            self.error = error
        return self
