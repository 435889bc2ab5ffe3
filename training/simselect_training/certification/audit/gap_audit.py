"""Where an audit's replications go, and when it stops.

Every rival's bound holds at all sample sizes at once, and every stage's order statistic at once. So once `__init__` has
frozen the ceilings, nothing in this file can make the certificate wrong. The proof is in docs/proofs.md.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.grids.axes import as_positions
from simselect_training.certification.audit.plan import Plan
from simselect_training.certification.audit.points import AuditPoints
from simselect_training.certification.audit.under_limits import rivals_at
from simselect_training.certification.bounds.rare_events import PilotSize
from simselect_training.certification.bounds.stages import Stage
from simselect_training.certification.fresh_runs.ceilings import EarlierRuns, LeadCeilings
from simselect_training.certification.fresh_runs.columns import Columns
from simselect_training.certification.fresh_runs.mean_bounds import FAR
from simselect_training.certification.fresh_runs.pilot import (
    NO_PILOT,
    Pilot,
    run_pilot,
    spread_over_choices,
    until_varied,
)
from simselect_training.certification.fresh_runs.points import LOOKS, next_look, next_looks_by_hand
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import AuditedRows, Study

# All were chosen by trial on `benchmarks.audit`. They affect cost and tightness, and never validity.
_DESCENT = 0.8  # only bounds over this share of the present one get replications, so that any moment is good to stop
_HOPELESS_SHARE = 0.45  # of alpha: with more points than this seemingly over a goal, no stage is likely to show it
_TIGHT = 1.7  # a bound within this factor of the estimated quantile, or of the target, is good enough
_POLISH_STEP = 0.9  # after that, it is lowered by this factor at a time
_POLISH_SHARE = 0.25  # for as long as that adds no more than this share to the audit's cost
_LEAST_POLISH = 4  # or to the cost of this many first looks, if that is more
_BUDGET_FOR_TARGET = (
    12  # by default, an audit spends at most this many times what a good policy would take, to reach its target
)
_BUDGET_TO_TIGHTEN = 4  # and then this many times more on a looser bound
_MOST_BY_DEFAULT = 2_000_000  # and no more than this on either, unless the target is forecast to be within reach
_FRESH_AUDIT = 2  # times what a good policy would take: a later round has less error to spend, and so more points
_MOST_SUNK = 1.5  # times the cost of starting anew; forecasts can stay hopeful for ever


class Stop(Enum):
    """Why an audit did not reach a goal."""

    OUT_OF_REACH = auto()  # too many points seem to be over it, for any stage that is left
    LIMIT = auto()  # the run's replications or time
    DEFAULT_BUDGET = auto()  # the audit's default budget


def _constant(value: float) -> Callable[..., float]:
    return lambda *_: value


@dataclass(frozen=True)
class _CostToGoal:
    """Forecasts of what a goal takes: in the present stage, and by way of the next. Infinity means out of reach."""

    in_stage: float
    by_next_stage: float
    exempt: Indices  # the points that the present stage does best to leave above the goal

    @property
    def least(self) -> float:
        return min(self.in_stage, self.by_next_stage)


class GapAudit:
    """The audit of a policy's gaps to the rivals in `columns`. Making one runs its pilot and its first look.

    `target` is the bound that would do. If those first runs cannot be afforded, BudgetError is raised. After them no
    limit raises anything: the bound stays as it was earned.

    Attributes
    ----------
    spent : int
        The replications spent on lowering the bound, after the first look.
    stop : Stop or None
        Why the last attempt to lower it failed, if it did.
    alongside : callable
        Other work, which takes a step beside each of the audit's. It may be set.
    """

    def __init__(self, study: Study, columns: Columns, plan: Plan, target: float) -> None:
        self.study = study
        self.plan = plan
        self.target = target
        self.spent = 0
        self.stop: Stop | None = None
        self.alongside: Callable[[], object] = _constant(0)
        self.points = AuditPoints(study, columns, plan)
        self._opened = 1
        (self.pilot, self.warnings), _ = study.simulator.together(
            partial(_pilot, study, columns, plan), partial(self.points.open, self.first_stage.size)
        )

        earlier = EarlierRuns(self.pilot.points, columns.earlier_points, columns.width, plan.rivals.families)
        self.ceilings = LeadCeilings(study.problem, earlier, target)
        self.rivals = rivals_at(study.problem, self.points, self.ceilings, earlier, target, plan.gamma)
        self._update()

    @property
    def first_stage(self) -> Stage:
        return self.plan.stages[0]

    @property
    def best_stage(self) -> Stage:
        """Of the stages opened, the one with the lowest bound."""
        return min(self.plan.stages[: self._opened], key=self._bound_of)

    @property
    def bound(self) -> float:
        """The bound on the gap quantile, as things stand. It is infinite while limits are not shown to be kept."""
        return self._bound_of(self.best_stage)

    @property
    def rarest_event(self) -> float | None:
        """The rarest event that the bound allows for; None if it allows for all."""
        return None if self.pilot is NO_PILOT else self.pilot.rarest_event(self.study, self.plan.miss)

    def reach(self, goal: float, *, has_user_cap: bool) -> bool:
        """Try for a bound of `goal` or less, for as long as that looks possible.

        With `has_user_cap`, all that the cap allows may be spent. Without, the audit's default budget is a limit too.
        """
        return self._pursue(
            _constant(goal), _constant(math.inf) if has_user_cap else self._default_budget, may_add_points=True
        )

    def reach_unless_refit_is_cheaper(self, goal: float, refit: float) -> bool:
        """As `reach`, but give up once it looks cheaper to spend `refit` replications on the policy and start anew."""

        def allowance(cost_to_goal: _CostToGoal) -> float:
            expected_cost = self._cost_if_good
            cost_to_restart = refit + self.plan.cost + _FRESH_AUDIT * expected_cost
            if self.spent > expected_cost and cost_to_goal.least > cost_to_restart:
                return self.spent
            return min(self._default_budget(cost_to_goal), _MOST_SUNK * cost_to_restart)

        return self._pursue(_constant(goal), allowance, may_add_points=True)

    def tighten(self, *, has_user_cap: bool) -> None:
        """Bring the bound close to the gap's true quantile, or as close as the stages and the replications allow."""
        default_budget = min(_BUDGET_TO_TIGHTEN * self._cost_if_good, _MOST_BY_DEFAULT)
        most = math.inf if has_user_cap else self.spent + default_budget
        if not self._pursue(_constant(FAR), _constant(most), may_add_points=True):
            return
        is_tight = self._pursue(self.tight_level, _constant(most), may_add_points=True)
        stop = self.stop
        share = _POLISH_SHARE if is_tight else 1
        limit = min(most, self.spent + share * max(self.spent, _LEAST_POLISH * self.plan.cost))
        while self.bound > self.target:
            level = max(self.target, _POLISH_STEP * self.bound)
            if self.spent + self._cost_to_goal(level).in_stage > limit:
                break
            if not self._pursue(_constant(level), _constant(limit), may_add_points=False):
                break
        self.stop = stop

    def tight_level(self) -> float:
        """The bound that would be good enough, going by a low estimate of the gap's quantile."""
        alpha = self.study.alpha
        standard_error = math.sqrt(alpha / self._stage.size)
        gaps = self.rivals.lower_gap_estimates(self._selection_bias)
        quantile = float(np.quantile(gaps, max(0, 1 - alpha - standard_error)))
        return _TIGHT * max(self.target, quantile)

    def forecast(self, goal: float) -> float:
        """About how many more replications a bound of `goal` takes; infinity if the policy seems not to earn it."""
        return self._forecast(goal, self._cost_to_goal(goal)) + self.plan.pilot_shortfall

    def count_clearly_above(self, level: float) -> int:
        """How many points have a gap that exceeds `level` by more than noise explains."""
        return int((self.rivals.lower_gap_estimates(self._selection_bias + 1) > level).sum())

    def estimates(self) -> AuditedRows:
        """At every point so far."""
        points, leads = self.points.points, self.rivals.leads
        better = as_positions([point.position(best) for point, best in zip(points, leads.argmax(axis=1).tolist())])
        is_wrong = self.rivals.lower_gap_estimates(self._selection_bias + 1) >= FAR
        return AuditedRows(np.array([point.row for point in points]), is_wrong, leads.max(axis=1, initial=0), better)

    @property
    def _stage(self) -> Stage:
        return self.plan.stages[self._opened - 1]

    @property
    def _selection_bias(self) -> float:
        """By how many standard errors noise tends to flatter the best of the rivals: a normal maximum's growth."""
        return math.sqrt(2 * math.log(self.plan.rivals.size))

    @property
    def _cost_if_good(self) -> float:
        return float(self.rivals.costs_if_good()[: self.first_stage.size].sum())

    def _bound_of(self, stage: Stage) -> float:
        gaps = np.sort(self.rivals.upper[: stage.size].max(axis=1))
        return float(gaps[-1 - stage.exceedances])

    def _update(self) -> None:
        self.rivals.update()
        self.study.simulator.progress.show_bound(self.bound)

    def _pursue(
        self, goal: Callable[[], float], allowance: Callable[[_CostToGoal], float], *, may_add_points: bool
    ) -> bool:
        """Lower the highest bounds, or open stages, until the goal is met, out of reach or unaffordable.

        `allowance` gives the most that `spent` may reach.
        """
        simulator = self.study.simulator
        self.stop = None
        while self.bound > (level := goal()):
            cost_to_goal = self._cost_to_goal(level)
            allowed = allowance(cost_to_goal) - self.spent
            budget = min(simulator.remaining, allowed)
            shortage = Stop.DEFAULT_BUDGET if allowed < simulator.remaining else Stop.LIMIT
            before = simulator.total
            self._expect(level, cost_to_goal, budget)
            if (
                may_add_points
                and cost_to_goal.by_next_stage < cost_to_goal.in_stage
                and cost_to_goal.by_next_stage <= budget
            ):
                may_add_points = self._beside_other_work(self._open_next_stage)
            elif math.isinf(cost_to_goal.in_stage):
                self.stop = shortage if math.isfinite(cost_to_goal.by_next_stage) else Stop.OUT_OF_REACH
                return False
            elif not self._beside_other_work(partial(self._step, level, cost_to_goal.exempt, budget)):
                self.stop = shortage
                return False
            self._update()
            self.spent += simulator.total - before
        return True

    def _beside_other_work(self, step: Callable[[], bool]) -> bool:
        _, is_made = self.study.simulator.together(self.alongside, step)
        return bool(is_made)

    def _open_next_stage(self) -> bool:
        """Open the next stage, and say whether there was time to."""
        if self.points.cost_to_open(self.plan.stages[self._opened].size) > self.study.simulator.remaining:
            return False
        try:
            self.points.open(self.plan.stages[self._opened].size)
        except OutOfTime:
            return False
        self._opened += 1
        return True

    def _forecast(self, goal: float, cost_to_goal: _CostToGoal) -> float:
        if goal > self.target:
            return cost_to_goal.least
        # Early on, the forecast takes every doubtful lead for a deficit.
        return max(cost_to_goal.least, self._cost_if_good - self.points.counts.sum())

    def _expect(self, goal: float, cost_to_goal: _CostToGoal, budget: float) -> None:
        """Tell progress what is left to spend, if anyone is looking."""
        progress = self.study.simulator.progress
        if progress.is_watched:
            progress.expect(min(self._forecast(goal, cost_to_goal), budget))

    def _default_budget(self, cost_to_goal: _CostToGoal) -> float:
        """What the audit may have spent by default on reaching its target."""
        most = _BUDGET_FOR_TARGET * self._cost_if_good
        is_within_reach = cost_to_goal.least <= min(most - self.spent, self.study.simulator.remaining)
        return most if is_within_reach else min(most, _MOST_BY_DEFAULT)

    def _cost_to_goal(self, goal: float) -> _CostToGoal:
        counts = self.points.counts
        more = self.rivals.forecast(goal)
        more[(more > 0) & (counts == LOOKS[-1])] = math.inf
        totals = self.points.with_chosen(np.arange(len(counts)), counts + more, self.rivals.paired(goal))
        costs = (totals - counts).sum(axis=1)
        costliest_first = np.lexsort((-self.rivals.upper.max(axis=1), -costs))
        exceedances = self._stage.exceedances
        in_stage = float(costs[costliest_first[exceedances:]].sum())
        return _CostToGoal(
            in_stage, self._cost_by_next_stage(goal, costs, costliest_first), costliest_first[:exceedances]
        )

    def _cost_by_next_stage(self, goal: float, costs: Floats, costliest_first: Indices) -> float:
        """What `goal` takes in the first later stage that can pass over all the points that are out of its reach."""
        lost = np.isinf(costs)
        seems_lost = lost | (self.rivals.lower_gap_estimates(self._selection_bias + 1) > goal)
        stage = next((stage for stage in self.plan.stages[self._opened :] if stage.exceedances >= lost.sum()), None)
        if stage is None or seems_lost.mean() > _HOPELESS_SHARE * self.study.alpha:
            return math.inf
        # The new points will want their share of that stage's exceedances.
        exceedances = max(int(lost.sum()), math.ceil(stage.exceedances * self._stage.size / stage.size))
        kept = costliest_first[exceedances:]
        whole_costs = costs[kept] + self.points.counts[kept].sum(axis=1)
        new_points = stage.size - self._stage.size
        return float(costs[kept].sum() + max(new_points * whole_costs.mean(), self.points.cost_to_open(stage.size)))

    def _step(self, goal: float, exempt: Indices, budget: float) -> bool:
        """Give more replications to each rival whose bound is among the highest; short of budget, the highest first."""
        simulator = self.study.simulator
        is_by_hand = simulator.trip is not None
        budget = min(budget, simulator.remaining)  # other work may have had some of it
        level = goal if is_by_hand else max(goal, min(_DESCENT * self.bound, FAR))
        rivals = self.rivals
        active = rivals.upper > level
        active[exempt] = False
        positions = np.flatnonzero(active.any(axis=1))
        positions = positions[np.argsort(-rivals.upper[positions].max(axis=1), kind="stable")]
        counts = self.points.counts[positions]
        paired = rivals.paired(goal)[positions]

        forecast = rivals.forecast(level)[positions]
        looks = [next_look(counts, forecast), next_look(counts, 1)]
        if is_by_hand:
            looks.insert(0, next_looks_by_hand(self.study, counts, forecast, active[positions]))
        for look in looks:  # the largest that can be afforded, or else the smallest
            wanted = self.points.with_chosen(positions, look * active[positions], paired)
            if self.points.costs(positions, wanted).sum() <= budget:
                break
        affordable = np.cumsum(self.points.costs(positions, wanted)) <= budget
        return bool(affordable.any()) and self.points.extend(positions[affordable], wanted[affordable])


def _pilot(study: Study, columns: Columns, plan: Plan) -> tuple[Pilot, list[str]]:
    """The pilot that `plan` asks for, and its warnings."""
    if not plan.pilot.replications:
        return NO_PILOT, []
    fresh = plan.fresh_rows[: plan.pilot.points]
    rows = np.concatenate([fresh, study.population.pooled_rows(plan.pilot.points - len(fresh))])
    counted = PilotSize(len(fresh), plan.pilot.replications)
    counts = np.full(len(rows), plan.pilot.replications)
    if plan.pilot_top_up:  # so that the events of a decision that is seldom chosen have a fair chance to be seen too
        lacking = np.maximum(spread_over_choices(columns.candidate.decide(rows).chosen, plan.pilot.total) - counts, 0)
        counts += lacking * plan.pilot_top_up // max(lacking.sum(), plan.pilot_top_up)
    points = columns.points(f"{plan.name} pilot", rows)
    return until_varied(study, run_pilot(study, points, counts[:, None] * columns.is_allowed(rows), counted))
