"""Spending a budget in stages, each on the decisions that the stages before it leave in contention."""

import math

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.choosing import decide, misses
from simselect_core.constraints import AIM
from simselect_core.errors import BudgetError, ProblemError
from simselect_core.policies.network import Network
from simselect_training.methods.auto.restricted.surfaces import Encoding, Observed, Surface, as_network
from simselect_training.simulation.point import Point
from simselect_training.study import Study

# All were chosen by trial, on queues, stock policies and chance constraints.
LEAST_BUDGET = 60
_FIRST_STAGE = 500  # replications, or this many for each decision if that is more, up to a limit:
_FIRST_STAGE_PER_DECISION = 8
_LARGEST_FIRST_STAGE = 4000
_GROWTH = 2.5  # the most that one stage multiplies the runs by
_LEAST_GROWTH = 1.5
_NEAR_ENOUGH = 1.2  # a fit within this factor of what it seems to need is not worth another stage
_FIRST_SHARE = 1 / 3  # the most of a budget that the first stage, which is blind, may take
_GROUP = 4  # decisions at one row, where common random numbers can sharpen their comparison
_PILOT_ROWS = 4  # run twice, to see whether the objective has any noise
_MEMBERS = 2  # perceptrons for each output that steers the choice; where they disagree, more is simulated
_MOST_OTHER_OUTPUTS = 4  # are estimated too, for answers
_MOST_ENTRIES = 5000  # in a stage; a larger one repeats each, so that fitting stays quick
_POOL = 2  # rows drawn for each that is used: those with close calls go first
_EXPLORING = 0.1  # the share of rows whose decisions are drawn blindly, in case the surfaces are wrong
_REACH = 3  # in margins or deltas, or in noise if larger: runs this far from mattering count for half
_ERRORS_IN_A_MARGIN = 5.5  # unasked, the fit grows until a limited output's error fits this often into its margin
_ERRORS_IN_DELTA = 4  # and the objective's into delta
_STAGES_UNASKED = range(3, 9)
_MOST_DRAWS = 50_000  # in search of rows where anything is allowed
_NUMBERS_AT_ONCE = 2**20


class RestrictedLearning:
    """The runs so far, and the surfaces learned from them."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._problem = study.problem
        self._terms = study.problem.terms
        self._surfaces: list[Surface] = []
        self._stages = 0
        self._rows_drawn = 0
        self._group = _GROUP
        self._observed: Observed  # both are set by the first stage
        self._relevance: Floats
        self.points: list[Point] = []
        self.size = 0  # replications

    def grow_to(self, size: int) -> None:
        """Simulate up to `size` replications in all, in as many stages as that deserves."""
        if size <= self.size:
            raise BudgetError("max_replications leaves nothing for a further fit.")
        if not self._stages:
            self._begin(self._first_stage(size))
        n_stages = max(1, math.ceil(math.log(size / self.size) / math.log(_GROWTH)))
        for stop in np.geomspace(self.size, size, n_stages + 1)[1:]:
            self._add_stage(round(stop) - self.size)

    def grow_until_accurate(self, most: int) -> None:
        """Simulate until the surfaces' errors are small beside the margins and delta, or up to `most`."""
        self._begin(self._first_stage(most))
        while self._stages < _STAGES_UNASKED[-1] and self.size + self._group <= most:
            needed = self._replications_needed()
            if self._stages >= _STAGES_UNASKED[0] and needed <= _NEAR_ENOUGH * self.size:
                return
            size = np.clip(needed, _LEAST_GROWTH * self.size, _GROWTH * self.size)
            self._add_stage(int(min(size, most)) - self.size)

    def network(self) -> tuple[Network, tuple[str, ...]]:
        """The policy's rule, and the outputs that it estimates: those that steer the choice, and a few others."""
        observed = self._observed
        surfaces = list(self._surfaces)
        for name in [name for name in observed.means if name not in self._names][:_MOST_OTHER_OUTPUTS]:
            values = observed.means[name]
            if np.isfinite(values).all():  # an output that is sometimes missing has no mean to speak of
                tolerance = float(np.nanstd(values)) / _ERRORS_IN_DELTA or 1.0
                surface = Surface(name, tolerance, surfaces[0].encoding, 1, self._study.rng(f"auto {name}"))
                surface.fit(observed, self._relevance.mean(axis=1))
                surfaces.append(surface)
        return as_network(surfaces, observed, self._problem.sign), tuple(surface.name for surface in surfaces)

    @property
    def _names(self) -> tuple[str, ...]:
        return self._terms.required_outputs

    def _first_stage(self, budget: int) -> int:
        wanted = np.clip(_FIRST_STAGE_PER_DECISION * len(self._problem.labels), _FIRST_STAGE, _LARGEST_FIRST_STAGE)
        return int(min(wanted, max(LEAST_BUDGET / 2, _FIRST_SHARE * budget)))

    def _replications_needed(self) -> float:
        needs = [self._surfaces[0].replications_for(self._problem.delta / _ERRORS_IN_DELTA, in_differences=True)]
        for constraint in self._terms.constraints:
            surface = self._surfaces[self._names.index(constraint.output)]
            needs.append(surface.replications_for(constraint.margin / _ERRORS_IN_A_MARGIN, in_differences=False))
        return max(needs)

    def _begin(self, size: int) -> None:
        """Decisions drawn blindly. A noise-free objective needs no comparisons, so later rows then get one decision."""
        rng = self._study.rng("auto 0")
        rows, allowed = self._draw_rows(size)
        picked = _best(rng.random(allowed.shape), allowed, _GROUP)
        counts = picked.astype(np.int64)
        counts[:_PILOT_ROWS] *= 2
        self._simulate(rows, counts, max(size, int(counts[0].sum())))
        if all(np.ptp(point.outputs(j)) == 0 for point in self.points[:_PILOT_ROWS] for j in _simulated(point)):
            self._group = 1
        encoding = Encoding.from_first_runs(self._problem.parameters, self._observed)
        for name in self._names:
            margins = [constraint.margin for constraint in self._terms.constraints if constraint.output == name]
            tolerance = min([*margins, self._problem.delta] if name == self._terms.objective else margins)
            self._surfaces.append(Surface(name, tolerance, encoding, _MEMBERS, rng))
        self._refit()

    def _add_stage(self, size: int) -> None:
        repeats = math.ceil(size / _MOST_ENTRIES)
        if size < 1:
            return
        n_rows = math.ceil(size / repeats / min(self._group, self._study.simulator.n_decisions))
        rows, allowed = self._draw_rows(_POOL * n_rows)
        picked, is_close = self._contenders(rows, allowed)
        order = np.argsort(~is_close, kind="stable")
        self._simulate(rows[order], repeats * picked[order], size)
        self._refit()

    def _draw_rows(self, n: int) -> tuple[Floats, Flags]:
        """`n` more rows at which some decision is allowed, or fewer if such rows are very rare; and which are."""
        start = self._rows_drawn
        size = n
        while True:
            rows = self._study.population.pooled_rows(start + size)[start:]
            allowed = self._problem.allowed_at(rows)
            usable = np.flatnonzero(allowed.any(axis=1))[:n]
            if len(usable) == n or size >= max(n, _MOST_DRAWS):
                break
            size *= 2
        if not len(usable):
            raise ProblemError(f"No decision is allowed at any of {size:,} draws of the covariates. Check `allowed`.")
        self._rows_drawn += int(usable[-1]) + 1
        return rows[usable], allowed[usable]

    def _contenders(self, rows: Floats, allowed: Flags) -> tuple[Flags, Flags]:
        """At each row, the decisions that win when the estimates are shaken; and whether that changes the choice."""
        rng = self._study.rng(f"auto {self._stages}")
        features = self._study.population.features(rows)
        one, other = (self._means(features, only) for only in range(2))
        means = (one + other) / 2
        tolerances = np.array([surface.tolerance for surface in self._surfaces])
        shaken = means + rng.standard_normal(means.shape) * np.hypot(tolerances, one - other)
        scores, missed = self._standing(shaken)
        merit = np.lexsort((scores, -missed), axis=1).argsort(axis=1).astype(float)
        is_blind = rng.random(len(rows)) < _EXPLORING / _POOL
        merit[is_blind] = rng.random((int(is_blind.sum()), merit.shape[1]))
        winners = np.where(allowed, merit, -1).argmax(axis=1)
        is_close = winners != decide(*self._standing(means), allowed).chosen
        return _best(merit, allowed, self._group), is_close | is_blind

    def _standing(self, means: Floats) -> tuple[Floats, Floats]:
        """The scores and the misses that go with these estimates."""
        return self._problem.sign * means[:, :, 0], misses(means, self._names, self._terms.constraints)

    def _means(self, features: Floats, only: int | None = None) -> Floats:
        network = as_network(self._surfaces, self._observed, self._problem.sign, only)
        parts = np.array_split(features, 1 + len(features) * network.width // _NUMBERS_AT_ONCE)
        return np.concatenate([network.means(part) for part in parts])

    def _simulate(self, rows: Floats, counts: Indices, most: int) -> None:
        """At as many of the first rows as `most` replications pay for."""
        simulator = self._study.simulator
        size = int((np.cumsum(counts.sum(axis=1)) <= most).sum())
        points = simulator.points("design", rows[:size], len(self.points))
        simulator.fill(points, counts[:size], "Simulating")
        self.points += points
        self.size += int(counts[:size].sum())
        self._observed = self._observe()

    def _observe(self) -> Observed:
        entries = [(i, j) for i, point in enumerate(self.points) for j in _simulated(point)]
        rows, decisions = np.array(entries).T
        objective = [self.points[i].outputs(j).mean() for i, j in entries]
        means = {self._terms.objective: self._problem.sign * np.array(objective)}
        for name in (*self._names, *self.points[0].named):
            if name not in means:
                means[name] = np.array([self.points[i].named_outputs(name, j).mean() for i, j in entries])
        features = self._study.population.features(np.array([point.row for point in self.points]))
        replications = np.array([self.points[i].counts[j] for i, j in entries])
        return Observed(features[rows], rows, decisions, replications, means)

    def _refit(self) -> None:
        self._study.simulator.progress.begin("Fitting", 1)
        self._relevance = self._weigh()
        for surface, relevance in zip(self._surfaces, self._relevance.T):
            surface.fit(self._observed, relevance)
        self._stages += 1

    def _weigh(self) -> Floats:
        """Entries by surfaces: how much each counts. One far from the best, or from a limit, is often wild too."""
        observed = self._observed
        if self._stages:
            starts = np.searchsorted(observed.rows, np.arange(len(self.points)))
            rows = np.array([point.row for point in self.points])
            every = self._means(observed.features[starts])
            chosen = decide(*self._standing(every), self._problem.allowed_at(rows)).chosen
            values = every[observed.rows, observed.decisions]
            best = every[observed.rows, chosen[observed.rows], 0]
        else:  # the runs themselves must do; that biases only this first fit
            values = np.column_stack([observed.means[name] for name in self._names])
            best = np.median(values[:, 0])
        distances = np.full(values.shape, np.inf)
        distances[:, 0] = np.abs(values[:, 0] - best)
        for constraint in self._terms.constraints:
            k = self._names.index(constraint.output)
            from_aim = constraint.margin * np.abs(constraint.excess(values[:, k]) + AIM)
            distances[:, k] = np.minimum(distances[:, k], from_aim)
        tolerances = np.array([surface.tolerance for surface in self._surfaces])
        reaches = np.maximum(_REACH * tolerances, _REACH * np.median(distances, axis=0))
        return 1 / (1 + (distances / reaches) ** 2)


def _simulated(point: Point) -> list[int]:
    return [j for j, count in enumerate(point.counts) if count]


def _best(merit: Floats, allowed: Flags, count: int) -> Flags:
    """At each row, the `count` allowed decisions of most merit."""
    ranks = np.where(allowed, -merit, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    return allowed & (ranks < count)
