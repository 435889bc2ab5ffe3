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

_LARGEST_BATCH = 2**16


class _OutOfAllowance(BaseException):
    """Not an Exception, so that a user's procedure cannot swallow it."""


class Sampler:
    """Gives outputs at one point, simulating only those that are not yet known."""

    def __init__(self, engine: Engine, point: Point, allowance: float) -> None:
        self.point, self.n_decisions = point, len(point.counts)
        self._engine, self._allowance = engine, allowance
        self._x = engine.schema.decode(point.row)

    def first(self, n: int, decisions: Sequence[int] | None = None) -> Floats:
        """Decisions (all, by default) by their first `n` replications."""
        return self.block(range(self.n_decisions) if decisions is None else decisions, 0, n)

    def block(self, decisions: Sequence[int], start: int, stop: int) -> Floats:
        """Decisions by replications `start` to `stop`."""
        self.extend([(j, stop) for j in decisions])
        known = self.point.known
        return np.array([known[j][start:stop] for j in decisions])

    def extend(self, orders: Iterable[tuple[int, int]]) -> None:
        """Bring each (decision, count) up to that many replications."""
        point, counts = self.point, self.point.counts
        orders = [(j, stop) for j, stop in orders if stop > counts[j]]
        self._allowance -= sum([stop - counts[j] for j, stop in orders])
        if self._allowance < 0:
            raise _OutOfAllowance
        for j, stop in orders:
            for end in self._batch_ends(counts[j], stop) if self._engine.is_batch else (stop,):
                if (have := len(point.known[j])) < end:
                    new = self._engine.replicate(point, self._x, j, have, end)
                    point.known[j] = np.concatenate((point.known[j], new)) if have else new
            counts[j] = stop

    def _batch_ends(self, start: int, stop: int) -> list[int]:
        """A decision that catches up repeats the batch sizes of those ahead, or it would not share their numbers."""
        edges = self.point.edges
        while (last := edges[-1] if edges else 0) < stop:
            edges.append(min(stop, last + _LARGEST_BATCH))
        return [*edges[bisect.bisect_right(edges, start) : bisect.bisect_left(edges, stop)], stop]


@dataclass
class Job:
    """One task's work at one point, and then what came of it."""

    position: int
    point: Point
    arguments: tuple[Any, ...]
    allowance: float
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
