"""Ceilings: from a stated range, or else from runs that are independent of those to be bet on. They never change.

Runs give only swings. The highest value seen is no ceiling: an event that strikes everywhere may be seen only at
covariates where the mean is low, and go higher where it is not.
"""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Array, Flags, Floats, Indices
from simselect_training.certification.bounds.sequences import Ceiling
from simselect_training.certification.fresh_runs.claims import GOAL, Claim
from simselect_training.certification.fresh_runs.swings import Observations, counts_at
from simselect_training.problem.problem import Problem
from simselect_training.simulation.point import Point

LEAST_HEADROOM = 0.55  # times the goal: about the most at which one tied replication still clears a rival
_RANGE_IN_DEVIATIONS = 2.5  # with no runs to go by, the spread is guessed from the headroom, as for normal noise
# A pilot catches an event that strikes all covariates alike down to half its stated limit. So this share of its points
# will do for a decision whose event strikes wherever that decision is allowed.
_ENOUGH_OF_PILOT = 0.5


class EarlierRuns:
    """The runs that fix the ceilings: those of a `pilot`, and `others` that can only raise them.

    Attributes
    ----------
    points : list of Point
        Both together.
    counts : ndarray, points by decisions
        The replications to go by.
    """

    def __init__(
        self, pilot: Sequence[Point], others: Sequence[Point], n_decisions: int, families: Indices | None = None
    ) -> None:
        """Columns with the same number in `families` share their events. By default, each is a family of its own."""
        self._families = np.arange(n_decisions) if families is None else families
        self.points = [*pilot, *others]
        self.counts = counts_at(self.points, n_decisions)
        was_run = self.counts[: len(pilot)] > 0
        self._was_run = was_run[was_run.any(axis=1)]
        self._family_was_run = self.shared(self._was_run)

    def shared(self, by_column: Array) -> Array:
        """In place of each column's entry, the largest in its family. Columns are the last dimension."""
        largest = np.zeros(by_column.T.shape, by_column.dtype)
        np.maximum.at(largest, self._families, by_column.T)
        return largest[self._families].T

    def is_seldom_piloted(self, beside: int | None = None) -> Flags:
        """Whether the pilot ran each one's family, or ran it `beside` that one, too seldom to have seen its events.

        That comes of `allowed` rules, or of a grid's edge. Such a decision is taken to have the events of any other.
        """
        was_run = self._family_was_run if beside is None else self._family_was_run & self._was_run[:, [beside]]
        return was_run.sum(axis=0) < _ENOUGH_OF_PILOT * len(was_run)


class LeadCeilings:
    """For each rival's output less the chosen decision's, in bounds that aim at `goal`.

    A pair's ceiling comes from all the `earlier` runs, whichever decision is chosen there. So a loss that strikes a
    decision at every covariate is seen, though the policy seldom picks it.
    """

    def __init__(self, problem: Problem, earlier: EarlierRuns, goal: float) -> None:
        self._n_decisions = earlier.counts.shape[1]
        self._range = problem.objective_range
        self._earlier = earlier
        self._least = LEAST_HEADROOM * goal
        self._by_choice: dict[int, Ceiling] = {}
        self.is_noise_free = False
        if self._range is None:
            self._seen = Observations(earlier.points, earlier.counts)
            self._least = max(self._least, self._seen.resolution)
            self.is_noise_free = not self._seen.has_varied

    def against(self, chosen: int) -> Ceiling:
        """With an entry for each rival of that decision."""
        if chosen not in self._by_choice:
            self._by_choice[chosen] = self._against(chosen)
        return self._by_choice[chosen]

    def _against(self, chosen: int) -> Ceiling:
        if self._range is not None:
            width = self._range[1] - self._range[0]
            return _ceiling(self._n_decisions, width, 2 * width, self._least, (width / _RANGE_IN_DEVIATIONS) ** 2)
        own, variances = self._seen.swings(less=chosen)
        own = self._earlier.shared(own)
        swings = np.where(self._earlier.is_seldom_piloted(beside=chosen), self._seen.widest_swing_of_a_pair, own)
        return _ceiling(self._n_decisions, np.inf, swings, self._least, variances)


def claim_ceiling(problem: Problem, claim: Claim, earlier: EarlierRuns) -> Ceiling:
    """For the values of `claim`, with an entry for each decision."""
    constraint = claim.constraint
    n_decisions = earlier.counts.shape[1]
    ends = problem.range_of(constraint.output)
    seen = Observations(earlier.points, earlier.counts, constraint.output)
    if ends is None and seen.is_binary:  # a chance, whose limit may be far too small for the event to have shown
        ends = (0, 1)
    if ends is not None:
        low, high = np.sort(claim.values(np.array(ends))).tolist()
        variance_at_goal = max(0.0, (GOAL - low) * (high - GOAL))  # the most that the range allows
        return _ceiling(n_decisions, high, high - low, LEAST_HEADROOM, variance_at_goal)

    own, variances = seen.swings()
    swings = np.maximum(np.where(earlier.is_seldom_piloted(), own.max(), earlier.shared(own)), seen.resolution)
    return _ceiling(n_decisions, np.inf, swings / constraint.margin, LEAST_HEADROOM, variances / constraint.margin**2)


def widest(ceiling: Ceiling) -> Ceiling:
    """The same swing for every decision, which allows for whatever any of them did."""
    return Ceiling(ceiling.highest, np.full(len(ceiling.swing), ceiling.swing.max()), ceiling.least, ceiling.variance)


def _ceiling(size: int, highest: float, swing: Floats | float, least: float, variance: Floats | float) -> Ceiling:
    variance = np.maximum(variance, (least / _RANGE_IN_DEVIATIONS) ** 2)
    return Ceiling(*(np.broadcast_to(np.asarray(field, float), size) for field in (highest, swing, least, variance)))
