"""What a set of points has shown of the tails: how far each rival has beaten the policy, and how far it has fallen."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.certification.pairs import Block, Pairs, grown
from simselect_training.certification.rare_events import POINTS_TAKEN_STRICTLY
from simselect_training.procedures.first_stage import ROUNDING
from simselect_training.simulation.point import Point

_KEPT = 1024  # of each rival's largest differences; a ceiling is never put under all of them
_TAIL_FROM = 0.25  # a rival's tail is its differences over this share of the largest
_SHARE_OF_TAIL = 0.15  # of their sum, this much may lie over the ceiling too: few of a tail's events are its largest
_STRAGGLERS = 3  # this many of the largest may be the far end of the tail under them, and not another event,
_ONE_SIZE = 0.85  # unless the tail's median is this share of the largest: such events are all of one size
_STRAGGLING = 3  # a tail is taken to reach this many times its ceiling
_STRAGGLER_FROM = 1.2  # times the ceiling: a difference nearer than this is as good as allowed for
_BUSIEST_SHARE = 0.1  # the points with the most replications count as the next do, or a few would dilute the rest
_BULK = (0.1, 0.5, 0.9)  # the quantiles that describe a rival's ordinary differences
_FAR_OUT = 2  # a fall this many widths of the bulk under its middle may be a rare event: 5 deviations of normal noise
_MOST_LEVELS = 20  # outputs are coarse if the largest step between replications is at most this many of the smallest


@dataclass(frozen=True)
class Fall:
    """One replication in which a rival did far worse, against the chosen decision, than it usually does."""

    point: Point
    rival: int
    chosen: int
    replication: int
    depth: float


class Extremes:
    """Follows the replications that `pairs` has counted. Differences under `floor` are of no interest.

    `negligible` is how much the differences over a ceiling may add to a rival's mean over all covariates. Unless
    `lenient`, even a single difference a little beyond the rest raises the ceiling.

    Attributes
    ----------
    ceilings : ndarray
        For each rival, the least level over which the differences seen add too little to any mean to matter.
    overlooked : ndarray of bool
        For each rival, whether stragglers were left well over its ceiling. They may be an event that matters, so the
        search for rare events then counts for less.
    """

    def __init__(self, pairs: Pairs, floor: float, negligible: float, *, lenient: bool) -> None:
        n_decisions = pairs.counts.shape[1]
        self._pairs = pairs
        self._floor = floor
        self._lenient = lenient
        self._negligible = negligible
        self.ceilings = np.full(n_decisions, floor)
        self.overlooked = np.zeros(n_decisions, bool)
        self._read = np.zeros_like(pairs.counts)
        self._firsts: Floats = np.zeros(pairs.counts.shape)  # each pair's first difference
        self._highest: list[Floats] = [np.empty(0)] * n_decisions
        self._lowest = np.full(n_decisions, np.inf)
        self._lowest_at = np.zeros((n_decisions, 2), np.int64)  # point and replication
        self._bulk: Floats = np.zeros((len(_BULK), n_decisions))
        self._smallest_step = math.inf
        self._largest_step = 0.0
        self._repeats = False

    def catch_up(self) -> None:
        """Take in the replications that have been counted since the last call."""
        pairs = self._pairs
        self._read = grown(self._read, len(pairs.points))
        self._firsts = grown(self._firsts, len(pairs.points))
        new = pairs.counts > self._read
        if not new.any():
            return
        has_new_firsts = (new & (self._read == 0)).any()
        # From the last replication already read, so that the step from it is seen.
        for block in pairs.blocks(new, np.maximum(self._read - 1, 0)):
            self._note_steps(block)
            self._note_tails(block)
        self._read = pairs.counts.copy()
        if has_new_firsts:
            self._describe_bulk()
        for j in np.flatnonzero(new.any(axis=0)).tolist():
            if len(self._highest[j]):
                self.ceilings[j] = self._ceiling(j)

    @property
    def varied(self) -> bool:
        """Whether two replications of any decision at one point have differed."""
        return self._largest_step > 0

    @property
    def grain(self) -> float:
        """The step between values of coarse outputs, such as 0 and 1, and otherwise 0.

        Two decisions with coarse outputs may tie for long under common random numbers, and then differ by a whole step.
        """
        coarse = self._repeats and self._largest_step <= _MOST_LEVELS * self._smallest_step
        return self._smallest_step if coarse and self.varied else 0.0

    def falls(self, deeper_than: Floats) -> list[Fall]:
        """Each rival's lowest difference, if it lies far out, and under the middle by more than `deeper_than`."""
        low, middle, high = self._bulk
        depths = middle - self._lowest
        falls = []
        for j in np.flatnonzero(depths > np.maximum(deeper_than, _FAR_OUT * (high - low))).tolist():
            i, replication = self._lowest_at[j].tolist()
            falls.append(Fall(self._pairs.points[i], j, int(self._pairs.chosen[i]), replication, float(depths[j])))
        return falls

    def _ceiling(self, rival: int) -> float:
        highest = self._highest[rival]
        counts = np.sort(self._read[:, rival])
        busy = max(1, counts[int((1 - _BUSIEST_SHARE) * len(counts))])
        allowance = self._negligible * np.minimum(counts, busy).sum()
        least = highest[-1] if len(highest) == _KEPT else self._floor
        strict = max(least, _level_for_sightings(highest, allowance))
        self.overlooked[rival] = False
        if not self._lenient or len(highest) <= _STRAGGLERS:
            return strict
        rest = highest[_STRAGGLERS:]
        tail = rest[rest > _TAIL_FROM * rest[0]]
        if tail[len(tail) // 2] > _ONE_SIZE * highest[0]:
            return strict
        of_the_rest = max(0.0, _level_leaving(rest, max(allowance, _SHARE_OF_TAIL * tail.sum())))
        ceiling = max(least, beside(of_the_rest, strict), self._level_of_firsts(rival))
        self.overlooked[rival] = highest[0] > _STRAGGLER_FROM * ceiling
        return ceiling

    def _level_of_firsts(self, rival: int) -> float:
        """The ceiling that the first differences at the first points ask for. None of those is a straggler."""
        firsts = -np.sort(-self._firsts[:POINTS_TAKEN_STRICTLY, rival])
        return _level_for_sightings(firsts, self._negligible * len(firsts))

    def _note_steps(self, block: Block) -> None:
        for outputs in (block.rival_outputs, block.chosen_outputs):
            steps = np.abs(np.diff(outputs, axis=1))
            moved = steps > ROUNDING * np.abs(outputs[:, 1:])
            self._repeats |= not moved.all()
            self._smallest_step = min(self._smallest_step, float(steps.min(where=moved, initial=math.inf)))
            self._largest_step = max(self._largest_step, float(steps.max(where=moved, initial=0)))

    def _note_tails(self, block: Block) -> None:
        differences = block.differences
        if block.start == 0:
            self._firsts[block.points, block.rivals] = differences[:, 0]
        lowest = differences.min(axis=1)
        for k in np.flatnonzero(lowest < self._lowest[block.rivals]).tolist():
            j = block.rivals[k]
            if lowest[k] < self._lowest[j]:
                self._lowest[j] = lowest[k]
                self._lowest_at[j] = block.points[k], block.start + differences[k].argmin()
        is_high = differences > self._floor
        is_high[:, 0] &= self._read[block.points, block.rivals] == 0  # or else it was taken in before
        rows, columns = np.nonzero(is_high)
        owners = block.rivals[rows]
        for j in np.unique(owners).tolist():
            own = owners == j
            values = np.concatenate([self._highest[j], differences[rows[own], columns[own]]])
            self._highest[j] = -np.sort(-values)[:_KEPT]

    def _describe_bulk(self) -> None:
        for j in np.flatnonzero(self._read.any(axis=0)).tolist():
            firsts = np.sort(self._firsts[self._read[:, j] > 0, j])
            self._bulk[:, j] = firsts[(np.array(_BULK) * len(firsts)).astype(int)]


def beside(usual: Any, jump: Any) -> Any:
    """The ceiling for a `jump` beside a tail whose own is `usual`. The further it stands out, the more of it counts."""
    return np.maximum(usual, jump - (_STRAGGLING - 1) * usual)


def _level_for_sightings(descending: Floats, allowance: float) -> float:
    """As `_level_leaving`, but one sighting says little of an event's rate, so the largest counts twice."""
    return _level_leaving(np.concatenate([descending[:1], descending]), allowance)


def _level_leaving(descending: Floats, allowance: float) -> float:
    """The level that these differences exceed by `allowance` in all."""
    # If the k largest are the ones over it, it is their sum less the allowance, over k. The right k gives the highest.
    return float(((np.cumsum(descending) - allowance) / np.arange(1, len(descending) + 1)).max())
