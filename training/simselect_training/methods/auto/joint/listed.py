"""Decisions that are few enough to estimate every one at every row."""

import math

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.errors import ProblemError
from simselect_core.grids.axes import Positions
from simselect_core.policies.network import Network
from simselect_training.methods.auto.joint.contenders import (
    best_few,
    estimated_scores,
    estimates_at_entries,
    pick_contenders,
    pick_duels,
)
from simselect_training.methods.auto.joint.encoding import Encoding, tell_apart
from simselect_training.methods.auto.joint.export import as_network
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.space import MOST_DRAWS, MOST_ENTRIES, StagePlan, Surfaces
from simselect_training.methods.auto.learner import Deficits, RowSource
from simselect_training.study import Study

# All were chosen by trial on `benchmarks.learning` and `benchmarks.limits`.
_BLIND_RUNS_EACH = 6  # where nothing else tells decisions apart
_GROUP = 4
_MOST_CELLS = 500_000  # a stage's rows times the decisions; the audit holds several tables of that shape
_POOL = 2  # rows drawn for each that is used: those with close calls go first,
_OUTLYING = 1.8  # and of them those this many deviations out, past any uniform's range, where policies fail most
_VISITS_TO_A_CONTEXT = 5  # on average, before contexts count as few,
_RUNS_BEFORE_DUELS = 2  # and runs of each decision there


class ListedDecisions:
    """A `DecisionSpace`. `settings` is decisions by the numbers that describe them."""

    def __init__(self, study: Study, settings: Floats) -> None:
        self._study = study
        self._problem = study.problem
        self._settings = settings
        self._rows_drawn = 0

    @property
    def share_of_axes_moved(self) -> float:
        return 1

    @property
    def usual_group(self) -> int:
        return min(_GROUP, len(self._settings))

    @property
    def least_blind_runs(self) -> int:
        return 0 if tell_apart(self._settings) else _BLIND_RUNS_EACH * len(self._settings)

    def encoding(self, observed: Observed) -> Encoding:
        return Encoding.from_first_runs(self._study, self._settings, observed)

    def blind_runs(self, size: int, group: int) -> StagePlan:
        """Decisions take turns, so that none is left out."""
        rng = self._study.rng("auto 0")
        n_rows = min(size, self._most_rows(group) + len(self._settings))
        rows, allowed = self._draw_rows(n_rows, self._study.population.pooled_rows)
        counts = np.zeros(allowed.shape, np.int64)
        turns = np.zeros(allowed.shape[1])
        for i in range(len(rows)):
            counts[i] = best_few(rng.random(len(turns)) - turns[None], allowed[i : i + 1], group)[0]
            turns += counts[i]
        return StagePlan(rows, counts)

    def aimed_runs(
        self, size: int, group: int, surfaces: Surfaces, observed: Observed, stage: int, draw: RowSource
    ) -> StagePlan:
        """Rows with close calls come first."""
        repeats = math.ceil(size / (self._most_rows(group) * group))
        rows, allowed = self._draw_rows(_POOL * math.ceil(size / repeats / group), draw)
        features = self._study.population.common_features(rows)
        rng = self._study.rng(f"auto {stage}")
        known = (self._problem, surfaces, observed, features, allowed)
        if self._has_few_contexts(observed):
            order, picked = pick_duels(*known, math.ceil(size / repeats / 2), rng)
        else:
            picked, is_close = pick_contenders(*known, group, rng)
            is_outlying = (np.abs(features) > _OUTLYING).any(axis=1)
            order = np.lexsort((~is_outlying, ~is_close))
            picked = picked[order]
        return StagePlan(rows[order], repeats * picked)

    def estimates(self, surfaces: Surfaces, observed: Observed) -> tuple[Floats, Floats]:
        return estimates_at_entries(self._problem, self.rule(surfaces, observed), observed)

    def best_scores(self, surfaces: Surfaces, observed: Observed, rows: Floats) -> Floats:
        return np.where(self._problem.allowed_at(rows), self._scores(surfaces, observed, rows), -np.inf).max(axis=1)

    def deficits(self, surfaces: Surfaces, observed: Observed, rows: Floats, earlier: Positions | None) -> Deficits:
        return Deficits.of_listed(self._scores(surfaces, observed, rows), self._problem.allowed_at(rows), earlier)

    def rule(self, surfaces: Surfaces, observed: Observed) -> Network:
        return as_network(surfaces, observed, self._problem.sign)

    def _scores(self, surfaces: Surfaces, observed: Observed, rows: Floats) -> Floats:
        return estimated_scores(self.rule(surfaces, observed), self._study.population.common_features(rows))

    def _has_few_contexts(self, observed: Observed) -> bool:
        """Whether the covariates take so few values that each has been run often, and is a selection of its own."""
        rows = observed.rows
        runs_each = len(observed.groups) / len(np.unique(rows, axis=0)) / len(self._settings)
        recur = len(rows) >= _VISITS_TO_A_CONTEXT * len(np.unique(rows, axis=0))
        return not self._problem.terms.constraints and recur and runs_each >= _RUNS_BEFORE_DUELS

    def _most_rows(self, group: int) -> int:
        return min(MOST_ENTRIES // group, _MOST_CELLS // len(self._settings))

    def _draw_rows(self, n: int, draw: RowSource) -> tuple[Floats, Flags]:
        """`n` more rows at which some decision is allowed, or fewer if such rows are very rare; and which are."""
        start = self._rows_drawn
        size = n
        while True:
            rows = draw(start + size)[start:]
            allowed = self._problem.allowed_at(rows)
            usable = np.flatnonzero(allowed.any(axis=1))[:n]
            if len(usable) == n or size >= max(n, MOST_DRAWS):
                break
            size *= 2
        if not len(usable):
            raise ProblemError(f"No decision is allowed at any of {size:,} draws of the covariates. Check `allowed`.")
        self._rows_drawn += int(usable[-1]) + 1
        return rows[usable], allowed[usable]
