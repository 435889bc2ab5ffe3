"""Getting a step's jobs done: each that comes back is counted, timed and kept in the checkpoint."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np

from simselect_core.arrays import Indices
from simselect_training.simulation.checkpoint.cached_outputs import CachedOutputs
from simselect_training.simulation.checkpoint.checkpoint import Checkpoint
from simselect_training.simulation.ledger import Account, Ledger
from simselect_training.simulation.point import Point
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.replay.interference import Interference, InterferenceCheck
from simselect_training.simulation.replay.replay import PROBE_PREFIX, Replayer
from simselect_training.simulation.requests import Runner, RunRequest, fill
from simselect_training.simulation.sampler import Halt, Job
from simselect_training.simulation.timing import clock
from simselect_training.simulation.timing.deadline import OutOfTime

# Of the time left, for a step that only more workers could finish. A rule of thumb: a cluster sees the work and has
# time to grow, and if it does not, most of the time is still there to be spread evenly.
_TRIAL_SHARE = 0.25


class Dispatcher:
    """What stands between a `Simulator` and its runner; that class describes the arguments.

    Attributes
    ----------
    account : {"fit", "certify"}
        The account that new replications are charged to.
    cached : CachedOutputs
        What the checkpoint can still supply, if there is a time limit.
    """

    def __init__(
        self,
        runner: Runner,
        ledger: Ledger,
        progress: Progress,
        checkpoint: Checkpoint | None,
        replayer: Replayer | None,
        interference: InterferenceCheck | None,
    ) -> None:
        self._runner = runner
        self._deadline = runner.deadline
        self._ledger = ledger
        self._progress = progress
        self._checkpoint = checkpoint
        self._replayer = replayer
        self._interference = interference
        self._recorded_at = clock.now()
        self.account: Account = "fit"
        self.cached = CachedOutputs(self._stored_outputs())

    def perform(
        self, task: Callable[..., Any], jobs: list[Job], points: Sequence[Point], steps_per_job: int
    ) -> dict[int, Any]:
        """Do the jobs, and return the result of each that finished, by its position in `points`."""
        self._replay(task, jobs)
        return self._take_in(self._runner.perform(task, jobs), jobs, points, steps_per_job)

    def _take_in(
        self, replies: Generator[Job, None, None], jobs: list[Job], points: Sequence[Point], steps_per_job: int
    ) -> dict[int, Any]:
        counted = {job.position: list(job.point.counts) for job in jobs}
        results = {}
        ran_out_of_time = False
        with self._keeping_on_interrupt(jobs), closing(replies):
            for job in replies:
                point = points[job.position]
                vars(point).update(vars(job.point))  # a worker sends back a copy
                self._record(job, point, counted[job.position])
                counted[job.position] = list(point.counts)
                if job.error is not None:
                    raise job.error
                if job.finished:
                    results[job.position] = job.result
                ran_out_of_time |= job.halt is Halt.TIME
                self._progress.advance(self._ledger.total, steps_per_job * job.finished)
        if ran_out_of_time:
            unfinished = len(jobs) - len(results)
            raise self._deadline.passed(f"A step was left unfinished at {unfinished:,} of its {len(jobs):,} points.")
        self._check_interference([points[job.position] for job in jobs])
        return results

    def fill(self, points: Sequence[Point], wanted: Indices, steps_per_job: int) -> None:
        """Bring the points up to the `wanted` replications, which are points by decisions."""
        counts = np.array([point.counts for point in points]).reshape(wanted.shape)
        unfilled = np.flatnonzero((wanted > counts).any(axis=1)).tolist()
        requests = [RunRequest(i, points[i], wanted[i].tolist()) for i in unfilled]
        jobs = [request.as_job() for request in requests]
        self._replay(fill, jobs)
        self._take_in(self._runner.fulfil(requests), jobs, points, steps_per_job)

    def take_stored(self, points: Sequence[Point]) -> None:
        """Count all that is known at the points, if the cap allows."""
        known = [[len(outputs) for outputs in point.known] for point in points]
        jobs = [RunRequest(i, point, known[i]).as_job() for i, point in enumerate(points) if known[i] != point.counts]
        n_stored = sum(sum(known[job.position]) - sum(job.point.counts) for job in jobs)
        if self._ledger.total + n_stored > self._ledger.cap.replications:
            return
        self._replay(fill, jobs)
        for job in jobs:
            counts_before = job.point.counts
            job.point.counts = known[job.position]
            self._record(job, job.point, counts_before)
        self._progress.advance(self._ledger.total, steps=0)

    def refuse_if_hopeless(self, points: Sequence[Point], wanted: Indices) -> None:
        """Refuse a step that is more than the time limit can have offered at any time since the last step.

        If more workers may come, and one for each point would be enough, the step is begun and then judged again.
        """
        unknown = _unknown(points, wanted)
        if self._runner.may_grow and self._fits_only_with_more_workers(unknown):
            with suppress(OutOfTime), self._deadline.within(_TRIAL_SHARE):
                self.fill(points, wanted, steps_per_job=0)
            unknown = _unknown(points, wanted)
        if self._is_hopeless(unknown):
            raise self._deadline.too_long(int(unknown.sum()), "The next step")

    def _is_hopeless(self, unknown: Indices) -> bool:
        seconds = max(0.0, self._deadline.stop - self._recorded_at)
        return bool(unknown.sum() > seconds / self._deadline.pace.least_seconds + self.cached.ahead)

    def _fits_only_with_more_workers(self, unknown: Indices) -> bool:
        longest_job = unknown.max() * self._deadline.pace.call_seconds
        return self._is_hopeless(unknown) and longest_job < self._deadline.seconds_left

    def _record(self, job: Job, point: Point, counts_before: list[int]) -> None:
        """Count and time the point's new replications, and keep them in the checkpoint."""
        added = np.subtract(point.counts, counts_before)
        self._ledger.charge(self.account, point, added)
        supplied = max(0, int(added.sum()) - job.simulated)
        if self._interference is not None:
            self._interference.record(point, job.simulated, supplied)
        self._deadline.pace.record(job.simulated, job.seconds, supplied)
        if self._deadline.is_set:
            self.cached.take(point.stage, supplied)
            self._recorded_at = clock.now()
        if self._checkpoint is not None:
            self._checkpoint.store(point)

    def _check_interference(self, points: list[Point]) -> None:
        if self._interference is None:
            return
        try:
            self._interference.after_step(points)
        except Interference:
            if self._checkpoint is not None:
                self._checkpoint.revert()
            raise

    def _stored_outputs(self) -> dict[str, int]:
        """The checkpoint's outputs by stage, if a time limit needs them counted."""
        if self._checkpoint is None or not self._deadline.is_set:
            return {}
        stored = self._checkpoint.stage_outputs(self._ledger.n_decisions)
        return {stage: count for stage, count in stored.items() if not stage.startswith(PROBE_PREFIX)}

    def _replay(self, task: Callable[..., Any], jobs: list[Job]) -> None:
        """Check a few of the stored outputs that the jobs are about to reuse, and count that."""
        if self._replayer is not None:
            ledger = self._ledger
            for call in self._replayer.check(task, jobs, ledger.outermost_cap, ledger.room_for_replays):
                ledger.charge_replay(call.point, call.decision, call.size)

    @contextmanager
    def _keeping_on_interrupt(self, jobs: list[Job]) -> Iterator[None]:
        """Ctrl-C keeps even a half-finished point, if it was being worked on in this process."""
        try:
            yield
        except KeyboardInterrupt:
            if self._checkpoint is not None:
                for job in jobs:
                    self._checkpoint.store(job.point)
            raise


def _unknown(points: Sequence[Point], wanted: Indices) -> Indices:
    """How many of the `wanted` replications have yet to be simulated, at each point."""
    known = np.array([[len(outputs) for outputs in point.known] for point in points])
    return np.maximum(0, wanted - known).sum(axis=1)
