"""What is settled before an audit simulates anything: its stages, its pilot, and their shares of the error."""

from dataclasses import dataclass

from simselect_core.arrays import Floats
from simselect_training.certification.audit.rival_set import RivalSet
from simselect_training.certification.bounds.rare_events import PilotSize
from simselect_training.certification.bounds.stages import LEAST_HIDDEN, Stage, least_size, plan_stages, sensitivity
from simselect_training.certification.fresh_runs import pilot
from simselect_training.certification.fresh_runs.points import stage_of
from simselect_training.problem.problem import Problem
from simselect_training.study import Study

# The chance that one point's upper bound misses its gap. A larger one takes more points and fewer replications at
# each, and loosens the bound on a poor policy. See `benchmarks.audit gamma`.
GAMMA = 0.4
_GAMMA_FOR_FEW = 0.2  # for a table that has no rows for a second stage otherwise, or a cap with none for a first
_PILOT_SHARE_OF_BUDGET = 0.5  # the most; the rest is kept for lowering the bound
_SHARE_OF_TIME = 0.8  # the most to plan on, since a first look that time cuts short gives nothing
USUAL_FOR_LIMITS = 4000  # replications to plan on for checking limits: about what the example `call_centre` takes
_LEAST_PILOT = PilotSize(points=2, replications=2)
_USEFUL_PILOT_POINTS = 20  # if a table spares fewer, fitted rows make up the number: a rule of thumb


@dataclass(frozen=True)
class Plan:
    """The plan of the audit `name`, which is wrong with chance at most `error`.

    Attributes
    ----------
    gamma
        The chance that one point's bound misses its gap.
    fresh_rows
        The covariates that are set aside for pilots.
    pilot
        What the audit's own pilot runs of each decision, at the first of those. If they are too few, fitted rows are
        added, which raise the ceilings and do not count towards the rarest event.
    miss
        The chance that the pilot may have of leaving an event at its limit out of one output's ceiling.
    pilot_shortfall
        The replications that a limit on the run took off the pilot.
    pilot_top_up
        The most that the pilot may add, for each rival, where the choice is one that is seldom made.
    """

    name: str
    error: float
    rivals: RivalSet
    gamma: float
    stages: tuple[Stage, ...]
    fresh_rows: Floats
    pilot: PilotSize
    miss: float
    pilot_shortfall: int = 0
    pilot_top_up: int = 0

    @property
    def cost(self) -> int:
        """The most that is spent before there is any bound."""
        return (self.pilot.total + self.pilot_top_up + self.stages[0].size) * self.rivals.size


def plan_audit(study: Study, rivals: RivalSet, name: str, error: float) -> Plan:
    """The best plan that a table's rows and the run's limits allow; or else TableError or BudgetError."""
    problem, alpha = study.problem, study.alpha
    n_rows = study.population.audit_room(name, least_rows(alpha, error))
    least = least_replications(study, rivals, error)
    streams = (stage_of(study, name), f"{name} pilot")
    share = _SHARE_OF_TIME if study.simulator.is_short_of_time else 1
    remaining = share * study.simulator.remaining_for(*streams)
    for_limits = min(USUAL_FOR_LIMITS, remaining / 2) if problem.terms.constraints else 0  # which come first
    budget = max(remaining - for_limits, least) / rivals.size  # for each decision
    study.simulator.require(least, "an audit", *streams)

    rows = study.population.reference[:0]
    if not _unranged_outputs(problem):
        gamma, stages = _stages(alpha, error, n_rows, budget)
        return Plan(name, error, rivals, gamma, stages, rows, PilotSize(0, 0), miss=0)

    budget_for_stages = budget - 2 * _USEFUL_PILOT_POINTS
    fewest = _fewest_beside_a_pilot(alpha, error)
    if n_rows > fewest:
        rows = pilot.set_rows_aside(study, name, usual_miss(problem, alpha, error), fewest)
        gamma, stages = _stages(_adjusted_alpha(alpha), _error_of_stages(error), n_rows - len(rows), budget_for_stages)
        miss = _miss(problem, alpha, error, gamma, stages)
    else:  # with no fresh rows the pilot claims nothing of rare events, and so takes no share of the error
        gamma, stages = _stages(alpha, error, n_rows, budget_for_stages)
        miss = usual_miss(problem, alpha, error)
    wanted = pilot.wanted_size(problem, alpha, miss, max(len(rows), _USEFUL_PILOT_POINTS))
    affordable = max(_LEAST_PILOT.total, min(_PILOT_SHARE_OF_BUDGET * budget, budget - stages[0].size))
    exposure = pilot.within(wanted, affordable)
    shortfall = (wanted.total - exposure.total) * rivals.size
    top_up = int(min(exposure.total, affordable - exposure.total)) if rivals.follows_choice else 0
    return Plan(name, error, rivals, gamma, stages, rows, exposure, miss, shortfall, top_up)


def least_rows(alpha: float, error: float) -> int:
    """The fewest fresh covariates from which an audit can give a bound."""
    return least_size(alpha * (1 - _GAMMA_FOR_FEW), error)


def least_replications(study: Study, rivals: RivalSet, error: float) -> int:
    """The fewest replications for an audit: the usual first look of one with no pilot. A small pilot fits in it."""
    usual = plan_stages(study.alpha * (1 - GAMMA), error)[0].size
    return max(usual, _fewest_beside_a_pilot(study.alpha, error) + _LEAST_PILOT.total) * rivals.size


def usual_stages(problem: Problem, alpha: float, error: float) -> tuple[Stage, ...]:
    """The stages of an audit that no limit hinders."""
    if _unranged_outputs(problem):
        return plan_stages(_adjusted_alpha(alpha) * (1 - GAMMA), _error_of_stages(error))
    return plan_stages(alpha * (1 - GAMMA), error)


def usual_miss(problem: Problem, alpha: float, error: float) -> float:
    """The `miss` of such an audit, if it has a pilot."""
    return _miss(problem, alpha, error, GAMMA, usual_stages(problem, alpha, error))


def _unranged_outputs(problem: Problem) -> int:
    """How many of the bets on one rival take their ceilings from the pilot: on its lead, and on each of its limits."""
    names = [problem.terms.objective, *(constraint.output for constraint in problem.terms.constraints)]
    return sum(problem.range_of(name) is None for name in names)


def _error_of_stages(error: float) -> float:
    return (1 - pilot.PILOT_SHARE) * error


def _adjusted_alpha(alpha: float) -> float:
    """The share of covariates that stages beside a pilot are sized for. `sensitivity` says why it is a little less."""
    return alpha * (1 - LEAST_HIDDEN)


def _fewest_beside_a_pilot(alpha: float, error: float) -> int:
    return least_rows(_adjusted_alpha(alpha), _error_of_stages(error))


def _miss(problem: Problem, alpha: float, error: float, gamma: float, stages: tuple[Stage, ...]) -> float:
    """Low ceilings hide some of the covariates where the policy fails, and the stages pay for that by their slope."""
    slope = sensitivity(stages, alpha * (1 - gamma), _error_of_stages(error))
    return pilot.PILOT_SHARE * error / (slope * _unranged_outputs(problem))


def _stages(alpha: float, error: float, n_rows: float, affordable: float) -> tuple[float, tuple[Stage, ...]]:
    """Gamma and the stages, for `n_rows` rows of which the first stage can afford that many."""
    first, second, *_ = plan_stages(alpha * (1 - GAMMA), error)
    if first.size <= affordable and second.size <= n_rows:
        return GAMMA, plan_stages(alpha * (1 - GAMMA), error, n_rows)
    most = n_rows if first.size <= affordable else min(n_rows, least_rows(alpha, error))
    return _GAMMA_FOR_FEW, plan_stages(alpha * (1 - _GAMMA_FOR_FEW), error, most)
