"""The runs from which `check` learns: a race among the decisions, or a sample of them, at as many points as fit."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.errors import ProblemError, listed
from simselect_training.certification.audit.cost import TrialRuns
from simselect_training.certification.audit.points import Comparisons
from simselect_training.problem.problem import Problem
from simselect_training.simulation.engine.outputs import Outputs
from simselect_training.simulation.point import Point
from simselect_training.study import Study
from simselect_training.workflows.check import race
from simselect_training.workflows.check.point_summary import PointSummary, summary_at
from simselect_training.workflows.check.sample import DecisionSample
from simselect_training.workflows.check.timer import Timer
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.probes.cases import usable_rows

STAGE = "check"
FIRST_SIZE = 2  # replications of a decision at a point, the fewest with a variance; counts only double from there
LEAST_POINTS = 4  # for any figure that is an average over covariates
_LEAST_PANEL = 6  # decisions tried at each point, if there are as many; fewer say little of the rest
_TRIED_PER_PANEL_DECISION = 2  # at most: a panel that is a sample is followed by as many decisions near its leader

# The shape of the trial. These are rules of thumb, by which a first look takes under half of the replications.
_BUDGET_PER_PANEL_DECISION = 40  # replications in all for each decision in the panel
_BUDGET_PER_FIRST_LOOK = 6  # times a point's first look, for each point that is opened at the start
USUAL_POINTS = 8  # the most that are opened at the start; others follow when their races are over
_WIDENING = 1.5  # the points grow by this factor each time that the replications at the first ones double
_DEEPENING_SHARE = 0.25  # of the time left; a dearer doubling waits until all points are open

# Where the trial stops with time to spare.
_MOST_POINTS = 48  # an average over these is good to about a seventh of its spread
_LARGEST_SIZE = 1024  # replications of every decision at the first points, which show events of 1 in a few thousand
LONGEST_RACE = 2**14  # replications of one decision at one point
_MOST_REPLICATIONS = 2_000_000  # since their outputs are held in memory
ROWS_SEARCHED = 4 * _MOST_POINTS  # for ones where some decision is allowed, before the whole description is


@dataclass(frozen=True)
class Trial:
    """What the runs gave, at each point whose first look was finished; or else at the very first point.

    Attributes
    ----------
    allowed
        Points by decisions.
    panels
        The decisions tried at each point before anything was known there.
    weights
        Points by decisions: how many allowed decisions each one that was tried stands for.
    is_enough
        Whether there were enough points to average over.
    ran_out_of_time
        Whether more time would have made it larger.
    """

    problem: Problem
    points: list[Point]
    allowed: Flags
    panels: list[list[int]]
    summaries: list[PointSummary]
    weights: Floats
    is_enough: bool
    ran_out_of_time: bool

    @property
    def uses_rng(self) -> bool:
        """Whether the simulator drew from its `rng`."""
        return any(point.used_rng for point in self.points)

    @property
    def share_tried(self) -> float:
        """Of the decisions allowed at the points."""
        return sum(len(summary.decisions) for summary in self.summaries) / int(self.allowed.sum())

    @property
    def is_sampled(self) -> bool:
        """Whether any allowed decision went untried."""
        return self.share_tried < 1

    @cached_property
    def as_audited(self) -> TrialRuns:
        """As an audit would see the trial, with each point's leader for the policy's choice."""
        counts = np.zeros(self.allowed.shape, np.int64)
        for position, summary in enumerate(self.summaries):
            counts[position, summary.decisions] = summary.counts
        leaders = np.array([summary.best for summary in self.summaries])
        feasible = np.array([summary.is_feasible for summary in self.summaries])
        comparisons = Comparisons(self.points, leaders, feasible, counts > 0, counts)
        # Hopeless rivals may be far noisier, but they never rise as far as that implies.
        return TrialRuns(comparisons, self.weights, race.variance_of_jumps(race.largest_jump(self.summaries)))

    def outputs(self, position: int, decision: int) -> Floats:
        """The required outputs by the replications of one decision at one point, in the user's units."""
        return self._required.known_at(self.points[position], decision)

    def block(self, position: int, output: int, decisions: list[int], size: int) -> Floats:
        """These decisions by their first `size` values of one required output at one point, in the user's units."""
        point = self.points[position]
        if output == 0:
            return self.problem.sign * np.array([point.known[decision][:size] for decision in decisions])
        values = point.named[self.problem.terms.required_outputs[output]]
        return np.array([values[decision][:size] for decision in decisions])

    @cached_property
    def _required(self) -> Outputs:
        return required_outputs(self.problem)


def may_sample(n_decisions: int) -> bool:
    """Whether the smallest trial leaves some of that many decisions untried."""
    return n_decisions > _TRIED_PER_PANEL_DECISION * _LEAST_PANEL


def least_replications(n_decisions: int) -> int:
    """The most that it takes for a trial to be enough."""
    tried = min(n_decisions, _TRIED_PER_PANEL_DECISION * _LEAST_PANEL)
    return LEAST_POINTS * tried * FIRST_SIZE


class TrialRun:
    """A trial under way. Making one runs two decisions twice each, however long that takes."""

    def __init__(self, study: Study, timer: Timer) -> None:
        self._study = study
        self._timer = timer
        rows = _rows(study)
        self._allowed = study.problem.allowed_at(rows)
        self._points = study.simulator.points(STAGE, rows)
        self._sample = DecisionSample(study.problem.parameters, study.rng(STAGE))
        self._panel_size = 2
        self._sample.spread(self._panel_size)
        self._panels: list[list[int]] = []
        self._summaries: list[PointSummary] = []
        self._is_full = False

        self._opening = self._sample.first(self._panel_size, self._allowed[0])
        self.first_point = self._points[0]
        self.first_call = (self._opening[0], 1)
        for count, decision in itertools.product((1, FIRST_SIZE), self._opening):
            timer.fill(self.first_point, [(decision, count)])  # singly, so that the first is left out of the pace

    def finish(self, share: float) -> Trial:
        """Go on until `share` of the time is gone, or there is no more to learn."""
        is_complete = self._run(share)
        problem = self._study.problem
        panels = self._panels or [self._opening]
        points = self._points[: len(panels)]
        allowed = self._allowed[: len(panels)]
        summaries = self._summaries or [summary_at(points[0], problem)]
        weights = np.zeros(allowed.shape)
        for position, summary in enumerate(summaries):
            tried = summary.decisions
            weights[position, tried] = self._sample.weights(tried, summary.best, allowed[position])
        return Trial(
            problem=problem,
            points=points,
            allowed=allowed,
            panels=panels,
            summaries=summaries,
            weights=weights,
            is_enough=len(self._panels) >= LEAST_POINTS,
            ran_out_of_time=not is_complete and not self._is_full,
        )

    def _run(self, share: float) -> bool:
        stop = self._timer.stop(share)
        n_first = self._plan(self._timer.affordable(stop))
        while len(self._summaries) < n_first:
            if not self._open_next(stop):
                return False

        stop = self._timer.soft_stop(share)
        in_time = self._race(stop)
        size = FIRST_SIZE
        while in_time and size < _LARGEST_SIZE:
            size *= 2
            in_time = self._widen(stop) and self._deepen(n_first, size, stop) and self._race(stop)
        return in_time

    def _plan(self, budget: float) -> int:
        """Size the panel for `budget` replications, and return how many points to open before any race."""
        budget = min(budget, _MOST_REPLICATIONS)
        most_allowed = int(self._allowed.sum(axis=1).max())
        self._panel_size = max(_LEAST_PANEL, int(budget / _BUDGET_PER_PANEL_DECISION))
        if _TRIED_PER_PANEL_DECISION * self._panel_size >= most_allowed:
            self._panel_size = most_allowed
        else:
            self._sample.spread(self._panel_size)
        n_points = int(budget / (_BUDGET_PER_FIRST_LOOK * FIRST_SIZE * self._panel_size))
        return min(max(LEAST_POINTS, n_points), USUAL_POINTS)

    def _open_next(self, stop: float) -> bool:
        """Take a first look at the next point: the panel, and then up to as many decisions near the leader."""
        position = len(self._summaries)
        point = self._points[position]
        allowed = self._allowed[position]
        panel = self._sample.first(self._panel_size, allowed)
        if not self._timer.fill(point, [(decision, FIRST_SIZE) for decision in panel], stop):
            return False
        self._panels.append(panel)
        self._summaries.append(summary_at(point, self._study.problem))
        for _ in panel:
            summary = self._summaries[position]
            neighbour = self._sample.near(summary.best, summary.decisions, allowed)
            if neighbour is None or not self._extend(position, [(neighbour, FIRST_SIZE)], stop):
                break
        return True

    def _widen(self, stop: float) -> bool:
        """Open more points. Each has its race before the next, so that an early end leaves at most one unsettled."""
        n_points = min(len(self._points), math.ceil(_WIDENING * len(self._summaries)))
        for position in range(len(self._summaries), n_points):
            if not (self._open_next(stop) and self._race(stop, start=position)):
                return False
        return True

    def _deepen(self, n_points: int, size: int, stop: float) -> bool:
        """Give the whole panel `size` replications at the first points, in case rare events were missed."""
        is_dear = self._panel_size * n_points * size > _DEEPENING_SHARE * self._timer.affordable(stop)
        if is_dear and len(self._summaries) < len(self._points):
            return True
        return all(self._extend(i, [(j, size) for j in self._panels[i]], stop) for i in range(n_points))

    def _race(self, stop: float, start: int = 0) -> bool:
        """Double the replications of the decisions in doubt, at each point from `start`. Say whether time is left."""
        racing = list(range(start, len(self._summaries)))
        while racing:
            jump = race.largest_jump(self._summaries)
            orders = {position: self._race_orders(self._summaries[position], jump) for position in racing}
            racing = [position for position in racing if orders[position]]
            if not all(self._extend(position, orders[position], stop) for position in racing):
                return False
        return True

    def _race_orders(self, summary: PointSummary, jump: float) -> list[tuple[int, int]]:
        wanted = race.counts_wanted(summary, self._study.problem.delta, jump)
        in_doubt = np.flatnonzero(summary.counts < np.minimum(wanted, LONGEST_RACE)).tolist()
        leader_first = sorted(in_doubt, key=lambda position: position != summary.leader)
        return [(int(summary.decisions[k]), 2 * int(summary.counts[k])) for k in leader_first]

    def _extend(self, position: int, orders: list[tuple[int, int]], stop: float) -> bool:
        point = self._points[position]
        more = sum(max(0, count - point.counts[decision]) for decision, count in orders)
        if self._study.simulator.total + more > _MOST_REPLICATIONS:
            self._is_full = True
            return False
        in_time = self._timer.fill(point, orders, stop)
        self._summaries[position] = summary_at(point, self._study.problem)
        return in_time


def _rows(study: Study) -> Floats:
    """Independent draws of the covariates, at each of which some decision is allowed."""
    population = study.population
    n_points = max(USUAL_POINTS, min(_MOST_POINTS, len(population.description)))
    if not study.problem.terms.allowed:
        return population.pooled_rows(n_points)
    rows = population.pooled_rows(ROWS_SEARCHED)
    rows = rows[study.problem.allowed_at(rows).any(axis=1)][:n_points]
    if len(rows) < USUAL_POINTS:
        rows = usable_rows(study, n_points)
    if not len(rows):
        raise nothing_allowed(study.problem, len(population.description))
    return np.resize(rows, (max(len(rows), USUAL_POINTS), rows.shape[1]))


def nothing_allowed(problem: Problem, n_draws: int) -> ProblemError:
    """The refusal of rules that left no decision at any of that many draws."""
    return ProblemError(
        f"No decision is allowed at any of {n_draws:,} draws of the covariates, so there is nothing to simulate. "
        f"Check `allowed`: {listed(map(repr, problem.terms.allowed))}."
    )
