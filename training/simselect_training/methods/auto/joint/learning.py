"""Spending replications in stages, each on the decisions that the stages before it leave in contention."""

import math
from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.grids.axes import Positions
from simselect_core.policies import Policy
from simselect_training.methods.auto.joint.encoding import settings_of, tell_apart
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.penalties import NOTE, Penalties
from simselect_training.methods.auto.joint.relevance import relevance
from simselect_training.methods.auto.joint.space import DecisionSpace, StagePlan
from simselect_training.methods.auto.joint.surfaces import ResponseSurface
from simselect_training.methods.auto.learner import Deficits, RowSource
from simselect_training.methods.auto.portions import portions
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing import clock
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Fit, Study

# All were chosen by trial on `benchmarks.learning` and `benchmarks.limits`.
_LEAST_RUNS_EACH = 3
_LEAST_BUDGET = 60  # is enough however many decisions there are, if they have parameters; and needed under limits
_FIRST_SHARE = 1 / 3  # the most of a budget that the first stage may take
_FIRST_STAGE = 160  # replications, which are blind
_FIRST_STAGE_UNDER_LIMITS = 500  # an output that is 0 or 1 shows its limit's edge slowly
_PILOT_ROWS = 4  # under limits they are run twice, to see whether the objective has any noise
_MEMBERS = 3  # perceptrons for each output that steers the choice; where they disagree, more is simulated
_MOST_OTHER_OUTPUTS = 4  # are estimated too, for answers
_REPEATED_ROWS = 6  # of a stage are run twice, to tell noise from lack of fit,
_STAGE_WITH_REPEATS = 300  # if it has this many replications
_MOST_OVER_REPEATS = 4  # the noise is at most this many times what those few rows show, which may miss a rare event
_ERRORS_IN_A_MARGIN = 5.5  # a fit is accurate once a limited output's error fits this often into its margin
_ERRORS_IN_DELTA = 4  # and the objective's into delta
_STAGE = "contenders"


def least_budget(study: Study) -> int:
    """The fewest replications that it can learn from."""
    if study.problem.axes is not None:
        return _LEAST_BUDGET
    for_each = _LEAST_RUNS_EACH * study.simulator.n_decisions
    if tell_apart(settings_of(study)):
        for_each = min(for_each, _LEAST_BUDGET)
    return max(for_each, _LEAST_BUDGET if study.problem.terms.constraints else 0)


class JointLearner:
    """A `Learner` of one surface over covariates and decisions for each output.

    `earlier` are points that were simulated before: they go into the fit's evidence, and are learned from only if they
    are given to `learn_from`.
    """

    def __init__(self, study: Study, space: DecisionSpace, earlier: Sequence[Point] = ()) -> None:
        self._study = study
        self._problem = study.problem
        self._terms = study.problem.terms
        self._space = space
        self._earlier = list(earlier)
        self._points: list[Point] = []
        self._surfaces: list[ResponseSurface] = []
        self._as_run: Observed  # the first runs set it,
        self._observed: Observed  # and the same with any penalties softened
        self._penalties = Penalties(study.problem, earlier)
        self._is_softened = False
        self._stages = 0
        self._points_begun = 0
        self._group = space.usual_group
        self.size = 0
        self.fitting_seconds = 0.0

    @property
    def first_stage(self) -> int:
        least = _FIRST_STAGE_UNDER_LIMITS if self._terms.constraints else _FIRST_STAGE
        return max(least, self._space.least_blind_runs)

    @property
    def least_stage(self) -> int:
        return least_budget(self._study)

    def first_stage_within(self, budget: int, least: int) -> int:
        return min(self.first_stage, budget, max(_LEAST_BUDGET // 2, int(_FIRST_SHARE * budget)))

    @property
    def difference_variance(self) -> float:
        """The residuals show it, but they include any lack of fit, which no audit pays for."""
        changes = []
        for point in self._points:
            repeated = [point.outputs(j) for j in np.flatnonzero(np.array(point.counts) > 1)]
            if len(repeated) > 1:
                changes.append(np.var([outputs[1] - outputs[0] for outputs in repeated], ddof=1))
        from_repeats = float(np.mean(changes)) if len(changes) >= _REPEATED_ROWS else math.inf
        from_residuals = self._surfaces[0].difference_variance(self._space.share_of_axes_moved)
        return min(from_residuals, _MOST_OVER_REPEATS * from_repeats)

    @property
    def has_constant_output(self) -> bool:
        return not np.ptp(self._observed.means[self._terms.objective]) and any(point.used_rng for point in self._points)

    @property
    def is_nonlinear(self) -> bool:
        return not self._surfaces[0].is_flat

    def replications_for_accuracy(self, goal: float) -> float:
        names = self._terms.required_outputs
        needs = [self._surfaces[0].replications_for(goal / _ERRORS_IN_DELTA, in_differences=True)]
        for constraint in self._terms.constraints:
            surface = self._surfaces[names.index(constraint.output)]
            needs.append(surface.replications_for(constraint.margin / _ERRORS_IN_A_MARGIN, in_differences=False))
        return max(needs)

    def add_stage(self, planned: int, most: int, draw: RowSource) -> bool:
        plan = self._plan(planned, draw)
        n_rows = int((np.cumsum(plan.counts.sum(axis=1)) <= min(planned, most)).sum())
        if not n_rows:
            return False
        simulator = self._study.simulator
        points = simulator.points(_STAGE, plan.rows[:n_rows], self._points_begun, slates=plan.slates)
        self._points_begun += n_rows
        try:
            simulator.fill(points, plan.counts[:n_rows], "Simulating")
        except OutOfTime:
            points = [point for point in points if any(point.counts)]
            if not points:
                raise
        self._points += points
        self.size += sum(sum(point.counts) for point in points)
        self.learn_from(points)
        return True

    def learn_from(self, points: Sequence[Point]) -> None:
        self._study.simulator.progress.begin("Fitting", 1)
        started = clock.now()
        simulated = [point for point in points if any(point.counts)]
        new = Observed.at(self._study, simulated, self._study.rng("auto groups"))
        self._as_run = self._as_run.followed_by(new) if self._surfaces else new
        self._penalties.watch(simulated)
        self._soften_penalties()
        if not self._surfaces:
            self._start_surfaces()
        weights = relevance(self._problem, self._space, self._surfaces, self._observed)
        for surface, column in zip(self._surfaces, weights.T):
            surface.fit(self._observed, column)
        self._stages += 1
        self.fitting_seconds = clock.now() - started

    def on_its_own(self) -> "JointLearner":
        own = JointLearner(self._study, self._space, self._earlier)
        own._points = list(self._points)
        own._points_begun = self._points_begun
        own.size = self.size
        for portion in portions(self._study, [*self._earlier, *self._points], least=self.first_stage):
            own.learn_from(portion)
        return own

    def deficits(self, rows: Floats, earlier: Positions | None) -> Deficits:
        return self._space.deficits(self._surfaces, self._observed, rows, earlier)

    def fit(self) -> Fit:
        """It estimates the outputs that steer the choice, and a few others."""
        observed = self._observed
        surfaces = list(self._surfaces)
        weights = relevance(self._problem, self._space, surfaces, observed)
        others = [name for name in observed.means if name not in self._terms.required_outputs]
        for name in others[:_MOST_OTHER_OUTPUTS]:
            values = observed.means[name]
            if np.isfinite(values).all():  # an output that is sometimes missing has no mean to speak of
                tolerance = float(values.std()) / _ERRORS_IN_DELTA or 1.0
                rng = self._study.rng(f"auto {name}")
                surfaces.append(ResponseSurface(name, tolerance, surfaces[0].encoding, 1, rng))
                surfaces[-1].fit(observed, weights.mean(axis=1))
        policy = Policy(self._study.population.common_features, self._space.rule(surfaces, observed))
        names = tuple(surface.name for surface in surfaces)
        notes = [NOTE] if self._is_softened else []
        findings = {"families": {"network": 1.0}}
        return Fit(policy, self._earlier + self._points, findings=findings, estimated=names, notes=notes)

    def _soften_penalties(self) -> None:
        """When they are first seen, the surfaces so far are dropped: they were fitted on the penalties' scale."""
        kept = self._penalties.kept_size(self._as_run)
        if math.isinf(kept):
            self._observed = self._as_run
            return
        if self._is_softened:
            expected = self._space.best_scores(self._surfaces, self._observed, self._as_run.rows)
        else:
            self._is_softened = True
            self._surfaces = []
            expected = None
        self._observed = self._penalties.softened(self._as_run, kept, expected)

    def _start_surfaces(self) -> None:
        """Under limits a noise-free objective needs no comparisons, so later rows then get one decision."""
        terms = self._terms
        repeated = [point.outputs(j) for point in self._points[:_PILOT_ROWS] for j in np.flatnonzero(point.counts)]
        is_repeated = any(len(outputs) > 1 for outputs in repeated)
        if terms.constraints and is_repeated and not any(np.ptp(outputs) for outputs in repeated):
            self._group = 1
        encoding = self._space.encoding(self._observed)
        rng = self._study.rng("auto surfaces")
        for name in terms.required_outputs:
            margins = [constraint.margin for constraint in terms.constraints if constraint.output == name]
            tolerance = min([*margins, self._problem.delta] if name == terms.objective else margins)
            self._surfaces.append(ResponseSurface(name, tolerance, encoding, _MEMBERS, rng))

    def _plan(self, size: int, draw: RowSource) -> StagePlan:
        """The first few rows of some stages are run twice."""
        has_limits = bool(self._terms.constraints)
        if not self._surfaces:
            plan = self._space.blind_runs(size, self._group)
            plan.counts[: _PILOT_ROWS if has_limits else 0] *= 2
            return plan
        plan = self._space.aimed_runs(size, self._group, self._surfaces, self._observed, self._stages, draw)
        if plan.counts.max() == 1 and size >= _STAGE_WITH_REPEATS and not has_limits:
            plan.counts[:_REPEATED_ROWS] *= 2
        return plan
