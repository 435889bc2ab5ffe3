"""The audit: a bound on the gap quantile of one frozen policy, from fresh covariates.

Every rival's bound holds at all looks at once, and every stage's order statistic at once. So nothing in this file
can make the certificate wrong: it decides only where replications go, and when to stop. The proof is in
docs/certificates.md.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.certificate import Certificate
from simselect_core.errors import BudgetError
from simselect_training.certification.rivals import BoundedRivals, Rivals, StudentRivals
from simselect_training.certification.sequences import LOOKS
from simselect_training.certification.stages import Stage, least_size, plan_stages
from simselect_training.procedures.first_stage import survey
from simselect_training.simulation.point import Point
from simselect_training.study import Certified, Study

GAMMA = 0.2  # the chance that one point's upper bound misses its gap
DEFAULT_CAP = 50_000_000
_PILOT_POINTS, _PILOT_SIZE, _LARGEST_PILOT = 8, 4, 64
_PRECISE = 0.2  # a rival is left alone once its bound is this share of the goal above its estimate
_NEAR_PRECISION = 1.5  # what is aimed for once the precision itself is out of reach
_TIGHT = 1.9  # a bound within this factor of the estimated quantile, or of the precision, is good enough
_STAGES_FOR_A_GOAL = 4


def default_cap(study: Study) -> AbstractContextManager[None]:
    """With no max_replications, work that could otherwise go on for ever stops after DEFAULT_CAP more."""
    simulator = study.simulator
    cap = simulator.total + DEFAULT_CAP if math.isinf(simulator.remaining) else None
    return simulator.capped(cap, f"Without max_replications the cap is {DEFAULT_CAP:,}, which is too few here.")


def least_rows(alpha: float, error: float) -> int:
    return least_size(alpha * (1 - GAMMA), error)


def least_replications(study: Study, error: float, room: float) -> int:
    """What the audit spends before it has any bound."""
    size = plan_stages(study.alpha * (1 - GAMMA), error, room)[0].size
    if study.problem.output_range:
        return int(size * LOOKS[BoundedRivals.first_look]) * study.simulator.n_decisions
    return int(size * LOOKS[StudentRivals.first_look] + _PILOT_POINTS * _PILOT_SIZE) * study.simulator.n_decisions


@dataclass(frozen=True)
class _View:
    """Points by decisions: each rival's upper bound, and how far that is above its estimated lead."""

    upper: Floats
    width: Floats

    def gaps(self, widths_below_estimate: float) -> Floats:
        """A guess at each point's gap, on the low side by that many widths."""
        return (self.upper - (1 + widths_below_estimate) * self.width).max(axis=1)


class Audit:
    """`choose` is the frozen policy, `error` is 1 - confidence, and `precision` the bound that would do."""

    def __init__(
        self, study: Study, choose: Callable[[Floats], Indices], name: str, error: float, precision: float
    ) -> None:
        self._study, self._choose, self._name, self._precision = study, choose, name, precision
        self._room = study.population.audit_room(name, least_rows(study.alpha, error))
        self._plan = plan_stages(study.alpha * (1 - GAMMA), error, self._room)
        if (least := least_replications(study, error, self._room)) > study.simulator.remaining:
            raise BudgetError(
                f"max_replications leaves {study.simulator.remaining:,.0f} for an audit that needs {least:,}."
            )
        self._points: list[Point] = []
        self._opened = 0
        self._doubt = 1.2 + 0.15 * math.log(study.simulator.n_decisions - 1)  # widths: many rivals flatter the best one
        self._rivals = _empty_rivals(study, choose, name, precision, least)
        self.starved = False  # whether max_replications has held the audit back
        self._open_stage()
        first = survey(study.simulator, self._points, self._survey_sizes(), study.problem.output_range)
        self._warnings = study.population.doubts + ([] if study.problem.output_range else first.warnings)
        self._update(self._rivals.is_rival)

    @property
    def bound(self) -> float:
        return min(map(self._bound_of, self._plan[: self._opened]))

    def reach(self, goal: float) -> bool:
        """Try for a bound of `goal` or less, for as long as that looks possible."""
        while not self._refine(lambda: goal):
            stages = self._plan[self._opened : _STAGES_FOR_A_GOAL]
            seems_above = (self._view.gaps(self._doubt / 2) > goal).mean()
            if not stages or seems_above > stages[-1].spare / stages[-1].size:
                return False
            if not self._open_stage():
                return self._refine(lambda: goal, persist=True)
        return True

    def tighten(self) -> None:
        """Bring the bound close to the gap's true quantile, or as close as the stages and the budget allow."""

        def attainable() -> float:
            floors = np.sort(self._view.gaps(self._doubt / 2))
            return max(
                _NEAR_PRECISION * self._precision, (1 + _PRECISE) * floors[-1 - self._plan[self._opened - 1].spare]
            )

        while True:
            self._refine(attainable, persist=True)
            alpha, size = self._study.alpha, len(self._points)
            cautious = max(0, 1 - alpha - math.sqrt(alpha / size))
            quantile = float(np.quantile(self._view.gaps(self._doubt / 4), cautious))
            if self.bound <= _TIGHT * max(self._precision, quantile) or not self._open_stage():
                return

    def share_clearly_above(self, level: float) -> float:
        """The share of points whose gap exceeds `level` by more than noise explains."""
        return float((self._view.gaps(self._doubt + 1) > level).mean())

    def certified(self, confidence: float) -> Certified:
        stage = min(self._plan[: self._opened], key=self._bound_of)
        loose = self.starved and self.bound > self._precision
        certificate = Certificate(
            kind="audit",
            gap_bound=self.bound,
            coverage=1 - self._study.alpha,
            confidence=confidence,
            assumptions=[
                self._study.population.assumption,
                self._rivals.assumption,
                "Replications are independent, and the simulator's means are the ones that matter.",
                "The audit was not repeated, nor the model picked from several, until the bound looked good.",
            ],
            warnings=self._warnings + ["The audit ran out of replications: its bound holds, but may be loose."] * loose,
        )
        rows = np.array([point.row for point in self._points[: stage.size]])
        return Certified(certificate, rows, self._view.upper[: stage.size].max(axis=1))

    def _bound_of(self, stage: Stage) -> float:
        return float(np.sort(self._view.upper[: stage.size].max(axis=1))[-1 - stage.spare])

    def _refine(self, goal: Callable[[], float], *, persist: bool = False) -> bool:
        """Sample the rivals that keep the bound above the goal, until it is met, out of reach or unaffordable."""
        spare = self._plan[self._opened - 1].spare
        while self.bound > (level := goal()):
            view = self._view
            uncleared = view.upper > level
            settled = (view.width <= _PRECISE * level) | (self._rivals.looks == len(LOOKS) - 1)
            lost = (uncleared & settled).any(axis=1) | (view.gaps(self._doubt) > level)
            if lost.sum() > spare and not persist:
                return False
            active = uncleared & ~settled
            promise = np.where(uncleared, view.upper - view.width, -np.inf).max(axis=1)
            active[np.lexsort((-promise, ~lost))[:spare]] = False  # the bound can leave out that many: the worst
            if not active.any() or (not persist and self._cheaper_to_widen(active)) or not self._advance(active):
                return False
        return True

    def _cheaper_to_widen(self, active: Flags) -> bool:
        """Whether the last few points, whose gaps are close to the goal, cost more than a stage that can spare them."""
        if self._opened >= min(len(self._plan), _STAGES_FOR_A_GOAL - 1):
            return False
        now, following = self._plan[self._opened - 1 : self._opened + 1]
        stubborn, costs = active.any(axis=1), np.array([sum(point.counts) for point in self._points])
        few = stubborn.sum() <= following.spare - now.spare
        widening = (following.size - now.size) * costs[~stubborn].mean() if few else math.inf
        return bool(widening < min(2 * costs[stubborn].sum(), self._study.simulator.remaining))

    def _advance(self, active: Flags) -> bool:
        """Take each active rival to its next look; short of replications, do so at the cheapest points."""
        rivals, simulator = self._rivals, self._study.simulator
        counts = np.where(active, LOOKS[np.minimum(rivals.looks + 1, len(LOOKS) - 1)], 0)
        counts[np.arange(len(counts)), rivals.chosen] = counts.max(axis=1)
        costs = np.maximum(0, counts - [point.counts for point in self._points]).sum(axis=1)
        order = np.argsort(costs, kind="stable")
        unaffordable = order[np.cumsum(costs[order]) > simulator.remaining]
        self.starved |= len(unaffordable) > 0
        counts[unaffordable], active[unaffordable] = 0, False
        if not active.any():
            return False
        simulator.fill(self._points, counts, "Audit")
        rivals.looks += active
        self._update(active)
        return True

    def _open_stage(self) -> bool:
        if self._opened == len(self._plan):
            return False
        study, rivals, start = self._study, self._rivals, len(self._points)
        size, first = self._plan[self._opened].size, int(LOOKS[rivals.first_look])
        if (size - start) * first * study.simulator.n_decisions > study.simulator.remaining:
            self.starved = True
            return False
        rows = study.population.audit_rows(self._name, size)[start:]
        self._points += study.simulator.points(self._name, rows, start)
        study.simulator.fill(self._points[start:], first, "Audit")
        rivals.add_points(self._choose(rows))
        rivals.looks[start:] = rivals.first_look
        self._opened += 1
        self._update(rivals.is_rival & (np.arange(size) >= start)[:, None])
        return True

    def _survey_sizes(self) -> Iterator[int]:
        """Each look in turn, none skipped: a batch simulator's outputs depend on where its batches end."""
        simulator = self._study.simulator
        for look in range(self._rivals.first_look, len(LOOKS)):
            if (LOOKS[look] - self._points[0].counts[0]) * self._rivals.looks.size > simulator.remaining:
                self.starved = True
                return
            self._rivals.looks[:] = look
            yield int(LOOKS[look])

    def _update(self, changed: Flags) -> None:
        self._rivals.read(self._points, changed)
        upper = self._rivals.upper_bounds()
        self._view = _View(upper, upper - self._rivals.leads)


def _empty_rivals(
    study: Study, choose: Callable[[Floats], Indices], name: str, precision: float, reserve: int
) -> Rivals:
    """Without a range, a pilot at other covariates says around which look the bounds will be read."""
    simulator, p = study.simulator, study.simulator.n_decisions
    if study.problem.output_range:
        return BoundedRivals(p, GAMMA, study.problem.output_range)
    rows = np.resize(study.population.reference[:_PILOT_POINTS], (_PILOT_POINTS, len(study.problem.schema)))
    points, chosen, size = simulator.points(f"{name} pilot", rows), choose(rows), _PILOT_SIZE
    spare = simulator.remaining - reserve
    while True:
        simulator.fill(points, size, "Audit")
        differences = np.array([point.first(size) - point.outputs(j) for point, j in zip(points, chosen)])
        leads = differences.mean(axis=2, keepdims=True)
        residuals, margins = np.abs(differences - leads), precision + np.abs(leads)
        for_variance = (residuals**2 / (precision * margins)).mean(axis=2).max(axis=1).mean()
        needed = 3 * for_variance + 1.5 * (residuals / margins).max()
        if needed <= 2 * size or size >= _LARGEST_PILOT or 4 * size * _PILOT_POINTS * p > spare / 20:
            return StudentRivals(p, GAMMA, int(np.searchsorted(LOOKS[:-1], needed)))
        size *= 4


def default_audit(study: Study, choose: Callable[[Floats], Indices], name: str, confidence: float) -> Certified:
    """A bound of delta if the policy earns one, and else one close to its true gap quantile."""
    with default_cap(study):
        audit = Audit(study, choose, name, 1 - confidence, study.problem.delta)
        if not audit.reach(study.problem.delta):
            audit.tighten()
    return audit.certified(confidence)
