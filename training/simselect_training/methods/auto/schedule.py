"""The schedule of a fit: which learner it uses, and how large its stages are.

With a few decisions, or very many covariates, every decision is simulated at every row (`dense`). Otherwise only
contenders are (`joint`): from the start if a pilot shows that decisions follow their parameters, and else as soon as
dense rows have shown which decisions resemble which. A large grid is always learned jointly.

Reused runs are learned from after the first stage, which is made as if there were none, and so tries whatever is new.
If they are thin in part of today's covariates, the next stages go there.
"""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simselect_core.errors import BudgetError
from simselect_training.methods.auto import duel, reused_runs, similarity
from simselect_training.methods.auto.dense.learning import DenseLearner, run_pilot
from simselect_training.methods.auto.feature_pilot import try_decision_features
from simselect_training.methods.auto.joint.encoding import (
    MOST_FEATURES,
    can_be_settings,
    parts_of,
    settings_of,
    standardised,
    tell_apart,
)
from simselect_training.methods.auto.joint.learning import JointLearner
from simselect_training.methods.auto.joint.listed import ListedDecisions
from simselect_training.methods.auto.joint.searched import SearchedGrid
from simselect_training.methods.auto.learner import Learner
from simselect_training.methods.auto.portions import portions
from simselect_training.methods.auto.stopping import Stopping
from simselect_training.methods.method import FIT_SHARE
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study

# All were chosen by trial on `benchmarks.learning` and `benchmarks.auto`.
_LEAST_DENSE_ROWS = 20
_FEW_DECISIONS = 5  # a group of contenders would leave hardly any out
_ROWS_FOR_EMBEDDING = 300
_DENSE_SHARE_OF_REFERENCE = 0.4  # of an audit's reference cost, before an embedding is looked for
_GROWTH = 2  # the most that a stage multiplies the runs by, within a budget
_GROWTH_BY_HAND = 4  # the same, where each stage is a round trip
_NEXT_FITTING_TIME = 2  # times the last, since a stage about doubles what there is to fit
_LEAST_STAGE = 0.15  # of the runs so far: time for fewer is not worth another fitting
_MOST_STAGES = 16  # without a budget,
_MOST_BY_DEFAULT = 25_000_000  # and replications: half of what an audit allows itself
_SHARE_FOR_DUEL = 0.1  # the most, of a budget or of what a limit leaves

_MISLED = (
    "The reused runs were dropped after all: the fit did better without them, so the simulator seems to have changed."
)
log = logging.getLogger("simselect")


class Schedule:
    """A fit that expects to spend at most `most` replications, towards a bound of `goal`. Making one runs its pilot."""

    def __init__(self, study: Study, most: int, goal: float) -> None:
        self._study = study
        self._most = most
        self._goal = goal
        self._n_decisions = study.simulator.n_decisions
        self._replaceable: DenseLearner | None = None  # the learner, while the joint one may yet take over
        self._has_policy = False
        self._was_misled = False
        self._has_budget = False  # the user's, which may take more than the fit's usual part of the time
        self._reused = reused_runs.Coverage(study, ())  # by those of the study's that the learner has been given
        self._made_up = 0.0  # replications that were sent where those are thin
        self._pilot_replications = 0  # replications that the learner does not count
        self._learner = self._choose_learner()

    @property
    def spent(self) -> int:
        """The replications so far."""
        return self._pilot_replications + self._learner.size

    def grow_to(self, budget: int) -> None:
        """Spend `budget` in all, in as many stages as that deserves."""
        self._has_budget = True
        for_duel = 0 if self._study.is_reuse_verified else min(duel.MOST_RUNS, int(_SHARE_FOR_DUEL * budget))
        size = budget - for_duel - self._pilot_replications
        first = self._learner.first_stage_within(size, self._least_first_stage)
        if self._add_stage(first - self._learner.size, math.inf):
            self._grow_in_stages(size, math.inf)
            self._drop_reused_if_misled(for_duel)

    def grow_by(self, replications: int, most: float) -> None:
        """Spend that many more, but no more than `most` of them, as far as the fit's part of the time allows."""
        self._has_budget = False
        self._grow_in_stages(self._learner.size + replications, self.spent + most)

    def grow_until_good(self) -> None:
        """Add stages until more would cost more than they save the audit."""
        if not self._add_stage(self._least_first_stage - self._learner.size, self._most):
            return
        self._grow_while_worth_it()
        if self._drop_reused_if_misled(_SHARE_FOR_DUEL * self._study.simulator.remaining):
            self._grow_while_worth_it()

    def _grow_while_worth_it(self) -> None:
        stopping = Stopping(self._study, self._goal)
        for _ in range(_MOST_STAGES):
            planned = stopping.next_stage(self._learner, self._reused.worth(self._made_up))
            most = min(_MOST_BY_DEFAULT, FIT_SHARE * (self.spent + self._study.simulator.remaining_under_cap))
            if not planned or self.spent >= most:
                return
            if (
                self._learner.size + reused_runs.size_of(self._reused.points)
                >= _DENSE_SHARE_OF_REFERENCE * stopping.reference_cost
            ):
                self._switch_if_alike()
            if not self._add_stage(planned, most):
                return

    def learn_from(self, points: Sequence[Point]) -> None:
        """Learn from the runs at an audit's points too, if there is time."""
        if self._has_time_to_fit:
            self._learner.learn_from(points)

    def fit(self) -> Fit:
        """The policy as it stands."""
        fit = self._learner.fit()
        return replace(fit, notes=[*fit.notes, _MISLED]) if self._was_misled else fit

    def _choose_learner(self) -> Learner:
        study = self._study
        if study.problem.axes is not None:
            return JointLearner(study, SearchedGrid(study))
        settings = settings_of(study)
        is_scattered = 2 * reused_runs.size_of(reused_runs.complete(study, study.reused)) < reused_runs.size_of(
            study.reused
        )
        if study.problem.terms.is_restricted or self._most < _LEAST_DENSE_ROWS * self._n_decisions or is_scattered:
            return JointLearner(study, ListedDecisions(study, settings))
        may_switch = self._n_decisions > _FEW_DECISIONS and len(study.population.common_features) <= MOST_FEATURES
        parts = parts_of(list(study.problem.stored_decisions().values()))
        if not may_switch or not (tell_apart(settings) or can_be_settings(parts)):
            return self._dense_learner(run_pilot(study, self._most), may_switch)
        pilot = try_decision_features(study, settings, parts, self._most)
        if pilot.decision_features is None:
            return self._dense_learner(run_pilot(study, self._most, len(pilot.points)), not pilot.has_random_penalties)
        self._pilot_replications = sum(sum(point.counts) for point in pilot.points)
        return JointLearner(study, ListedDecisions(study, pilot.decision_features), pilot.points)

    def _dense_learner(self, pilot: list[Point], may_switch: bool) -> DenseLearner:
        dense = DenseLearner(self._study, pilot)
        self._replaceable = dense if may_switch else None
        return dense

    @property
    def _least_first_stage(self) -> int:
        """Dense rows that are only to show which decisions are alike can be fewer than a dense fit needs."""
        if self._replaceable is not None:
            return self._learner.size + _LEAST_DENSE_ROWS * self._n_decisions
        return self._learner.first_stage

    @property
    def _has_time_to_fit(self) -> bool:
        """Fitting cannot be interrupted, and beside a fast simulator it is most of a stage."""
        deadline = self._study.simulator.deadline
        seconds = deadline.seconds_left if self._has_budget else deadline.seconds_to_fit
        return seconds >= self._next_fitting_seconds

    @property
    def _next_fitting_seconds(self) -> float:
        return _NEXT_FITTING_TIME * self._learner.fitting_seconds

    def _grow_in_stages(self, size: int, most: float) -> None:
        """Up to the learner's `size`, with no more than `most` spent."""
        start = self._learner.size
        growth = _GROWTH if self._study.simulator.trip is None else _GROWTH_BY_HAND
        n_stages = math.ceil(round(math.log(size / start, growth), 1))  # a remnant is not worth a stage
        for stop in np.geomspace(start, size, n_stages + 1)[1:]:
            if self.spent < most:
                self._switch_if_alike()
            self._add_stage(round(stop) - self._learner.size, most)

    def _add_stage(self, planned: int, most: float) -> bool:
        """Whether any of the stage was made, with no more than `most` spent. A limit never loses a fitted policy."""
        simulator = self._study.simulator
        in_time = math.inf if self._has_budget else simulator.remaining_in_time_to_fit
        room = int(min(planned, most - self.spent, simulator.remaining, in_time))
        if not self._has_policy:
            room = max(room, min(planned, self._learner.least_stage))
            self._has_policy = self._run_stage(planned, room)
            if self._has_policy:
                self._learn_from_reused()
            return self._has_policy
        if room < 1 or in_time < min(planned, _LEAST_STAGE * self.spent) or not self._has_time_to_fit:
            return False
        deadline = simulator.deadline
        try:
            with deadline.timeout(deadline.seconds_left - self._next_fitting_seconds):
                return self._run_stage(planned, int(min(room, simulator.remaining)))
        except BudgetError:
            return False

    def _run_stage(self, planned: int, room: int) -> bool:
        """Its fitting is allowed for by the clock, so it must not count in the pace of replications as well."""
        before = self._learner.size
        if self._reused.is_behind(self._made_up, planned):
            is_made = self._learner.add_stage(planned, room, self._reused.mostly_thin_rows)
            self._made_up += reused_runs.THIN_SHARE_OF_STAGE * (self._learner.size - before)
        else:
            is_made = self._learner.add_stage(planned, room, self._study.population.pooled_rows)
        if is_made:
            self._study.simulator.deadline.pace.exclude_time(self._learner.fitting_seconds)
        return is_made

    def _switch_if_alike(self) -> None:
        dense = self._replaceable
        if dense is None or not self._has_time_to_fit:
            return
        scores = dense.scores(self._study.population.reference[:_ROWS_FOR_EMBEDDING])
        embedding = similarity.embed(scores, self._goal)
        if embedding is not None:
            self._replaceable = None
            decisions = ListedDecisions(self._study, standardised(embedding))
            self._learner = JointLearner(self._study, decisions, dense.points)
            self._learner.learn_from(dense.points)
            self._learner.size = dense.size
            self._learn_from_reused()

    def _drop_reused_if_misled(self, most_runs: float) -> bool:
        """Unverified runs may be of another simulator, so the fit must do as well with them as without."""
        study = self._study
        if study.is_reuse_verified or not self._reused.points or not self._has_time_to_fit:
            return False
        own = self._learner.on_its_own()
        before = study.simulator.total
        with suppress(BudgetError):
            self._was_misled = duel.challenger_wins(study, self._learner.fit(), own.fit(), most_runs)
        self._pilot_replications += study.simulator.total - before
        if self._was_misled:
            log.warning(_MISLED)
            self._study = replace(study, reused=())
            self._learner, self._replaceable = own, None
            self._reused = reused_runs.Coverage(study, ())
        return self._was_misled

    def _learn_from_reused(self) -> None:
        study = self._study
        is_dense = isinstance(self._learner, DenseLearner)
        points = reused_runs.complete(study, study.reused) if is_dense else study.reused
        self._reused = reused_runs.Coverage(study, points)
        for portion in portions(study, points):
            self.learn_from(portion)
