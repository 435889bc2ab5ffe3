"""What earlier runs have shown of an output's noise. Ceilings are made from this, and from nothing else.

A swing is the size of the step from one replication to the next at one covariate, so covariates' effects cancel.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.procedures.first_stage import ROUNDING
from simselect_training.simulation.point import Point


@dataclass(frozen=True)
class _Block:
    """The same `decisions` at several points: `outputs` is points by those by consecutive replications."""

    decisions: Indices
    outputs: Floats


class Observations:
    """The first `counts` replications at `points`, which is points by decisions: of the objective, or of output `name`.

    They are copied, so runs that are made later change nothing.
    """

    def __init__(self, points: Sequence[Point], counts: Indices, name: str | None = None) -> None:
        self._n_decisions = counts.shape[1]
        alike: dict[tuple[bytes, int], list[Floats]] = defaultdict(list)
        for point, own_counts in zip(points, counts):
            for decisions, start, stop in _layers(own_counts):
                by_decision = point.known if name is None else point.named[name]
                outputs = np.array([by_decision[j][start:stop] for j in decisions.tolist()])
                alike[decisions.tobytes(), stop - start].append(outputs)
        self._blocks = [_Block(np.frombuffer(key, np.int64), np.array(outputs)) for (key, _), outputs in alike.items()]

    def swings(self, less: int | None = None) -> tuple[Floats, Floats]:
        """For each decision, the widest swing and the mean variance: of its output, or of that `less` another's."""
        widest, squares, n_steps = np.zeros((3, self._n_decisions))
        for block in self._blocks:
            values, decisions = block.outputs, block.decisions
            if less is not None:
                if less not in decisions:
                    continue
                values = values - values[:, decisions == less]
            steps = np.abs(np.diff(values, axis=2))
            widest[decisions] = np.maximum(widest[decisions], steps.max(axis=(0, 2), initial=0))
            squares[decisions] += (steps**2).sum(axis=(0, 2))
            n_steps[decisions] += steps.shape[0] * steps.shape[2]
        return widest, squares / np.maximum(2 * n_steps, 1)

    @cached_property
    def widest_swing_of_a_pair(self) -> float:
        """Of the difference between any two decisions."""
        spreads = (np.ptp(np.diff(block.outputs, axis=2), axis=1) for block in self._blocks)
        return max((float(spread.max(initial=0)) for spread in spreads), default=0.0)

    @property
    def has_varied(self) -> bool:
        """Whether two replications of any decision at one point have differed."""
        return any(_steps(block.outputs).any() for block in self._blocks)

    @property
    def is_binary(self) -> bool:
        """Whether every value is 0 or 1."""
        return all(np.isin(block.outputs, (0, 1)).all() for block in self._blocks)

    @property
    def resolution(self) -> float:
        """The smallest step of an output that sometimes repeats its value, as a count does; otherwise 0.

        Two decisions with such outputs may tie for long under common random numbers, and then differ by a whole step.
        """
        smallest = np.full(self._n_decisions, np.inf)
        repeats = np.zeros(self._n_decisions, bool)
        for block in self._blocks:
            steps = _steps(block.outputs)
            here = steps.min(axis=(0, 2), where=steps > 0, initial=np.inf)
            smallest[block.decisions] = np.minimum(smallest[block.decisions], here)
            repeats[block.decisions] |= (steps == 0).any(axis=(0, 2))
        resolution = smallest.min(where=repeats, initial=np.inf)
        return float(resolution) if np.isfinite(resolution) else 0.0


def counts_at(points: Sequence[Point], n_decisions: int) -> Indices:
    """Points by decisions: the replications made so far."""
    return np.array([point.counts for point in points], np.int64).reshape(-1, n_decisions)


def _layers(counts: Indices) -> Iterator[tuple[Indices, int, int]]:
    """Uneven counts as rectangles: the decisions, start and stop of each. They overlap by one, so no step is lost."""
    start = 0
    for stop in np.unique(counts[counts > 0]).tolist():
        yield np.flatnonzero(counts >= stop).astype(np.int64), start, stop
        start = stop - 1


def _steps(outputs: Floats) -> Floats:
    """The size of the step from each replication to the next; 0 where it is only rounding."""
    steps = np.abs(np.diff(outputs, axis=2))
    return np.where(steps > ROUNDING * np.abs(outputs[:, :, 1:]), steps, 0)
