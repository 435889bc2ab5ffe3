"""What is known at each audit point when there are limits on outputs' means.

A point is cleared at a level once its choice is shown to meet each limit, and each rival is shown either to lead by no
more than that level or not to be safe. Where the policy says "not feasible", every decision must be shown not to be
safe. A point at which the policy fails has one witness: a missed limit, whose bound has the whole error; or a safe
rival, whose lead and limits share it.
"""

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_training.certification.audit.points import Comparisons
from simselect_training.certification.audit.rivals import Rivals
from simselect_training.certification.fresh_runs.ceilings import EarlierRuns, LeadCeilings, claim_ceiling
from simselect_training.certification.fresh_runs.claims import GOAL, Claim
from simselect_training.certification.fresh_runs.mean_bounds import FAR, NO_ADJUSTMENT, ForecastAdjustment, MeanBounds
from simselect_training.problem.problem import Problem

_NOISE_FREE_SHARE = 0.15  # of a safe rival's error, for its lead if the pilot saw no noise in it: a rule of thumb
_SEEMINGLY = 2  # standard errors; with fewer, rivals run only once or twice would pass for safe by luck


def rivals_at(
    problem: Problem, points: Comparisons, ceilings: LeadCeilings, earlier: EarlierRuns, goal: float, error: float
) -> Rivals:
    """With limits or without, as the problem has it."""
    if problem.terms.constraints:
        return RivalsUnderLimits(problem, points, ceilings, earlier, goal, error)
    return Rivals(points, ceilings, goal, error)


class RivalsUnderLimits(Rivals):
    """With the chosen decision's own limits in its column. The `earlier` runs fix the ceilings."""

    def __init__(
        self,
        problem: Problem,
        points: Comparisons,
        ceilings: LeadCeilings,
        earlier: EarlierRuns,
        goal: float,
        error: float,
    ) -> None:
        self._constraints = problem.terms.constraints
        lead_share = _NOISE_FREE_SHARE if ceilings.is_noise_free else 1 / (1 + len(self._constraints))
        limit_error = error * (1 - lead_share) / len(self._constraints)
        super().__init__(points, ceilings, goal, lead_share * error)

        def bounds(claim: Claim, error: float) -> MeanBounds:
            return MeanBounds.of_claim(claim, claim_ceiling(problem, claim, earlier), error)

        self._meets = [bounds(Claim.meets(constraint), error) for constraint in self._constraints]
        self._unsafe = [bounds(Claim.is_not_safe(constraint), limit_error) for constraint in self._constraints]
        self._upper = self._leads.upper

    @property
    def upper(self) -> Floats:
        """The level at which each decision is cleared, which is infinite where no level will do."""
        return self._where_unanswered(np.inf, self._upper)

    @property
    def leads(self) -> Floats:
        """The estimated lead of each rival that seems safe, and otherwise 0."""
        return np.where(self._seems_safe(_SEEMINGLY) & self._feasible, self._leads.means, 0)

    @property
    def overshoots(self) -> dict[str | None, float]:
        overshoots = super().overshoots
        for constraint, meets, unsafe in zip(self._constraints, self._meets, self._unsafe):
            rise = constraint.margin * max(meets.overshoot, unsafe.overshoot)
            overshoots[constraint.output] = max(rise, overshoots.get(constraint.output, 0))
        return overshoots

    def update(self) -> None:
        super().update()
        points = self._points
        for bounds in self._meets:
            bounds.update(points.points, points.chosen, points.counts * self._vouched)
        for bounds in self._unsafe:
            bounds.update(points.points, points.chosen, points.counts * self._questioned)

        meets_all = np.all([bounds.is_at_goal for bounds in self._meets], axis=0)
        is_unsafe = np.any([bounds.is_at_goal for bounds in self._unsafe], axis=0)
        by_lead = np.where(self._feasible, self._leads.upper, np.inf)
        self._upper = np.where(self._questioned & ~is_unsafe, by_lead, 0)
        self._upper[self._vouched & ~meets_all] = np.inf

    def lower_gap_estimates(self, standard_errors: float) -> Floats:
        """FAR stands for a failure."""
        gaps = np.where(self._feasible, self._leads.lower_estimates(standard_errors), FAR)
        gaps = np.where(self._seems_safe(standard_errors), gaps, 0)
        for bounds in self._meets:
            gaps[self._vouched & (bounds.lower_estimates(standard_errors) > GOAL)] = FAR
        return self._where_unanswered(FAR, gaps.max(axis=1, initial=0))

    def forecast(self, level: float) -> Floats:
        """By the cheaper way for each rival: its lead, or a limit."""
        by_lead, by_limits = self._ways(level)
        own_limits = np.max([bounds.forecast(GOAL) for bounds in self._meets], axis=0)
        more = np.where(self._vouched, own_limits, np.minimum(by_lead, by_limits))
        return self._where_unanswered(np.inf, np.where(self.upper > level, np.maximum(more, 1), 0))

    def paired(self, level: float) -> Flags:
        by_lead, by_limits = self._ways(level)
        return (self.upper > level) & (by_lead <= by_limits) & self._feasible & self._points.is_rival

    def costs_if_good(self, weights: Floats | float = 1, adjustment: ForecastAdjustment = NO_ADJUSTMENT) -> Floats:
        own_limits = np.max([bounds.needs_if_good(adjustment) for bounds in self._meets], axis=0)
        by_limits = np.min([bounds.needs_if_good(adjustment) for bounds in self._unsafe], axis=0)
        needs_limits = (self._leads.means > 0) | ~self._feasible
        by_lead = self._leads.needs_if_good(adjustment) * ~needs_limits
        of_choice = np.maximum(own_limits, by_lead).max(axis=1)
        return of_choice + (weights * (by_lead + by_limits * needs_limits)).sum(axis=1)

    def faults(self) -> list[str]:
        """An answer is blamed only where it is clearly wrong."""
        audited = f"of {len(self._points):,} audited covariates"
        faults = super().faults()
        for constraint, bounds in zip(self._constraints, self._meets):
            if n_missed := bounds.clearly_above(GOAL).sum():
                faults.append(f"The policy clearly misses the limit {constraint} at {n_missed:,} {audited}.")
        is_safe = np.all([bounds.clearly_above(GOAL) for bounds in self._unsafe], axis=0)
        if n_refused := (is_safe & ~self._feasible).any(axis=1).sum():
            faults.append(
                f'The answer "not feasible" is at fault: some decision is clearly safe at {n_refused:,} {audited}.'
            )
        if not faults:
            n_open = np.isinf(self.upper).any(axis=1).sum()
            faults.append(
                f"No answer was found to be wrong, but the runs did not settle the limits at {n_open:,} {audited}."
            )
        return faults

    @property
    def _feasible(self) -> Flags:
        """Whether the policy says so at each point, as a column."""
        return self._points.feasible[:, None]

    @property
    def _vouched(self) -> Flags:
        """The chosen decisions that are said to meet the limits."""
        return self._points.is_chosen & self._feasible

    @property
    def _questioned(self) -> Flags:
        """The decisions that would show the policy wrong if they were safe: all the rest."""
        return self._points.is_compared & ~self._vouched

    def _seems_safe(self, standard_errors: float) -> Flags:
        lower_estimates = [bounds.lower_estimates(standard_errors) >= GOAL for bounds in self._unsafe]
        return np.all(lower_estimates, axis=0) & self._questioned

    def _ways(self, level: float) -> tuple[Floats, Floats]:
        """The further replications of each rival that clear it by its lead, and by one of its limits."""
        behind = self._points.counts - self._leads.counts  # the chosen decision has yet to match these
        by_lead = np.where(self._feasible, np.maximum(self._leads.forecast(level) - behind, 1), np.inf)
        by_limits = np.min([bounds.forecast(GOAL) for bounds in self._unsafe], axis=0)
        return by_lead, by_limits
