"""What is known, at each audit point, of how much better each rival may be than the chosen decision."""

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.certification.audit.points import Comparisons
from simselect_training.certification.fresh_runs.ceilings import LeadCeilings
from simselect_training.certification.fresh_runs.mean_bounds import FAR, NO_ADJUSTMENT, ForecastAdjustment, MeanBounds


class Rivals:
    """Bounds on the rivals' leads at `points`, each wrong with chance at most `error`.

    Arrays are points by decisions.
    """

    def __init__(self, points: Comparisons, ceilings: LeadCeilings, goal: float, error: float) -> None:
        self._points = points
        self._leads = MeanBounds.of_leads(points.counts.shape[1], ceilings.against, goal, error)

    @property
    def upper(self) -> Floats:
        """The level at which each rival is cleared: the bound on its lead."""
        return self._where_unanswered(np.inf, self._leads.upper)

    @property
    def leads(self) -> Floats:
        """The estimate of each lead."""
        return self._leads.means

    @property
    def counts(self) -> Indices:
        """The replications behind each lead."""
        return self._leads.counts

    @property
    def overshoots(self) -> dict[str | None, float]:
        """For the objective, as None, and for any limited output: a rise far beyond its ceiling, or 0."""
        return {None: self._leads.overshoot}

    def update(self) -> None:
        """Take in the points' new replications."""
        self._leads.update(self._points.points, self._points.chosen, self._points.paired_counts)

    def lower_gap_estimates(self, standard_errors: float) -> Floats:
        """A guess at each point's gap, on the low side by that many standard errors."""
        gaps = self._leads.lower_estimates(standard_errors).max(axis=1, where=self._points.is_rival, initial=0)
        return self._where_unanswered(FAR, gaps)

    def forecast(self, level: float) -> Floats:
        """About how many more replications of each decision it takes to clear it at `level`; infinity if none do."""
        return self._where_unanswered(np.inf, self._leads.forecast(level))

    def paired(self, level: float) -> Flags:
        """The rivals whose further replications need the chosen decision's beside them."""
        return self._points.is_rival

    def costs_if_good(self, weights: Floats | float = 1, adjustment: ForecastAdjustment = NO_ADJUSTMENT) -> Floats:
        """About what each point would cost to clear, if no rival were ahead and each stood for `weights` decisions."""
        needs = self._leads.needs_if_good(adjustment)
        return (weights * needs).sum(axis=1) + needs.max(axis=1)

    def faults(self) -> list[str]:
        """Why the bound is infinite, a sentence each."""
        n_failed = len(self._points.unanswered)
        fault = f"The policy has no allowed answer at {n_failed:,} of {len(self._points):,} audited covariates."
        return [fault] if n_failed else []

    def _where_unanswered(self, failure: float, by_point: Floats) -> Floats:
        """`by_point`, with `failure` throughout the points that have no answer."""
        if not self._points.unanswered:
            return by_point
        marked = by_point.copy()
        marked[self._points.unanswered] = failure
        return marked
