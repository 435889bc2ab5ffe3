"""What is known at each audit point when there are limits on outputs' means.

A point is cleared at a level once its choice is shown to meet each limit, and each rival is shown either to lead by no
more than that level or not to be safe. Where the policy says "not feasible", every allowed decision must be shown not
to be safe. A point at which the policy fails has one witness: a missed limit, whose bound has the whole error; or a
safe rival, whose lead and limits share it.
"""

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.certification.audit_points import AuditPoints
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.ceilings import Ceilings
from simselect_training.certification.levels import GOAL, Claim, LevelCeiling, Levels
from simselect_training.certification.pairs import Pairs
from simselect_training.certification.rivals import FAR, Rivals
from simselect_training.study import Study

_NOISE_FREE_SHARE = 0.15  # of a safe rival's error that its lead gets if the fit saw no noise in it: a rule of thumb
_CLEARLY_SAFE = 2  # standard errors; with fewer, rivals run only once or twice would pass for safe by luck


class _Claimed:
    """The bounds for one claim at the audit's points. `earlier` points help to set its ceiling."""

    def __init__(self, study: Study, claim: Claim, error: float) -> None:
        self.claim = claim
        self.earlier = Levels(study.simulator.n_decisions, claim)
        self.levels = Levels(study.simulator.n_decisions, claim)
        self.ceiling = LevelCeiling(study, [self.earlier, self.levels])
        self.bounds = Rivals(self.levels, self.ceiling, GOAL, error)

    @property
    def shown(self) -> Flags:
        return (self.bounds.counts > 0) & (self.bounds.upper <= GOAL)


class RivalsUnderLimits:
    """As `Rivals`, with the chosen decision's own limits in its column. A bound is infinite where nothing will do."""

    def __init__(
        self, study: Study, candidate: Candidate, points: AuditPoints, ceilings: Ceilings, goal: float, error: float
    ) -> None:
        constraints = study.problem.terms.constraints
        lead_share = _NOISE_FREE_SHARE if candidate.seems_noise_free else 1 / (1 + len(constraints))
        limit_error = error * (1 - lead_share) / len(constraints)
        n_decisions = study.simulator.n_decisions
        self._points = points
        self._earlier = candidate.pairs(study)
        self._earlier_counts = np.array([point.counts for point in candidate.points], np.int64).reshape(-1, n_decisions)
        self._leads = Rivals(points.pairs, ceilings, goal, lead_share * error)
        self._meets = [_Claimed(study, Claim(constraint, meets=True), error) for constraint in constraints]
        self._unsafe = [_Claimed(study, Claim(constraint, meets=False), limit_error) for constraint in constraints]
        self._has_led: Flags = np.zeros((n_decisions, n_decisions), bool)  # chosen decisions by rivals
        self._points_noted = 0
        self._in_question: Flags = np.empty((0, n_decisions), bool)
        self.upper: Floats = np.empty(self._in_question.shape)

    @property
    def ceilings(self) -> list[LevelCeiling]:
        return [claimed.ceiling for claimed in self._meets + self._unsafe]

    @property
    def counts(self) -> Indices:
        """The replications behind each lead."""
        return self._leads.counts

    @property
    def leads(self) -> Floats:
        """The estimated lead of each rival that clearly seems safe, and otherwise 0."""
        return np.where(self._seems_safe(_CLEARLY_SAFE) & self._feasible, self._leads.leads, 0)

    def catch_up(self, size: int) -> None:
        """Work the bounds out again, for the first `size` points."""
        pairs = self._points.pairs
        counts = self._points.counts
        self._leads.catch_up(size)
        self._note_leads()
        self._in_question = self._questioned(pairs)
        earlier = self._earlier
        for claimed in self._meets:
            claimed.earlier.follow(earlier, self._earlier_counts * earlier.is_chosen * earlier.feasible[:, None])
            claimed.levels.follow(pairs, counts * pairs.is_chosen * pairs.feasible[:, None])
        for claimed in self._unsafe:
            claimed.earlier.follow(earlier, self._earlier_counts * self._questioned(earlier))
            claimed.levels.follow(pairs, counts * self._in_question)
        for claimed in self._meets + self._unsafe:
            claimed.bounds.catch_up(size)

        upper = np.where(self._feasible, self._leads.upper, np.inf)
        is_unsafe = np.any([claimed.shown for claimed in self._unsafe], axis=0)
        upper[is_unsafe | ~pairs.allowed[:size]] = 0
        meets_all = np.all([claimed.shown for claimed in self._meets], axis=0)
        self.upper = np.where(self._vouched, np.where(meets_all, 0, np.inf), upper)

    def cautious_gaps(self, standard_errors: float) -> Floats:
        """A guess at each point's gap, on the low side by that many standard errors. FAR stands for a failure."""
        is_safe = self._seems_safe(standard_errors)
        gaps = np.where(self._feasible, self._leads.cautious(standard_errors), FAR)
        gaps = np.where(is_safe & ~self._vouched, gaps, 0)
        for claimed in self._meets:
            gaps[self._vouched & (claimed.bounds.cautious(standard_errors) > GOAL)] = FAR
        return gaps.max(axis=1)

    def forecast(self, level: float) -> Floats:
        """About how many more replications of each decision it takes, by the cheaper way, to clear it at `level`."""
        by_lead, by_limits = self._ways(level)
        own_limits = np.max([claimed.bounds.forecast(GOAL) for claimed in self._meets], axis=0)
        more = np.where(self._vouched, own_limits, np.minimum(by_lead, by_limits))
        return np.where(self.upper > level, np.maximum(more, 1), 0)

    def paired(self, level: float) -> Flags:
        """The rivals whose further replications need the chosen decision's beside them."""
        by_lead, by_limits = self._ways(level)
        return (self.upper > level) & (by_lead <= by_limits) & self._feasible

    def cost_if_good(self, size: int) -> float:
        """About what the first `size` points would cost to clear, for a good policy."""
        claims = self._meets + self._unsafe
        return self._leads.cost_if_good(size) + sum(claimed.bounds.cost_if_good(size) for claimed in claims)

    def fault(self, standard_errors: float) -> str:
        """Which limit keeps the bound infinite, as a sentence."""
        suspects = []  # each with how often it seems wrong, and how often it is not shown right
        for claimed in self._meets:
            wrong = (self._vouched & (claimed.bounds.cautious(standard_errors) > GOAL)).any(axis=1).mean()
            unshown = (self._vouched & ~claimed.shown).any(axis=1).mean()
            sentence = (
                f"The limit {claimed.claim.constraint} is at fault: the chosen decision seems to miss it at "
                f"{wrong:.1%} of audited covariates, and is not shown to meet it at {unshown:.1%}."
            )
            suspects.append((wrong, unshown, sentence))
        wrong = (self._seems_safe(standard_errors) & ~self._feasible).any(axis=1).mean()
        unshown = (np.isinf(self.upper) & ~self._feasible).any(axis=1).mean()
        limits = " and ".join(str(claimed.claim.constraint) for claimed in self._meets)
        sentence = (
            f'The answer "not feasible" is at fault: some decision seems to meet the limits ({limits}) with the margin '
            f"to spare at {wrong:.1%} of audited covariates, and that is not ruled out at {unshown:.1%}."
        )
        suspects.append((wrong, unshown, sentence))
        return max(suspects)[-1]

    @property
    def _feasible(self) -> Flags:
        """Whether the policy says so at each point, as a column."""
        return self._points.pairs.feasible[: len(self._leads.upper), None]

    @property
    def _vouched(self) -> Flags:
        """The chosen decisions that are said to meet the limits."""
        return self._points.pairs.is_chosen[: len(self._leads.upper)] & self._feasible

    def _note_leads(self) -> None:
        pairs = self._points.pairs
        positions, rivals = np.nonzero(self._leads.leads > 0)
        self._has_led[pairs.chosen[positions], rivals] = True
        if len(pairs.points) > self._points_noted:  # those beyond the stage have no bounds, but count for rare events
            positions, rivals = np.nonzero(pairs.first_differences() > 0)
            self._has_led[pairs.chosen[positions], rivals] = True
            self._points_noted = len(pairs.points)

    def _questioned(self, pairs: Pairs) -> Flags:
        """The decisions whose safety is in question: those that have led that choice anywhere; all if not feasible.

        The others are cleared by their leads, and may be so safe that their values would raise the ceiling for nothing.
        Going by a point's own lead would hide any event that both costs a rival its lead and makes it safe.
        """
        return pairs.allowed & (self._has_led[pairs.chosen] | ~pairs.feasible[:, None])

    def _seems_safe(self, standard_errors: float) -> Flags:
        """Whether each decision in question seems safe by that many standard errors."""
        cautious = [claimed.bounds.cautious(standard_errors) >= GOAL for claimed in self._unsafe]
        return np.all(cautious, axis=0) & self._in_question[: len(self._leads.upper)]

    def _ways(self, level: float) -> tuple[Floats, Floats]:
        """The further replications of each rival that clear it by its lead, and by one of its limits."""
        size = len(self._leads.upper)
        behind = self._points.counts[:size] - self._leads.counts  # the chosen decision has yet to match these
        by_lead = np.where(self._feasible, np.maximum(self._leads.forecast(level) - behind, 1), np.inf)
        by_limits = np.min([claimed.bounds.forecast(GOAL) for claimed in self._unsafe], axis=0)
        return by_lead, np.where(self._in_question[:size], by_limits, np.inf)
