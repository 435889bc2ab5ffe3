"""What an audit of a good policy would spend at each of a trial's points."""

import math

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.constraints import AIM
from simselect_training.certification.audit.plan import GAMMA
from simselect_training.certification.audit.under_limits import NOISE_FREE_SHARE
from simselect_training.certification.bounds.sequences import growth_rate
from simselect_training.certification.fresh_runs.ceilings import EarlierRuns, LeadCeilings, claim_ceiling
from simselect_training.certification.fresh_runs.claims import GOAL, Claim
from simselect_training.problem.problem import Problem
from simselect_training.workflows.check import rivals
from simselect_training.workflows.check.rivals import Reading
from simselect_training.workflows.check.standing import Moments, Standing
from simselect_training.workflows.check.trial import Trial

# An audit learns each margin and variance as it bets, and overshoots. It fares as one that knew them would with this
# many times the variance. Fitted to audits of the problems in `benchmarks.audit.good_policies`.
_COST_OF_LEARNING = 2.2


def point_costs(trial: Trial, problem: Problem, goal: float, reading: Reading) -> Floats:
    """The replications that clear each point at `goal`, with the untried decisions scaled up from those tried."""
    earlier = EarlierRuns([], trial.points, len(problem.labels))  # the trial stands in for the audit's pilot
    ceilings = LeadCeilings(problem, earlier, goal)
    n_limits = len(problem.terms.constraints)
    lead_share = NOISE_FREE_SHARE if n_limits and ceilings.is_noise_free else 1 / (1 + n_limits)
    limits = [_Limit(trial, problem, earlier, position, reading) for position in range(n_limits)]
    limit_error = GAMMA * (1 - lead_share) / max(n_limits, 1)

    costs = []
    for standing, estimates, weights in zip(trial.standings, rivals.estimate_rivals(trial, reading), trial.weights):
        headroom = ceilings.against(standing.best).headroom(goal)[standing.decisions]
        by_lead = _needs(goal + estimates.deficits, estimates.variances, headroom, lead_share * GAMMA)
        if limits:
            needs = _needs_under_limits(standing, by_lead, limits, limit_error)
        else:
            needs = _with_leader(standing, by_lead, standing.is_rival, least=1)
        costs.append(weights @ needs)
    return np.array(costs)


def _needs(margins: Floats, variances: Floats, headroom: Floats, error: float) -> Floats:
    """The replications that show each mean to be under a level `margins` over it, and `headroom` under its ceiling."""
    variances = np.maximum(_COST_OF_LEARNING * variances, np.finfo(float).eps * margins**2)
    rates = growth_rate(margins, variances, headroom)
    return np.ceil(math.log(1 / error) / rates)


def _with_leader(standing: Standing, needs: Floats, is_paired: Flags, least: float) -> Floats:
    """`needs`, in which the leader runs for as long as any rival that is paired with it."""
    return np.where(standing.is_rival, needs, needs.max(where=is_paired, initial=least))


class _Limit:
    """What it takes to show that a decision meets one limit, or is not safe by it. Values are in margins."""

    def __init__(self, trial: Trial, problem: Problem, earlier: EarlierRuns, position: int, reading: Reading) -> None:
        self._position = position
        self._reading = reading
        excesses = [standing.excesses[position] for standing in trial.standings]
        limit = problem.terms.constraints[position]
        self._headroom_to_meet = claim_ceiling(problem, Claim.meets(limit), earlier).headroom(GOAL)
        self._headroom_to_miss = claim_ceiling(problem, Claim.is_not_safe(limit), earlier).headroom(GOAL)
        self._guess = _variance_near_limit(excesses)

    def to_meet(self, standing: Standing) -> float:
        """The leader's replications."""
        excess = standing.excesses[self._position]
        margins, variances = self._margins(excess, -excess.means - AIM, least=AIM)
        return float(_needs(margins, variances, self._headroom_to_meet[standing.decisions], GAMMA)[standing.leader])

    def to_miss(self, standing: Standing, error: float) -> Floats:
        """Each decision's replications; infinity for one that seems to meet the limit."""
        excess = standing.excesses[self._position]
        margins, variances = self._margins(excess, excess.means + AIM, least=1 - AIM)
        needs = _needs(margins, variances, self._headroom_to_miss[standing.decisions], error)
        return np.where(excess.means > -AIM, needs, np.inf)

    def _margins(self, excess: Moments, past_aim: Floats, least: float) -> tuple[Floats, Floats]:
        """A good policy aims inside the margin, so either claim has at least the rest of it to spare."""
        variances = rivals.guarded_variances(excess, self._guess)
        distances = rivals.shrunk(np.maximum(past_aim, 0), variances / excess.counts, self._reading)
        return least + distances, variances


def _needs_under_limits(standing: Standing, by_lead: Floats, limits: list[_Limit], limit_error: float) -> Floats:
    """Each rival is cleared the cheaper way, by its lead or by a limit, and the leader is shown to meet them all."""
    by_limits = np.min([limit.to_miss(standing, limit_error) for limit in limits], axis=0)
    if not standing.is_feasible:
        return by_limits
    leads_but_misses = (standing.leads.means > 0) & np.isfinite(by_limits)
    is_paired = standing.is_rival & ~leads_but_misses & (by_lead <= by_limits)
    needs = np.where(is_paired, by_lead, by_limits)
    return _with_leader(standing, needs, is_paired, least=max(limit.to_meet(standing) for limit in limits))


def _variance_near_limit(excesses: list[Moments]) -> float:
    """Pooled over the decision at each point whose mean is nearest to the limit."""
    nearest = [(excess, np.abs(excess.means).argmin()) for excess in excesses]
    squares = sum(excess.squares[position] for excess, position in nearest)
    return float(squares / sum(excess.counts[position] - 1 for excess, position in nearest))
