"""Whether workers disturb each other, as through one scratch file: a few of their calls are made again alone."""

import logging
from collections.abc import Sequence
from contextlib import suppress

from simselect_core.errors import SimulatorError
from simselect_training.simulation.point import Point
from simselect_training.simulation.replay.repeater import REPEATS, Repeater
from simselect_training.simulation.replay.replay import PROBE_PREFIX
from simselect_training.simulation.replay.replay_choice import Call, Stored, telling_calls
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.simulation.workers.workers import Workers

# All are rules of thumb. Every other worker waits for these calls, so they are few.
_CALLS_BY_CHECK = (6, 3, 3)
_FIRST_CHECK = 60  # replications; it comes at the end of the step that passes these
_GROWTH = 2  # and each later one once the run has grown by this factor
_MOST_SHARE = 0.1  # for one check: of the replications so far, and of the time that max_seconds leaves
# Of repeats side by side, where as many alone had none. Chance puts so many on one side under 1 time in 100.
_CHANGES_TO_BE_SURE = 7
_REMEDY = "Give each its own, as with Command(..., own_folder=True), or use one worker."


class Interference(SimulatorError):
    """Outputs that were made side by side are not the simulator's own."""


class InterferenceCheck:
    """Its calls repeat replications that have been counted, so that no count depends on the number of workers."""

    def __init__(self, workers: Workers) -> None:
        self.warnings: list[str] = []  # for the certificate
        self._workers = workers
        self._repeater = Repeater(workers)
        self._quotas = list(_CALLS_BY_CHECK)
        self._simulated = 0
        self._due_at = _FIRST_CHECK
        self._from_checkpoint: set[tuple[str, int]] = set()  # whose outputs have a check of their own

    def record(self, point: Point, simulated: int, supplied: int) -> None:
        """Take in a job that `simulated` replications at `point`, and found `supplied` more in a checkpoint."""
        self._simulated += simulated
        if supplied:
            self._from_checkpoint.add((point.stage, point.index))

    def after_step(self, points: Sequence[Point]) -> None:
        """Raise `Interference` if a check is due, and an output at a step's `points` does not come back."""
        deadline = self._workers.deadline
        if not self._quotas or deadline.pace.workers == 1 or self._simulated < self._due_at:
            return
        points = list(filter(self._is_from_this_run, points))
        if len(points) < 2:  # nothing ran side by side
            return
        self._due_at = _GROWTH * self._simulated
        in_time = _MOST_SHARE * deadline.affordable / deadline.pace.workers
        allowance = min(_MOST_SHARE * self._simulated, in_time)
        # An output that was meant for another call tends to be an extreme one.
        calls = telling_calls(list(map(self._made, points)), self._quotas.pop(0), 0, self._repeater.limited_outputs)
        affordable = []
        for call in calls:
            if call.size <= allowance:
                allowance -= call.size
                affordable.append(call)
        with suppress(OutOfTime):
            self._check(affordable)

    def _is_from_this_run(self, point: Point) -> bool:
        is_all_asked_for = any(point.counts) and point.counts == list(map(len, point.known))
        is_probe = point.stage.startswith(PROBE_PREFIX)
        return is_all_asked_for and not is_probe and (point.stage, point.index) not in self._from_checkpoint

    def _made(self, point: Point) -> Stored:
        if not self._workers.engine.is_batch:
            return Stored(point)
        first_ends = [[min(count, point.batch_ends[0])] if count else [] for count in point.counts]
        return Stored(point, first_ends)

    def _check(self, calls: list[Call]) -> None:
        """A simulator's own generator may also change a call now and then. An experiment tells the two apart."""
        repeater = self._repeater
        if any(map(repeater.ignores_rng, calls)):  # the probes say so
            self._quotas.clear()
            return
        alone = {call: repeater.simulate([call])[0] for call in calls}
        differing = [call for call in calls if repeater.differs_from_record(call, alone[call].outputs).any()]
        if not differing:
            return
        self._quotas.clear()
        difference = repeater.difference(differing[0], alone[differing[0]].outputs)
        if not all(repeater.are_alike(call, alone[call], repeater.simulate([call] * REPEATS)) for call in calls):
            return  # it does not follow rng, and the probes say so
        together = repeater.side_by_side([[call] * REPEATS for call in calls])
        n_changed = sum(
            not repeater.are_alike(call, alone[call], [outcome])
            for call, outcomes in zip(calls, together)
            for outcome in outcomes
        )
        if n_changed >= _CHANGES_TO_BE_SURE:
            raise Interference(
                f"The simulator's outputs change when workers run it side by side: {difference} every time that it is "
                f"run alone. The workers seem to share a scratch file or a database. {_REMEDY}"
            )
        self.warnings.append(
            f"An output that was made beside other workers' did not come back alone: {difference}. If the workers "
            f"share a scratch file, the bound is not to be trusted. {_REMEDY} If not, it does not follow rng."
        )
        logging.getLogger("simselect").warning(self.warnings[-1])
