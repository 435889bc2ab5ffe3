"""Ceilings: from a stated range, or else from runs that are independent of those to be bet on. They never change."""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.certification.bounds.sequences import Ceiling
from simselect_training.certification.fresh_runs.claims import GOAL, Claim
from simselect_training.certification.fresh_runs.extremes import Observations, counts_at
from simselect_training.problem.problem import Problem
from simselect_training.simulation.point import Point

LEAST_HEADROOM = 0.55  # times the goal: about the most at which one tied replication still clears a rival
_RANGE_IN_DEVIATIONS = 2.5  # with no runs to go by, the spread is guessed from the headroom, as for normal noise


class LeadCeilings:
    """For each rival's output less the chosen decision's, in bounds that aim at `goal`.

    A pair's ceiling comes from all of `points`, whichever decision is chosen there. So a loss that strikes a decision
    at every covariate is seen, though the policy seldom picks it.
    """

    def __init__(self, problem: Problem, points: Sequence[Point], goal: float) -> None:
        self._n_decisions = len(problem.labels)
        self._range = problem.objective_range
        self._least = LEAST_HEADROOM * goal
        self._by_choice: dict[int, Ceiling] = {}
        self.is_noise_free = False
        if self._range is None:
            self._seen = Observations(points, counts_at(points, self._n_decisions))
            self._least = max(self._least, self._seen.grain)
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
        seen = self._seen.extremes(less=chosen)
        return _ceiling(self._n_decisions, seen.highest, seen.swing, self._least, seen.variance)


def claim_ceiling(problem: Problem, claim: Claim, points: Sequence[Point], counts: Indices) -> Ceiling:
    """For the values of `claim`, with an entry for each decision, from the first `counts` replications at `points`."""
    constraint = claim.constraint
    n_decisions = len(problem.labels)
    ends = problem.range_of(constraint.output)
    seen = Observations(points, counts, constraint.output)
    if ends is None and seen.is_binary:  # a chance, whose limit may be far too small for the event to have shown
        ends = (0, 1)
    if ends is not None:
        low, high = np.sort(claim.values(np.array(ends))).tolist()
        variance_at_goal = max(0.0, (GOAL - low) * (high - GOAL))  # the most that the range allows
        return _ceiling(n_decisions, high, high - low, LEAST_HEADROOM, variance_at_goal)

    extremes = seen.extremes()
    was_run = extremes.lowest <= extremes.highest
    highest = np.where(was_run, claim.values(np.array([extremes.lowest, extremes.highest])).max(axis=0), -np.inf)
    grain = seen.grain / constraint.margin
    swing = np.maximum(extremes.swing / constraint.margin, grain)
    # A count may step beyond the worst that was seen. It seldom has room to step beyond the best, which is often 0.
    least = max(LEAST_HEADROOM, grain) if claim.is_good else LEAST_HEADROOM
    return _ceiling(n_decisions, highest, swing, least, extremes.variance / constraint.margin**2)


def widest(ceiling: Ceiling) -> Ceiling:
    """The same entry for all, which allows for whatever any of them did."""
    size = len(ceiling.highest)
    variance = ceiling.variance[np.isfinite(ceiling.highest)]
    typical = float(variance.mean()) if len(variance) else 0.0
    return _ceiling(size, ceiling.highest.max(), ceiling.swing.max(), ceiling.least.max(), typical)


def _ceiling(
    size: int, highest: Floats | float, swing: Floats | float, least: float, variance: Floats | float
) -> Ceiling:
    variance = np.maximum(variance, (least / _RANGE_IN_DEVIATIONS) ** 2)
    return Ceiling(*(np.broadcast_to(np.asarray(field, float), size) for field in (highest, swing, least, variance)))
