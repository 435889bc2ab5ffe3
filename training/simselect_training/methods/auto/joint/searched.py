"""A grid that is too large to list: its surfaces are searched, and its contenders drawn around what is found."""

import math

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import ProblemError
from simselect_core.grids.axes import Positions
from simselect_core.grids.moves import search_moves
from simselect_core.policies import Policy
from simselect_core.policies.grid_network import GridNetwork
from simselect_core.selection.grid_search import GridSearch
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.methods.auto.joint.export import as_grid_network
from simselect_training.methods.auto.joint.grid_encoding import GridEncoding, level_codes
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.random_walk import random_walk
from simselect_training.methods.auto.joint.space import MOST_DRAWS, MOST_ENTRIES, StagePlan, Surfaces
from simselect_training.methods.auto.learner import Deficits, RowSource
from simselect_training.problem.drawn_settings import drawn_settings, with_drawn_settings
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.study import Study

# All were chosen by trial on `benchmarks.large`, with other seeds than it reports.
_GROUP = 6  # settings at one row; with fewer they share less noise, and with more there are too few rows
_BLIND_RUNS_PER_INPUT = 60  # before any run is aimed
_BLIND_SHARE = 0.03  # of later rows get settings drawn blindly, in case the surfaces are wrong
_DEFICIT_IN_DELTAS = 3  # how far contenders are behind the best, at the least: slopes show best over a wide step
_DEFICIT_IN_DOUBTS = 3  # or else, in what the perceptrons' own choices seem to lose
_ROWS_FOR_DOUBT = 60
_SPARE_ROWS = 1.1  # times those that a stage needs, since some walks end at the same setting
_CHOICES_AS_STARTS = 192  # a search starts from the choices at so many rows,
_BLIND_STARTS = 32  # and from so many settings that were drawn blindly


class SearchedGrid:
    """A `DecisionSpace`."""

    usual_group = _GROUP

    def __init__(self, study: Study) -> None:
        assert study.problem.axes is not None, "listed decisions need no search"
        self._study = study
        self._problem = study.problem
        self._axes = study.problem.axes
        self._moves = search_moves(self._axes)
        self._starts: Indices  # the blind runs set them
        self._leaders: dict[bytes, Indices] = {}  # by row
        self._rows_drawn = 0

    @property
    def least_blind_runs(self) -> int:
        return _BLIND_RUNS_PER_INPUT * level_codes(self._axes).width

    @property
    def share_of_axes_moved(self) -> float:
        """A nearby rival differs on two at most."""
        return 2 / max(2, int((self._axes.lengths > 1).sum()))

    def encoding(self, observed: Observed) -> GridEncoding:
        return GridEncoding.from_first_runs(self._axes, observed)

    def blind_runs(self, size: int, group: int) -> StagePlan:
        rng = self._study.rng("auto 0")
        n_rows = min(math.ceil(size / group), MOST_ENTRIES // group)
        rows = self._study.population.pooled_rows(max(n_rows, MOST_DRAWS) if self._problem.terms.allowed else n_rows)
        rows, slates = with_drawn_settings(self._problem, rows, n_rows, group, rng)
        if not len(rows):
            raise ProblemError(
                "No allowed setting was found at any of the covariates that were tried. Check `allowed`."
            )
        self._rows_drawn = n_rows
        self._starts = self._axes.levels(slates[: _CHOICES_AS_STARTS + _BLIND_STARTS, 0])
        return StagePlan(rows, _once_each(slates), slates)

    def aimed_runs(
        self, size: int, group: int, surfaces: Surfaces, observed: Observed, stage: int, draw: RowSource
    ) -> StagePlan:
        """At each row one perceptron's choice leads, as in Thompson sampling, and contenders wander from there.

        A smaller `group` splits a row's contenders among several points, since a search is dearer than a walk.
        """
        rng = self._study.rng(f"auto {stage}")
        repeats = math.ceil(size / MOST_ENTRIES)
        rows = self._next_rows(math.ceil(_SPARE_ROWS * size / repeats / _GROUP), draw)
        leaders = np.empty((len(rows), len(self._axes)), np.int64)
        n_members = len(surfaces[0].members)
        for member in range(n_members):
            leaders[member::n_members] = self._search(surfaces, observed, member).best(rows[member::n_members])
        self._leaders.update(zip(map(bytes, rows), leaders))

        search = self._search(surfaces, observed)
        doubt = self._doubt(search, rows[:_ROWS_FOR_DOUBT], leaders[:_ROWS_FOR_DOUBT])
        deficit = max(_DEFICIT_IN_DELTAS, _DEFICIT_IN_DOUBTS * doubt)
        slates = self._axes.positions(random_walk(search, rows, leaders, _GROUP, self._problem.delta, deficit, rng))
        is_blind = rng.random(len(rows)) < _BLIND_SHARE
        slates[is_blind] = drawn_settings(self._problem, rows[is_blind], _GROUP, rng)
        self._starts = self.rule(surfaces, observed).starts

        rows = np.repeat(rows, _GROUP // group, axis=0)
        slates = slates.reshape(len(rows), group)
        counts = repeats * _once_each(slates) * self._problem.allows(rows, slates)
        is_run = counts.any(axis=1)
        return StagePlan(rows[is_run], counts[is_run], slates[is_run])

    def estimates(self, surfaces: Surfaces, observed: Observed) -> tuple[Floats, Floats]:
        search = self._search(surfaces, observed)
        values = search.estimates(observed.rows[observed.groups], observed.decisions[:, None]).means[:, 0]
        best = self._problem.sign * self.best_scores(surfaces, observed, observed.rows)
        return values, best[observed.groups]

    def best_scores(self, surfaces: Surfaces, observed: Observed, rows: Floats) -> Floats:
        """Where a stage was aimed, the setting that led then stands in for the best, to save a search."""
        search = self._search(surfaces, observed)
        unaimed = np.unique(rows[[bytes(row) not in self._leaders for row in rows]], axis=0)
        leaders = self._leaders | dict(zip(map(bytes, unaimed), search.best(unaimed)))
        levels = np.array([leaders[bytes(row)] for row in rows])
        return search.estimates(rows, levels[:, None]).scores[:, 0]

    def deficits(self, surfaces: Surfaces, observed: Observed, rows: Floats, earlier: Positions | None) -> Deficits:
        search = self._search(surfaces, observed)
        chosen = search.decide(rows).chosen
        has_choice = chosen != NONE_ALLOWED
        neighbourhood = Neighbourhood(self._problem)

        def around(choices: Positions) -> Floats:
            slates = neighbourhood.slates(rows[has_choice], choices[has_choice], search.estimates)
            scores = search.estimates(rows[has_choice], self._axes.levels(slates)).scores
            scores[slates == NONE_ALLOWED] = -np.inf
            return scores.max(axis=1, keepdims=True) - scores

        of_earlier = None if earlier is None else around(np.where(earlier == NONE_ALLOWED, chosen, earlier))[:, 0]
        return Deficits(chosen, around(chosen), of_earlier)

    def rule(self, surfaces: Surfaces, observed: Observed) -> GridNetwork:
        """Its search starts from its own choices at some typical rows."""
        rows = self._study.population.reference[:_CHOICES_AS_STARTS]
        choices = self._search(surfaces, observed).best(rows)
        starts = np.unique(np.concatenate([choices, observed.decisions[:_BLIND_STARTS]]), axis=0)
        return as_grid_network(surfaces, observed, self._problem.sign, starts, self._moves)

    def _doubt(self, search: GridSearch, rows: Floats, leaders: Indices) -> float:
        """How far the `leaders` are from the choices of all perceptrons together, on average, in deltas and margins."""
        found = search.estimates(rows, np.stack([search.best(rows), leaders], axis=1))
        losses = np.abs(found.scores[:, 0] - found.scores[:, 1]) / self._problem.delta
        return float(np.mean(losses + np.maximum(found.missed[:, 1] - found.missed[:, 0], 0)))

    def _search(self, surfaces: Surfaces, observed: Observed, only: int | None = None) -> GridSearch:
        problem = self._problem
        names = problem.terms.required_outputs
        network = as_grid_network(surfaces[: len(names)], observed, problem.sign, self._starts, self._moves, only)
        policy = Policy(self._study.population.common_features, network)
        return GridSearch(policy, self._axes, problem.grid_rules, names, problem.terms.constraints)

    def _next_rows(self, n: int, draw: RowSource) -> Floats:
        rows = draw(self._rows_drawn + n)[self._rows_drawn :]
        self._rows_drawn += n
        return rows


def _once_each(slates: Positions) -> Indices:
    """1 for the first place of each setting in its slate, and otherwise 0."""
    is_repeat = np.tril(slates[:, :, None] == slates[:, None], -1).any(axis=2)
    return ((slates != NONE_ALLOWED) & ~is_repeat).astype(np.int64)
