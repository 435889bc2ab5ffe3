"""The audit: a bound on the gap quantile of one frozen policy, from fresh covariates.

Every rival's bound holds at all sample sizes at once, and every stage's order statistic at once. So nothing in this
file can make the certificate wrong: it decides only where replications go, and when to stop. The proof is in
docs/certificates.md.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.certification.audit_points import LOOKS, AuditPoints, look_at_least
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.ceilings import Ceilings
from simselect_training.certification.levels import LevelCeiling
from simselect_training.certification.rare_events import MISS_SHARE, Exposure, detection_limit, is_bounded
from simselect_training.certification.rivals import FAR, Rivals
from simselect_training.certification.stages import Stage, least_size, plan_stages
from simselect_training.certification.under_limits import RivalsUnderLimits
from simselect_training.certification.variation import repeat_leads, wait_for_variation
from simselect_training.simulation.deadline import OutOfTime
from simselect_training.study import Study

# The chance that one point's upper bound misses its gap. A larger one takes more points and fewer replications at
# each, and loosens the bound on a poor policy. See `benchmarks.audit gamma`.
GAMMA = 0.4
_GAMMA_FOR_FEW_ROWS = 0.2  # for a table that has no rows for a second stage otherwise

# The rest were chosen by trial on `benchmarks.audit`. They affect cost and tightness, and never validity.
_DESCENT = 0.8  # only bounds over this share of the present one get replications, so that any moment is good to stop
_STRIDE = 0.4  # a step makes this share of the replications that a rival is forecast to need
_LARGEST_GROWTH = 2  # but multiplies its count by no more than this
_HOPELESS_SHARE = 0.45  # of alpha: with more points than this seemingly over a goal, no stage is likely to show it
_TIGHT = 1.7  # a bound within this factor of the estimated quantile, or of the precision, is good enough
_POLISH_STEP = 0.9  # after that, it is lowered by this factor at a time
_POLISH_SHARE = 0.25  # for as long as that adds no more than this share to the audit's cost
_LEAST_POLISH = 4  # or to the cost of this many first looks, if that is more
_SETBACK = 1.3  # a bound within this factor of its lowest is left, since further runs could raise it again
_PATIENCE = 12  # unasked, an audit spends at most this many times what a good policy would take, to reach its precision
_PATIENCE_TO_TIGHTEN = 4  # and then this many times more on a looser bound
_MOST_UNASKED = 2_000_000  # and no more than this on either, unless the precision is forecast to be within reach
_FRESH_AUDIT = 2  # times what a good policy would take: a later round has less error to spend, and so more points
_MOST_SUNK = 1.5  # times the cost of starting anew; forecasts can stay hopeful for ever
_FORECAST_SHORTFALL = 1.5  # audits take about this many times their forecast, which leaves bad luck out


def least_rows(alpha: float, error: float) -> int:
    """The fewest fresh covariates from which an audit can give a bound."""
    return least_size(alpha * (1 - _GAMMA_FOR_FEW_ROWS), error)


def least_replications(study: Study, error: float, room: float) -> int:
    """What an audit with `room` for that many points spends before it has any bound."""
    _, stages = _plan(study.alpha, error, room)
    return stages[0].size * study.simulator.n_decisions


def _plan(alpha: float, error: float, room: float) -> tuple[float, tuple[Stage, ...]]:
    """The chance that one point's bound may miss, and the stages that go with it."""
    _, second, *_ = plan_stages(alpha * (1 - GAMMA), error)
    gamma = GAMMA if room >= second.size else _GAMMA_FOR_FEW_ROWS
    return gamma, plan_stages(alpha * (1 - gamma), error, room)


def _constant(value: float) -> Callable[..., float]:
    return lambda *_: value


@dataclass(frozen=True)
class _Outlook:
    """Forecasts of what a goal takes: in the present stage, and by way of the next. Infinity means out of reach."""

    staying: float
    widening: float
    spared: np.ndarray  # the points that the present stage does best to leave above the goal


class Audit:
    """The audit of `candidate`, whose streams and rows are named by `name`. Making one runs its first look.

    `precision` is the bound that would do. `error` is this audit's share of 1 - `confidence`. A first look that
    cannot be afforded raises BudgetError. After it no limit raises anything: the bound stays as it was earned.
    """

    def __init__(
        self, study: Study, candidate: Candidate, name: str, precision: float, error: float, confidence: float
    ) -> None:
        self.study = study
        self.candidate = candidate
        self.name = name
        self.precision = precision
        self.error = error
        self.confidence = confidence
        self.warnings = list(study.population.doubts)
        self.spent = 0  # on lowering the bound, after the first look
        self.ran_out = False  # whether the last attempt to lower it ended for want of replications or time

        room = study.population.audit_room(name, least_rows(study.alpha, error))
        self.points = AuditPoints(study, candidate, name)
        study.simulator.require(least_replications(study, error, room), "an audit", self.points.stage)
        gamma, self._plan = _plan(study.alpha, error, room)
        self._opened = 1
        self._lowest = math.inf  # of all the bounds so far
        self._miss = MISS_SHARE * (1 - confidence)
        pools = [candidate.pairs(study), self.points.pairs]
        self.ceilings = Ceilings(study, name, precision, pools)
        self.rivals: Rivals | RivalsUnderLimits = Rivals(self.points.pairs, self.ceilings, precision, gamma)
        self._all_ceilings: list[Ceilings | LevelCeiling] = [self.ceilings]
        if study.problem.terms.constraints:
            self.rivals = RivalsUnderLimits(study, candidate, self.points, self.ceilings, precision, gamma)
            self._all_ceilings += self.rivals.ceilings

        self.points.open_first(self.first_stage.size, room, self._miss)
        self.initial_size = len(self.points)  # fixed before any was simulated
        self.warnings += wait_for_variation(study, self.points, self._has_varied)
        if study.problem.terms.constraints and not self.ceilings.varied:
            self.ceilings.leads_repeat = repeat_leads(study, self.points)
        self.catch_up()

    @property
    def first_stage(self) -> Stage:
        return self._plan[0]

    @property
    def best_stage(self) -> Stage:
        """Of the stages opened, the one with the lowest bound."""
        return min(self._plan[: self._opened], key=self._bound_of)

    @property
    def bound(self) -> float:
        """The bound on the gap quantile, as things stand. It is infinite while limits are not shown to be kept."""
        return self._bound_of(self.best_stage)

    @property
    def exposures(self) -> list[Exposure]:
        """All the runs that could have shown a rare event: the candidate's, and this audit's."""
        return [*self.candidate.exposures, *self.points.exposures(self.first_stage.size)]

    @property
    def rarest_event(self) -> float | None:
        """The rarest event that the bound allows for; None if it allows for all."""
        if is_bounded(self.study.problem):
            return None
        exposures = self.exposures
        if any(ceilings.overlooked for ceilings in self._all_ceilings):
            exposures = [exposure.discounted() for exposure in exposures]
        return detection_limit(exposures, self.study.alpha, self._miss)

    def catch_up(self) -> None:
        """Bring the bound up to date with the replications and the ceilings."""
        self.rivals.catch_up(self._stage.size)
        self._lowest = min(self._lowest, self.bound)
        self.study.simulator.progress.show_bound(self.bound)

    def reach(self, goal: float, *, asked: bool) -> bool:
        """Try for a bound of `goal` or less, for as long as that looks possible.

        With `asked`, all that the cap allows may be spent. Without, the audit's own patience is a limit too.
        """
        return self._pursue(_constant(goal), _constant(math.inf) if asked else self._patience, may_widen=True)

    def reach_cheaply(self, goal: float, refit: float) -> bool:
        """As `reach`, but give up once it looks cheaper to spend `refit` replications on the policy and start anew."""

        def allowance(outlook: _Outlook) -> float:
            good = self.rivals.cost_if_good(self.first_stage.size)
            anew = refit + _FRESH_AUDIT * good
            is_dragging = self.spent > good and min(outlook.staying, outlook.widening) > anew
            return self.spent if is_dragging else min(self._patience(outlook), _MOST_SUNK * anew)

        return self._pursue(_constant(goal), allowance, may_widen=True)

    def tighten(self, *, asked: bool) -> None:
        """Bring the bound close to the gap's true quantile, or as close as the stages and the replications allow."""
        unasked = min(_PATIENCE_TO_TIGHTEN * self.rivals.cost_if_good(self.first_stage.size), _MOST_UNASKED)
        most = math.inf if asked else self.spent + unasked
        if not self._pursue(_constant(FAR), _constant(most), may_widen=True):
            return
        is_tight = self._pursue(self.tight_level, _constant(most), may_widen=True)
        ran_out = self.ran_out
        first_look_cost = len(self.points) * self.points.first_look * self.study.simulator.n_decisions
        share = _POLISH_SHARE if is_tight else 1
        limit = min(most, self.spent + share * max(self.spent, _LEAST_POLISH * first_look_cost))
        while self.bound > self.precision:
            level = max(self.precision, _POLISH_STEP * self.bound)
            if self.spent + self._outlook(level).staying > limit:
                break
            if not self._pursue(_constant(level), _constant(limit), may_widen=False):
                break
        self.ran_out = ran_out

    def recover(self) -> None:
        """If a late event has raised the bound well over its lowest, spend what is left on bringing it back."""
        ran_out = self.ran_out
        level = min(FAR, max(self.precision, _SETBACK * self._lowest))
        self._pursue(_constant(level), _constant(math.inf), may_widen=False)
        self.ran_out |= ran_out

    def forecast(self, goal: float) -> float:
        """About how many more replications a bound of `goal` takes; infinity if the policy seems not to earn it."""
        return self._forecast(goal, self._outlook(goal))

    def fault(self) -> str:
        """Why the bound is infinite, as a sentence."""
        assert isinstance(self.rivals, RivalsUnderLimits), "without limits a bound is finite"
        return self.rivals.fault(self._flattery)

    def share_clearly_above(self, level: float) -> float:
        """The share of points whose gap exceeds `level` by more than noise explains."""
        return float((self.rivals.cautious_gaps(self._flattery + 1) > level).mean())

    @property
    def _stage(self) -> Stage:
        return self._plan[self._opened - 1]

    @property
    def _flattery(self) -> float:
        """By how many standard errors noise tends to flatter the best of the rivals: a normal maximum's growth."""
        return math.sqrt(2 * math.log(self.study.simulator.n_decisions))

    def _bound_of(self, stage: Stage) -> float:
        gaps = np.sort(self.rivals.upper[: stage.size].max(axis=1))
        return float(gaps[-1 - stage.spare])

    def tight_level(self) -> float:
        """The bound that would be good enough, going by a low estimate of the gap's quantile."""
        alpha = self.study.alpha
        standard_error = math.sqrt(alpha / self._stage.size)
        gaps = self.rivals.cautious_gaps(self._flattery)
        quantile = float(np.quantile(gaps, max(0, 1 - alpha - standard_error)))
        return _TIGHT * max(self.precision, quantile)

    def _pursue(self, goal: Callable[[], float], allowance: Callable[[_Outlook], float], *, may_widen: bool) -> bool:
        """Lower the highest bounds, or open stages, until the goal is met, out of reach or unaffordable.

        `allowance` gives the most that `spent` may reach.
        """
        self.ran_out = False
        while self.bound > goal():
            level = goal()
            outlook = self._outlook(level)
            funds = min(self.study.simulator.remaining, allowance(outlook) - self.spent)
            before = self.study.simulator.total
            self._expect(level, outlook, funds)
            if may_widen and outlook.widening < outlook.staying and outlook.widening <= funds:
                may_widen = self._widen()
            elif math.isinf(outlook.staying):
                self.ran_out = math.isfinite(outlook.widening)
                return False
            elif not self._step(level, outlook.spared, funds):
                self.ran_out = True
                return False
            self.catch_up()
            self.spent += self.study.simulator.total - before
        return True

    def _widen(self) -> bool:
        """Open the next stage, and say whether there was time to."""
        try:
            self.points.open(self._plan[self._opened].size)
        except OutOfTime:
            return False
        self._opened += 1
        return True

    def _forecast(self, goal: float, outlook: _Outlook) -> float:
        forecast = min(outlook.staying, outlook.widening)
        if goal <= self.precision:  # early on, the forecast takes every doubtful lead for a deficit
            forecast = max(forecast, self.rivals.cost_if_good(self.first_stage.size) - self.spent)
        return _FORECAST_SHORTFALL * forecast

    def _expect(self, goal: float, outlook: _Outlook, funds: float) -> None:
        """Tell progress what is left to spend, if anyone is looking."""
        progress = self.study.simulator.progress
        if progress.is_shown:
            progress.expect(min(self._forecast(goal, outlook), funds))

    def _patience(self, outlook: _Outlook) -> float:
        """What the audit may have spent, unasked, on reaching its precision."""
        most = _PATIENCE * self.rivals.cost_if_good(self.first_stage.size)
        forecast = min(outlook.staying, outlook.widening)
        is_within_reach = forecast <= min(most - self.spent, self.study.simulator.remaining)
        return most if is_within_reach else min(most, _MOST_UNASKED)

    def _outlook(self, goal: float) -> _Outlook:
        counts = self.points.counts[: self._stage.size]
        more = self.rivals.forecast(goal)
        more[(more > 0) & (counts == LOOKS[-1])] = math.inf
        totals = self.points.with_chosen(np.arange(len(counts)), counts + more, self.rivals.paired(goal))
        costs = (totals - counts).sum(axis=1)
        dearest_first = np.lexsort((-self.rivals.upper.max(axis=1), -costs))
        spare = self._stage.spare
        staying = float(costs[dearest_first[spare:]].sum())
        return _Outlook(staying, self._cost_of_widening(goal, costs, dearest_first), dearest_first[:spare])

    def _cost_of_widening(self, goal: float, costs: Floats, dearest_first: np.ndarray) -> float:
        """What `goal` takes in the first later stage that can spare all the points that are out of its reach."""
        lost = np.isinf(costs)
        seems_lost = lost | (self.rivals.cautious_gaps(self._flattery + 1) > goal)
        stage = next((stage for stage in self._plan[self._opened :] if stage.spare >= lost.sum()), None)
        if stage is None or seems_lost.mean() > _HOPELESS_SHARE * self.study.alpha:
            return math.inf
        # The new points will want their share of what that stage can spare.
        spare = max(int(lost.sum()), math.ceil(stage.spare * self._stage.size / stage.size))
        kept = dearest_first[spare:]
        whole_costs = costs[kept] + self.points.counts[kept].sum(axis=1)
        new_points = stage.size - self._stage.size
        return float(costs[kept].sum() + max(new_points * whole_costs.mean(), self.points.cost_to_open(stage.size)))

    def _step(self, goal: float, spared: np.ndarray, funds: float) -> bool:
        """Give more replications to each rival whose bound is among the highest; short of funds, the highest first."""
        level = max(goal, min(_DESCENT * self.bound, FAR))
        rivals = self.rivals
        active = rivals.upper > level
        active[spared] = False
        positions = np.flatnonzero(active.any(axis=1))
        positions = positions[np.argsort(-rivals.upper[positions].max(axis=1), kind="stable")]
        counts = self.points.counts[positions]
        paired = rivals.paired(goal)[positions]

        def orders(strides: Floats | int) -> Indices:
            return self.points.with_chosen(positions, look_at_least(counts + strides) * active[positions], paired)

        strides = np.clip(_STRIDE * rivals.forecast(level)[positions], 1, (_LARGEST_GROWTH - 1) * counts)
        wanted = orders(np.floor(strides))
        if self.points.costs(positions, wanted).sum() > funds:
            wanted = orders(1)
        costs = self.points.costs(positions, wanted)
        affordable = np.cumsum(costs) <= funds
        if not costs[affordable].any():
            return False
        before = self.study.simulator.total
        is_whole = self.points.extend(positions[affordable], wanted[affordable])
        return is_whole or self.study.simulator.total > before

    def _has_varied(self) -> bool:
        """Whether any output that matters has been seen to vary."""
        if self.study.problem.terms.constraints:
            self.rivals.catch_up(self._stage.size)
        self.ceilings.catch_up()
        return any(ceilings.varied for ceilings in self._all_ceilings)
