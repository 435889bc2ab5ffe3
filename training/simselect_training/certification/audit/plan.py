"""What is settled before an audit simulates anything: its stages, its pilot, and their shares of the error."""

import math
from dataclasses import dataclass

from simselect_core.arrays import Floats
from simselect_training.certification.audit.rival_set import RivalSet
from simselect_training.certification.bounds.rare_events import Exposure
from simselect_training.certification.bounds.stages import LEAST_HIDDEN, Stage, least_size, plan_stages, sensitivity
from simselect_training.certification.fresh_runs import pilot
from simselect_training.certification.fresh_runs.points import stage_of
from simselect_training.problem.problem import Problem
from simselect_training.study import Study

# The chance that one point's upper bound misses its gap. A larger one takes more points and fewer replications at
# each, and loosens the bound on a poor policy. See `benchmarks.audit gamma`.
GAMMA = 0.4
_GAMMA_FOR_FEW_ROWS = 0.2  # for a table that has no rows for a second stage otherwise
_LEAST_GAMMA = 0.08  # for the fewest rows or replications that give any bound
LEAST_PILOT = Exposure(points=17, replications=2)  # with the fewest points, 108 replications of each decision
USUAL_FOR_LIMITS = 4000  # replications to plan on for checking limits: about what the example `call_centre` takes
_PILOT_SHARE_OF_FUNDS = 0.5  # the most; the rest is kept for lowering the bound


@dataclass(frozen=True)
class Plan:
    """The plan of the audit `name`, which is wrong with chance at most `error`.

    Attributes
    ----------
    gamma
        The chance that one point's bound misses its gap.
    pilot_rows
        The fresh covariates that are set aside for pilots.
    pilot
        What the audit's own pilot runs of each decision, at the first of those.
    miss
        The chance that the pilot may have of leaving an event at its limit out of one output's ceilings.
    """

    name: str
    error: float
    rivals: RivalSet
    gamma: float
    stages: tuple[Stage, ...]
    pilot_rows: Floats
    pilot: Exposure
    miss: float

    @property
    def cost(self) -> int:
        """The most that is spent before there is any bound."""
        pilot_runs = max(self.pilot.points, LEAST_PILOT.points) * self.pilot.replications
        return (pilot_runs + self.stages[0].size) * self.rivals.size


def plan_audit(study: Study, name: str, error: float) -> Plan:
    """The best plan that a table's rows and the run's limits allow; or else TableError or BudgetError."""
    problem = study.problem
    rivals = RivalSet(problem)
    fewest = least_rows(study.alpha, error)
    study.population.audit_room(f"{name} pilot", fewest)
    least = least_replications(study, error)
    streams = (stage_of(study, name), f"{name} pilot")
    remaining = study.simulator.remaining_for(*streams)
    for_limits = min(USUAL_FOR_LIMITS, remaining / 2) if problem.terms.constraints else 0  # which come first
    funds = max(remaining - for_limits, least) / rivals.size  # for each decision
    study.simulator.require(least, "an audit", *streams)

    if not _unranged_outputs(problem):
        gamma, stages = _stages(study.alpha, error, study.population.audit_room(name, fewest), funds)
        no_rows = study.population.reference[:0]
        return Plan(name, error, rivals, gamma, stages, no_rows, Exposure(0, 0), miss=0)

    rows = pilot.set_rows_aside(study, name, usual_miss(problem, study.alpha, error), fewest)
    room = study.population.audit_room(name, fewest)
    gamma, stages = _stages(study.alpha, _error_of_stages(error), room, funds - LEAST_PILOT.total)
    miss = _miss(problem, study.alpha, error, gamma, stages)
    affordable = max(LEAST_PILOT.total, min(_PILOT_SHARE_OF_FUNDS * funds, funds - stages[0].size))
    wanted = pilot.wanted_exposure(problem, study.alpha, miss, max(len(rows), LEAST_PILOT.points))
    exposure = pilot.within(wanted, affordable)
    exposure = Exposure(min(exposure.points, len(rows)), exposure.replications)
    return Plan(name, error, rivals, gamma, stages, rows, exposure, miss)


def least_rows(alpha: float, error: float) -> int:
    """The fewest fresh covariates from which an audit can give a bound."""
    return least_size(_miss_rate(alpha, _LEAST_GAMMA), _error_of_stages(error))


def least_replications(study: Study, error: float) -> int:
    """The fewest replications from which it can."""
    return (least_rows(study.alpha, error) + LEAST_PILOT.total) * RivalSet(study.problem).size


def usual_stages(problem: Problem, alpha: float, error: float) -> tuple[Stage, ...]:
    """The stages of an audit that no limit hinders."""
    return plan_stages(_miss_rate(alpha, GAMMA), _error_of_stages(error) if _unranged_outputs(problem) else error)


def usual_miss(problem: Problem, alpha: float, error: float) -> float:
    """The `miss` of such an audit, if it has a pilot."""
    return _miss(problem, alpha, error, GAMMA, usual_stages(problem, alpha, error))


def _unranged_outputs(problem: Problem) -> int:
    """How many of the bets on one rival take their ceilings from the pilot: on its lead, and on each of its limits."""
    names = [problem.terms.objective, *(constraint.output for constraint in problem.terms.constraints)]
    return sum(problem.range_of(name) is None for name in names)


def _error_of_stages(error: float) -> float:
    return (1 - pilot.PILOT_SHARE) * error


def _miss(problem: Problem, alpha: float, error: float, gamma: float, stages: tuple[Stage, ...]) -> float:
    """Low ceilings hide some of the covariates where the policy fails, and the stages pay for that by their slope."""
    slope = sensitivity(stages, alpha * (1 - gamma), _error_of_stages(error))
    return pilot.PILOT_SHARE * error / (slope * _unranged_outputs(problem))


def _miss_rate(alpha: float, gamma: float) -> float:
    """The least share of points that fail and are seen to."""
    return alpha * (1 - gamma) * (1 - LEAST_HIDDEN)


def _stages(alpha: float, error: float, room: float, affordable: float) -> tuple[float, tuple[Stage, ...]]:
    """Gamma and the stages, for `room` rows of which the first stage can afford that many."""
    first, second, *_ = plan_stages(_miss_rate(alpha, GAMMA), error)
    if first.size <= affordable and second.size <= room:
        return GAMMA, plan_stages(_miss_rate(alpha, GAMMA), error, room)
    most = room if first.size <= affordable else min(room, math.floor(affordable))
    gamma = _GAMMA_FOR_FEW_ROWS if least_size(_miss_rate(alpha, _GAMMA_FOR_FEW_ROWS), error) <= most else _LEAST_GAMMA
    return gamma, plan_stages(_miss_rate(alpha, gamma), error, most)
