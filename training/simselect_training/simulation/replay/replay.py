"""Simulating a few of a checkpoint's outputs again, to see that the simulator still gives them.

A checkpoint has neither covariates nor batch sizes, so a stage is replayed when the resumed run first comes to it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Schema
from simselect_core.errors import CheckpointError, SimulatorError
from simselect_training.simulation.checkpoint.checkpoint import Checkpoint
from simselect_training.simulation.engine.engine import Engine
from simselect_training.simulation.point import Point
from simselect_training.simulation.replay.repeater import REPEATS, Outcome, Repeater
from simselect_training.simulation.replay.replay_choice import Call, Stored, telling_calls
from simselect_training.simulation.sampler import LARGEST_BATCH, Job
from simselect_training.simulation.workers.workers import Workers

# How many calls are replayed. All are rules of thumb, which keep resuming cheap for a slow simulator.
_CALLS_BY_STAGE = (8, 2, 2)  # in the first stages that the run comes to; the last stage takes what is left
_MOST_DECISIONS = 36  # that get one more call each, in the first
_LEAST_POINTS = 5  # a stage with fewer says little about the covariates, and is passed over if there is a larger one
_SHARE_OF_TIME = 0.1  # of what max_seconds leaves, for the replays of one stage
PROBE_PREFIX = "probe"  # of stages that test the simulator. No model rests on them, so any other is replayed instead
_GUESSES = 64  # after an output has differed, at each end of a batch: more than every method's default first stage

_NO_TIME = (
    "max_seconds left too little time to check the checkpoint's outputs, and they were kept. If the simulator has "
    "changed, the certificate is void: delete the checkpoint and train again."
)


class Replayer:
    """Checks the outputs that `checkpoint` supplies against the simulator on `workers`."""

    def __init__(self, checkpoint: Checkpoint, workers: Workers, rarest_event: float | None) -> None:
        self._checkpoint = checkpoint
        self._workers = workers
        self._engine = workers.engine
        self._repeater = Repeater(workers)
        self._rarest_event = rarest_event
        self._found_stop = 0  # where a guessed batch ended, which is tried first the next time
        sizes = checkpoint.stage_sizes()
        sizes = {stage: size for stage, size in sizes.items() if not stage.startswith(PROBE_PREFIX)} or sizes
        least = min(_LEAST_POINTS, max(sizes.values(), default=0))
        self._unchecked = {stage for stage, size in sizes.items() if size >= least}
        self._quotas = list(_CALLS_BY_STAGE)
        self._most_decisions = _MOST_DECISIONS
        self._allowance = 0.0
        self._is_short_of_time = False  # whether time, and not the cap, sets the allowance
        self._has_replayed = False
        self._made: list[Call] = []  # in the present check

    def check(self, task: Callable[..., Any], jobs: list[Job], cap: float, allowance: float) -> list[Call]:
        """Replay some of what `jobs` are about to reuse, and return the calls that were made for it.

        `cap` is the run's own, and `allowance` what is left of it. Raises a CheckpointError if the
        simulator now gives other outputs.
        """
        deadline = self._workers.deadline
        self._made = []
        # These may change between runs, and the sizes of batches with them. No two runs by the clock have one plan.
        plan = "timed" if deadline.is_set else f"{cap} {self._rarest_event}"
        has_one_plan = self._checkpoint.record_plan(plan) and not deadline.is_set
        calls = self._calls(task, jobs)
        if not calls:
            return self._made
        in_time = _SHARE_OF_TIME * deadline.affordable / deadline.pace.workers  # replays are made one at a time
        self._allowance = min(allowance, in_time)
        self._is_short_of_time = in_time < allowance
        self._check_each(calls, has_one_plan)
        if self._is_short_of_time and not self._has_replayed:
            self._checkpoint.note(_NO_TIME)
        return self._made

    def _check_each(self, calls: list[Call], has_one_plan: bool) -> None:
        """Replay those of `calls` that can be afforded, up to the first difference that is left unexplained."""
        for call in filter(self._affords, calls):
            (outcome,) = self._simulate([call])
            self._has_replayed = True
            if self._agrees(call, outcome.outputs):
                continue
            guesses = [] if has_one_plan else self._other_batches(call, outcome.outputs)
            if self._was_one_of(guesses):
                continue
            if not self._is_short_of_time or all(map(self._affords, guesses)):
                self._judge(call, outcome)
            elif self._found_stop:  # other batches are known to be there, so this one says no more than one not tried
                continue
            else:
                self._checkpoint.note(_NO_TIME)
            self._unchecked.clear()
            return

    def _calls(self, task: Callable[..., Any], jobs: list[Job]) -> list[Call]:
        if not self._unchecked or not self._quotas:
            return []
        due = [job for job in jobs if job.point.stage in self._unchecked and _is_untouched_from_store(job.point)]
        if not due:
            return []
        stored = [Stored(job.point, self._batch_ends(task, job)) for job in due]
        later_stages = self._unchecked - {job.point.stage for job in due}
        quota = self._quotas[0] if later_stages else sum(self._quotas)
        calls = telling_calls(stored, quota, self._most_decisions, self._repeater.limited_outputs)
        if calls:
            self._unchecked = later_stages
            self._quotas.pop(0)
            self._most_decisions = 0
        return calls

    def _batch_ends(self, task: Callable[..., Any], job: Job) -> list[list[int]] | None:
        """Where the calls of a batch simulator ended, found by rehearsing the task on the stored outputs."""
        if not self._engine.is_batch:
            return None
        rehearsal = _Rehearsal(self._engine.schema, job.point.known, [[] for _ in job.point.known])
        rehearsed = Job(0, job.point.blank(), job.arguments, math.inf).perform(cast(Engine, rehearsal), task)
        if rehearsed.finished:
            return rehearsal.ends
        # The run that stored them stopped early, or had another plan. Then only the start of the first batch is sure.
        return [ends[:1] for ends in rehearsal.ends]

    def _other_batches(self, call: Call, outputs: Floats) -> list[Call]:
        """Batches with other ends that may have given the first stored output that differs, and those before it."""
        if not self._engine.is_batch:
            return []
        differing = call.start + int(self._repeater.differs_from_record(call, outputs).any(axis=0).argmax())
        n_stored = len(call.point.known[call.decision])
        last_stop = min(n_stored, call.start + LARGEST_BATCH)
        likeliest = [
            replace(call, stop=stop) for stop in (self._found_stop, last_stop) if differing < stop <= last_stop
        ]
        stops = range(differing + 1, last_stop + 1)[:_GUESSES]
        starts = range(differing, call.start, -1)[:_GUESSES]
        others = [replace(call, stop=stop) for stop in stops]
        others += [replace(call, start=start, stop=differing + 1) for start in starts]
        guesses = likeliest + sorted(others, key=lambda guess: guess.size)
        return [guess for guess in dict.fromkeys(guesses) if guess != call]

    def _was_one_of(self, guesses: list[Call]) -> bool:
        """Whether any of these batches that can be afforded gives the stored outputs."""
        for guess in guesses:
            if self._affords(guess) and self._agrees(guess, self._simulate([guess])[0].outputs):
                self._found_stop = guess.stop
                return True
        return False

    def _judge(self, call: Call, outcome: Outcome) -> None:
        """Refuse the checkpoint, unless the simulator would not give the same output twice anyway."""
        difference = self._repeater.difference(call, outcome.outputs)
        if self._is_repeatable(call, outcome):
            self._checkpoint.revert()
            raise CheckpointError(
                f"The simulator has changed since the checkpoint {self._checkpoint.folder} was made: {difference}. "
                "Undo the change to its code, prices or data to resume, or name another folder to start afresh. "
                "If nothing has changed, the simulator takes randomness from somewhere other than rng."
            )
        self._checkpoint.note(
            f"The checkpoint could not be checked, because the simulator does not repeat itself: {difference}. Its "
            "outputs were kept. If the simulator has changed, the certificate is void: delete the checkpoint and "
            "train again. Draw all randomness from rng to have this checked."
        )

    def _is_repeatable(self, call: Call, outcome: Outcome) -> bool:
        if self._repeater.ignores_rng(call):
            return False
        affordable = (self._allowance - self._spent) / call.size
        return self._repeater.are_alike(call, outcome, self._simulate([call] * int(min(REPEATS, affordable))))

    @property
    def _spent(self) -> int:
        return sum(call.size for call in self._made)

    def _affords(self, call: Call) -> bool:
        return self._spent + call.size <= self._allowance

    def _simulate(self, calls: list[Call]) -> list[Outcome]:
        try:
            outcomes = self._repeater.simulate(calls)
        except SimulatorError:
            self._checkpoint.revert()
            raise
        self._made += calls
        return outcomes

    def _agrees(self, call: Call, outputs: Floats) -> bool:
        return not self._repeater.differs_from_record(call, outputs).any()


@dataclass
class _Rehearsal:
    """Stands in for the engine: it hands out `known` outputs, and records where each decision's batches end."""

    schema: Schema
    known: list[Floats]
    ends: list[list[int]]
    is_batch: bool = True
    simulated: int = 0
    seconds: float = 0.0

    def allow(self, seconds: float) -> None:
        """It makes no call that could take too long."""

    def replicate(self, point: Point, x: dict[str, Any], decision: int, start: int, stop: int, until: float) -> Floats:
        known = self.known[decision]
        if start < len(known):
            self.ends[decision].append(min(stop, len(known)))
        if stop > len(known):
            raise CheckpointError("The stored outputs end here.")  # the job keeps it as its error
        return known[start:stop]


def _is_untouched_from_store(point: Point) -> bool:
    return not any(point.counts) and any(len(outputs) for outputs in point.known)
