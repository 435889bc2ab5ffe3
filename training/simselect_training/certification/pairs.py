"""Each rival's replications beside those of the decision that the policy chooses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.choosing import Decided
from simselect_training.simulation.point import Point

_NUMBERS_AT_ONCE = 2**15  # few enough to stay in the processor's cache
_UNREAD = np.empty((0, 0))


@dataclass(frozen=True)
class Block:
    """The same replications, `start` to `stop`, of several pairs: one row for each (point, rival)."""

    points: Indices
    rivals: Indices
    start: int
    stop: int
    rival_outputs: Floats
    chosen_outputs: Floats

    @property
    def differences(self) -> Floats:
        """Positive where the rival did better."""
        return self.rival_outputs - self.chosen_outputs


class Pairs:
    """Points, and the policy's choice at each. Every other decision that is allowed there is a rival.

    `counts` is points by decisions: how many replications each rival shares with the chosen decision, whose own is 0.
    """

    def __init__(self, n_decisions: int) -> None:
        self.points: list[Point] = []
        self.chosen: Indices = np.empty(0, np.int64)
        self.feasible: Flags = np.empty(0, bool)
        self.allowed: Flags = np.empty((0, n_decisions), bool)
        self.counts: Indices = np.empty((0, n_decisions), np.int64)

    def add(self, points: Sequence[Point], decided: Decided, allowed: Flags) -> None:
        """Take in more points, with nothing counted at them yet."""
        self.points += points
        self.chosen = np.concatenate([self.chosen, decided.chosen])
        self.feasible = np.concatenate([self.feasible, decided.feasible])
        self.allowed = np.concatenate([self.allowed, allowed])
        self.counts = grown(self.counts, len(self.points))

    @property
    def is_chosen(self) -> Flags:
        return np.arange(self.counts.shape[1]) == self.chosen[:, None]

    @property
    def is_rival(self) -> Flags:
        return self.allowed & ~self.is_chosen

    def count(self, own: Indices) -> None:
        """Count what is shared when the decisions have these replications of their own."""
        of_chosen = np.take_along_axis(own, self.chosen[:, None], axis=1)
        self.counts = np.minimum(own, of_chosen) * self.is_rival

    def first_differences(self) -> Floats:
        """Points by decisions: each rival's first difference, and 0 where there is none."""
        firsts = np.zeros(self.counts.shape)
        points, rivals = np.nonzero(self.counts)
        if len(points):
            differences = self._outputs(points, rivals, 0, 1) - self._outputs(points, self.chosen[points], 0, 1)
            firsts[points, rivals] = differences[:, 0]
        return firsts

    def blocks(self, wanted: Flags, starts: Indices | None = None) -> Iterator[Block]:
        """The counted replications of the `wanted` pairs, from their `starts` or from the first.

        `wanted` may cover only the first points.
        """
        for block in self._empty_blocks(wanted, starts):
            rival_outputs = self._outputs(block.points, block.rivals, block.start, block.stop)
            chosen_outputs = self._outputs(block.points, self.chosen[block.points], block.start, block.stop)
            yield replace(block, rival_outputs=rival_outputs, chosen_outputs=chosen_outputs)

    def _empty_blocks(self, wanted: Flags, starts: Indices | None) -> Iterator[Block]:
        """Which pairs go together, with their outputs still to be read."""
        points, rivals = np.nonzero(wanted)
        stops = self.counts[points, rivals]
        firsts = np.zeros_like(stops) if starts is None else starts[points, rivals]
        order = np.lexsort((firsts, stops))
        changes = np.flatnonzero(np.diff(stops[order]) | np.diff(firsts[order])) + 1
        for group in np.split(order, changes) if len(order) else []:
            start, stop = int(firsts[group[0]]), int(stops[group[0]])
            step = max(1, _NUMBERS_AT_ONCE // (stop - start))
            for offset in range(0, len(group), step):
                part = group[offset : offset + step]
                yield Block(points[part], rivals[part], start, stop, _UNREAD, _UNREAD)

    def _outputs(self, points: Indices, decisions: Indices, start: int, stop: int) -> Floats:
        return np.array([self.points[i].known[j][start:stop] for i, j in zip(points.tolist(), decisions.tolist())])


def grown(table: np.ndarray, length: int) -> np.ndarray:
    """`table` with rows of zeros added, up to `length`."""
    added = np.zeros((length - len(table), *table.shape[1:]), table.dtype)
    return np.concatenate([table, added])
