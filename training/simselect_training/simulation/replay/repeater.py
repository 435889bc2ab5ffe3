"""Making a call of the simulator again, and comparing its outputs with those on record."""

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_training.simulation.replay.global_generators import global_states
from simselect_training.simulation.replay.replay_choice import Call
from simselect_training.simulation.sampler import Job, Sampler
from simselect_training.simulation.workers.workers import Workers

REPEATS = 12  # to tell a repeatable call: a fair coin that ignores `rng` comes up the same in all once in 2,048 times


class Outcome(NamedTuple):
    """Of one call that was made again."""

    outputs: Floats  # the required outputs by replications, in the user's units
    global_state: int  # a hash of numpy's and Python's global generators, after the call


class Repeater:
    """Repeats calls on `workers`. A call's point has the outputs on record."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._engine = workers.engine
        self._required = self._engine.outputs.required

    @property
    def limited_outputs(self) -> list[str]:
        """The names of the required outputs besides the objective."""
        return [output.name for output in self._required[1:]]

    def simulate(self, calls: list[Call]) -> list[Outcome]:
        """Make `calls`, which are at one point, in one job, so that they see one process's global generators."""
        if not calls:
            return []
        (outcomes,) = self.side_by_side([calls])
        return outcomes

    def side_by_side(self, groups: list[list[Call]]) -> list[list[Outcome]]:
        """As `simulate` for each group, with as many at once as there are workers."""
        jobs = []
        for position, calls in enumerate(groups):
            spans = [(call.decision, call.start, call.stop) for call in calls]
            jobs.append(Job(position, calls[0].point.blank(), (spans,), math.inf))
        with closing(self._workers.perform(_repeat, jobs)) as replies:
            done = sorted(replies, key=lambda job: job.position)
        for job in done:
            if job.error is not None:
                raise job.error
            if not job.finished:
                raise self._workers.deadline.passed()
        return [job.result for job in done]

    def ignores_rng(self, call: Call) -> bool:
        """Whether the outputs on record vary, though the simulator drew nothing from rng."""
        varies = np.ptp(self._known(call), axis=1) > self._tolerances(call)
        return bool(varies.any()) and not call.point.used_rng

    def are_alike(self, call: Call, outcome: Outcome, repeats: list[Outcome]) -> bool:
        """Whether `repeats` of a call all gave its `outcome` again, and took nothing from the global generators."""
        if len({repeat.global_state for repeat in repeats}) > 1:
            return False
        return not any(self._differs(call, repeat.outputs, outcome.outputs).any() for repeat in repeats)

    def differs_from_record(self, call: Call, outputs: Floats) -> Flags:
        """Required outputs by the call's replications."""
        return self._differs(call, outputs, self._recorded(call))

    def difference(self, call: Call, outputs: Floats) -> str:
        """The largest difference from the record, for a message."""
        engine = self._engine
        recorded = self._recorded(call)
        changed = int(self.differs_from_record(call, outputs).any(axis=1).argmax())
        worst = int(np.abs(outputs - recorded)[changed].argmax())
        label = engine.labels[call.point.position(call.decision)]
        name = f"{self._required[changed].name} = " if engine.has_names else ""
        return (
            f'replication {call.start + worst + 1} of decision "{label}" at '
            f"{engine.schema.describe(call.point.row)} gave {name}{recorded[changed, worst]:.13g} and now gives "
            f"{outputs[changed, worst]:.13g}"
        )

    def _known(self, call: Call) -> Floats:
        """The required outputs by every recorded replication of the call's decision."""
        return self._engine.outputs.known_at(call.point, call.decision)

    def _recorded(self, call: Call) -> Floats:
        """The required outputs by the call's own replications."""
        return self._known(call)[:, call.start : call.stop]

    def _tolerances(self, call: Call) -> Floats:
        return self._engine.outputs.tolerances(self._known(call))

    def _differs(self, call: Call, outputs: Floats, others: Floats) -> Flags:
        return np.abs(outputs - others) > self._tolerances(call)[:, None]


def _repeat(sampler: Sampler, spans: list[tuple[int, int, int]]) -> list[Outcome]:
    """Make one call for each (decision, start, stop), as if the replications before `start` were already there."""
    point = sampler.point
    outcomes = []
    for decision, start, stop in spans:
        point.known[decision] = np.zeros(start)
        point.named = {}
        point.counts[decision] = start
        point.batch_ends = [stop]
        sampler.extend([(decision, stop)])
        outputs = sampler.engine.outputs.known_at(point, decision)[:, start:stop]
        outcomes.append(Outcome(outputs, hash(tuple(global_states().values()))))
    return outcomes
