"""Which of a checkpoint's outputs to simulate again: the few most likely to show that the simulator has changed."""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.simulation.point import Point


@dataclass(frozen=True)
class Call:
    """One call of the simulator: replications `start` to `stop` of a decision at a point."""

    point: Point
    decision: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        """Its replications."""
        return self.stop - self.start


@dataclass(frozen=True)
class Stored:
    """A point from a checkpoint. For a batch simulator, `batch_ends` has where each decision's known calls ended.

    Calls are chosen by the limited output with that `name`, or without one by the objective.
    """

    point: Point
    batch_ends: list[list[int]] | None = None
    name: str | None = None

    def outputs(self, decision: int) -> Floats:
        """Those of a decision whose call can be made again."""
        by_decision = self.point.known if self.name is None else self.point.named[self.name]
        known = by_decision[decision]
        if self.batch_ends is None:
            return known
        return known[: max(self.batch_ends[decision], default=0)]

    def call(self, decision: int, replication: int) -> Call:
        """The call that gave one of `outputs`."""
        if self.batch_ends is None:
            return Call(self.point, decision, replication, replication + 1)
        batch_ends = [0, *self.batch_ends[decision]]
        after = bisect.bisect_right(batch_ends, replication)
        return Call(self.point, decision, batch_ends[after - 1], batch_ends[after])


def telling_calls(stored: Sequence[Stored], count: int, most_decisions: int, limited: Sequence[str] = ()) -> list[Call]:
    """Up to `count` calls with extreme outputs or far-apart covariates, and one for each of `most_decisions`.

    The `limited` outputs share them with the objective, and come first, since the objective then often has no noise.
    """
    names = [*limited, None]
    calls = []
    for turn, name in enumerate(names):
        share = len(range(turn, count, len(names)))
        by_this_output = [replace(item, name=name) for item in stored]
        calls += _calls_by_one_output(by_this_output, share, 0 if turn else most_decisions)
    return list(dict.fromkeys(calls))


def _calls_by_one_output(stored: Sequence[Stored], count: int, most_decisions: int) -> list[Call]:
    n_decisions = len(stored[0].point.known)
    decisions = [j for j in range(n_decisions) if any(len(item.outputs(j)) for item in stored)]
    if not decisions:
        return []
    evenly = np.linspace(0, len(decisions) - 1, min(most_decisions, len(decisions))).round().astype(int)
    calls = [_most_unusual(stored, decisions[position]) for position in evenly]
    general = [_extreme(stored, decisions, sign) for sign in (-1, 1)]
    if len(decisions) <= count // 2:  # few enough to try each one's worst loss, and still spread the rest
        general = list(dict.fromkeys(general + [_extreme(stored, [decision], -1) for decision in decisions]))
    general += _far_apart(stored, decisions, count - len(general))
    return list(dict.fromkeys(calls + general[:count]))


def _most_unusual(stored: Sequence[Stored], decision: int) -> Call:
    """The output farthest from the mean at its point, which is a rare event if there was one; else the largest."""

    def score(item: Stored) -> tuple[float, float]:
        outputs = item.outputs(decision)
        return np.abs(outputs - outputs.mean()).max(), np.abs(outputs).max()

    item = max((item for item in stored if len(item.outputs(decision))), key=score)
    outputs = item.outputs(decision)
    deviations = np.abs(outputs - outputs.mean())
    return item.call(decision, _telling_position(outputs, deviations))


def _extreme(stored: Sequence[Stored], decisions: list[int], sign: int) -> Call:
    """The highest output of all, or with `sign` -1 the lowest."""
    cells = ((item, j) for item in stored for j in decisions if len(item.outputs(j)))
    item, decision = max(cells, key=lambda cell: (sign * cell[0].outputs(cell[1])).max())
    return item.call(decision, int(np.argmax(sign * item.outputs(decision))))


def _far_apart(stored: Sequence[Stored], decisions: list[int], count: int) -> list[Call]:
    """Calls at points that are each the farthest from those before, taking decisions and both tails in turn."""
    rows = np.array([item.point.row for item in stored])
    spans = np.ptp(rows, axis=0)
    rows = rows / np.where(spans, spans, 1)
    distances = np.abs(rows - rows.mean(axis=0)).sum(axis=1)
    calls = []
    for turn, sign in zip(range(min(count, len(stored))), itertools.cycle((-1, 1))):
        position = int(distances.argmax())
        from_here = np.abs(rows - rows[position]).sum(axis=1)
        distances = np.minimum(distances, from_here) if turn else from_here
        item = stored[position]
        present = [j for j in decisions if len(item.outputs(j))]
        preferred = [j for j in present if item.outputs(j).any()] or present
        if preferred:
            decision = preferred[turn % len(preferred)]
            outputs = item.outputs(decision)
            calls.append(item.call(decision, _telling_position(outputs, sign * outputs)))
    return calls


def _telling_position(outputs: Floats, scores: Floats) -> int:
    """The highest score among outputs that are not zero, if any, since a zero stays zero at any price."""
    return int(np.argmax(np.where(outputs != 0, scores, -np.inf)))
