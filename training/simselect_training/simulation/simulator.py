"""The simulator layer's front: hands out points, runs tasks on them, and counts every replication."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, Literal, TypeVar

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import BudgetError
from simselect_training.simulation.checkpoint import Checkpoint
from simselect_training.simulation.point import Point
from simselect_training.simulation.progress import Progress
from simselect_training.simulation.sampler import Job, Sampler
from simselect_training.simulation.workers import Workers

_WORTH_SAYING, _MOST_AT_ONCE = 10**6, 2 * 10**9  # outputs are held in memory, at eight bytes each
Result = TypeVar("Result")
Account = Literal["fit", "certify"]


class Simulator:
    def __init__(
        self, workers: Workers, n_decisions: int, crn: bool, progress: Progress, checkpoint: Checkpoint | None = None
    ) -> None:
        self.n_decisions, self.crn, self.progress = n_decisions, crn, progress
        self.spent: dict[Account, Indices] = {name: np.zeros(n_decisions, np.int64) for name in ("fit", "certify")}
        self.total = 0
        self.account: Account = "fit"
        self._workers, self.checkpoint = workers, checkpoint
        self._limit, self._refusal = math.inf, ""
        self._points: dict[tuple[str, int, bytes], Point] = {}

    @property
    def remaining(self) -> float:
        return self._limit - self.total

    @contextmanager
    def capped(self, replications: float | None, refusal: str) -> Iterator[None]:
        """Within the block, work that would take the total past `replications` raises BudgetError(refusal)."""
        outer = self._limit, self._refusal
        if replications is not None and replications < self._limit:
            self._limit, self._refusal = replications, refusal
        try:
            yield
        finally:
            self._limit, self._refusal = outer

    def points(self, stage: str, rows: Floats, start: int = 0, *, independent: bool = False) -> list[Point]:
        """Points `start` onwards of a stage. Each has its own streams; one asked for again is the same point."""
        points = []
        for index, row in enumerate(rows, start):
            key = (stage, index, row.tobytes())
            if key not in self._points:
                self._points[key] = Point.fresh(stage, index, row, self.crn and not independent, self.n_decisions)
                if self.checkpoint is not None:
                    self.checkpoint.restore(self._points[key])
            points.append(self._points[key])
        return points

    def forget(self, stage: str) -> None:
        """Free the outputs of a stage that will not be visited again."""
        self._points = {key: point for key, point in self._points.items() if key[0] != stage}

    def fill(self, points: Sequence[Point], counts: int | Indices, label: str | None = None) -> None:
        """Bring each point's decisions up to `counts` (points by decisions), or do nothing if that is unaffordable."""
        wanted = np.broadcast_to(counts, (len(points), self.n_decisions))
        extra = np.maximum(0, wanted - np.array([point.counts for point in points]).reshape(wanted.shape)).sum(axis=1)
        if extra.sum() > self.remaining:
            raise BudgetError(f"{self._refusal} The next step alone needs {extra.sum():,}, after {self.total:,}.")
        if (size := extra.sum(dtype=float)) > _MOST_AT_ONCE:
            raise BudgetError(f"The next step needs {size:.3g} replications. Is delta in the outputs' own units?")
        if size >= _WORTH_SAYING:
            self.progress.say(f"The next step is {size:,.0f} replications.")
        jobs = [Job(i, points[i], (wanted[i].tolist(),), math.inf) for i in np.flatnonzero(extra).tolist()]
        self._perform(_fill, jobs, points, label)

    def run(
        self,
        task: Callable[..., Result],
        points: Sequence[Point],
        label: str,
        arguments: Sequence[tuple[Any, ...]] | None = None,
    ) -> list[Result]:
        """`task(sampler, *arguments[i])` at each point, on the workers.

        Under a cap, points get equal allowances; those that run out are run again, from their known outputs, on
        what the others left. So the cap is never passed, and the outcome does not depend on the workers.
        """
        results: dict[int, Result] = {}
        stalled = False
        while pending := [i for i in range(len(points)) if i not in results]:
            batch = pending[:1] if stalled else pending
            allowance, before = self.remaining / len(batch), self.total
            jobs = [Job(i, points[i], arguments[i] if arguments else (), allowance) for i in batch]
            finished = self._perform(task, jobs, points, label)
            if not finished and len(batch) == 1:
                raise BudgetError(f"{self._refusal} After {self.total:,}, {len(pending)} points are unfinished.")
            results |= finished
            stalled = not finished and self.total == before
        return [results[i] for i in range(len(points))]

    def _perform(
        self, task: Callable[..., Any], jobs: list[Job], points: Sequence[Point], label: str | None
    ) -> dict[int, Any]:
        before = {job.position: list(job.point.counts) for job in jobs}
        results = {}
        if label is not None:
            self.progress.begin(label, len(jobs))
        with self._keeping_on_interrupt(jobs), closing(self._workers.perform(task, jobs)) as done:
            for job in done:
                point = points[job.position]
                vars(point).update(vars(job.point))  # a worker sends back a copy
                added = np.subtract(point.counts, before[job.position])
                self.spent[self.account] += added
                self.total += int(added.sum())
                if self.checkpoint is not None:
                    self.checkpoint.store(point)
                if job.error is not None:
                    raise job.error
                if job.finished:
                    results[job.position] = job.result
                self.progress.advance(self.total, steps=label is not None)
        return results

    @contextmanager
    def _keeping_on_interrupt(self, jobs: list[Job]) -> Iterator[None]:
        """Ctrl-C keeps even a half-finished point, if it was being worked on in this process."""
        try:
            yield
        except KeyboardInterrupt:
            if self.checkpoint is not None:
                for job in jobs:
                    self.checkpoint.store(job.point)
            raise


def _fill(sampler: Sampler, counts: list[int]) -> None:
    sampler.extend(sorted(enumerate(counts), key=lambda order: order[1]))  # shortest first: the rest share its batch
