"""Simulating every decision at more and more rows, in stages that are aimed by what the earlier ones learned."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.grids.axes import Positions
from simselect_core.policies import Policy
from simselect_training.methods.auto.dense.blending import Learned, learn
from simselect_training.methods.auto.dense.data import Data, centred
from simselect_training.methods.auto.learner import Deficits, RowSource
from simselect_training.procedures.first_stage import doubling, survey
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing import clock
from simselect_training.study import Fit, Study

# All were chosen by trial on `benchmarks.auto`.
_PILOT_ROWS = 32
_LEAST_PILOT_ROWS = 2
_RUNS_PER_PILOT_ROW = 16  # a pilot has a row for each so many of a decision's replications
_PILOT_SHARE = 0.25  # the most of them that it may take, in waiting for outputs to vary
_FIRST_SHARE = 1 / 4  # of a budget, for the first stage
_LEAST_LATER_SHARE = 1 / 3  # with less left after that, there is only the one stage
_FIRST_ROWS = 100  # in a stage that later ones are aimed by
_MOST_FIRST_ROWS = 150  # or as many as there are features, up to this
_MOST_CELLS = 12_000  # a stage's rows times the decisions, within these bounds on its rows; past that, runs repeat
_STAGE_ROWS = (800, 4000)
_NOISY = 3  # in deltas: with more noise than this, repeats cost little accuracy, and measure the noise
_ROWS_TO_SPARE = 400  # but only in a stage of this many replications
_POOL = 6  # draws of the covariates for each row of a later stage
_HEAVIEST_AUDIT_ROW = 10  # times the usual weight, so that an audit's few hard rows do not rule the fit
_CONTENDERS = 4  # at a row, whose noise is what an audit pays for
_ROWS_AT_ONCE = 500
_STAGE = "design"


def pilot_size(study: Study, most: int) -> int:
    """The rows in the pilot of a fit of at most `most` replications."""
    each = most / study.simulator.n_decisions
    return int(np.clip(each / _RUNS_PER_PILOT_ROW, _LEAST_PILOT_ROWS, _PILOT_ROWS))


def first_points(study: Study, n_rows: int) -> list[Point]:
    """The first rows of a dense fit, with any runs that were made there."""
    return study.simulator.points(_STAGE, study.population.pooled_rows(n_rows))


def run_pilot(study: Study, most: int, least_rows: int = 0) -> list[Point]:
    """Repeat every decision at the first rows, which shows the noise and how much of it decisions share."""
    points = first_points(study, max(least_rows, pilot_size(study, most)))
    largest = max(2, _PILOT_SHARE * most / study.simulator.n_decisions / len(points))
    survey(study.simulator, points, itertools.takewhile(lambda size: size <= largest, doubling(2)), None)
    return points


class DenseLearner:
    """A `Learner` of the differences between decisions, which goes on from the points of a `pilot`."""

    least_stage = 0  # its pilot alone gives a policy
    has_constant_output = False  # its pilot has waited for outputs to vary
    is_nonlinear = True

    def __init__(self, study: Study, pilot: list[Point], separately: bool | None = None) -> None:
        self._study = study
        self._n_decisions = study.simulator.n_decisions
        self.points = pilot
        self._audited: list[Data] = []
        self._learned: Learned | None = None
        self._stages = 0
        self.fitting_seconds = 0.0
        self._separately = _share_little_noise(pilot) if separately is None else separately

    @property
    def size(self) -> int:
        return self._n_decisions * sum(point.counts[0] for point in self.points)

    @property
    def first_stage(self) -> int:
        for_features = min(len(self._study.population.common_features), _MOST_FIRST_ROWS)
        return max(self.size + self._n_decisions * _FIRST_ROWS, self._n_decisions * for_features)

    def first_stage_within(self, budget: int, least: int) -> int:
        first = max(least, int(_FIRST_SHARE * budget))
        return first if first <= (1 - _LEAST_LATER_SHARE) * budget else budget

    def replications_for_accuracy(self, goal: float) -> float:
        return math.inf

    @property
    def difference_variance(self) -> float:
        """From the rows that have several replications. Until there is a fit, every decision is a contender."""
        repeated = [point for point in self.points if point.counts[0] > 1][:_ROWS_AT_ONCE]
        contenders = np.tile(np.arange(self._n_decisions), (len(repeated), 1))
        if self._learned is not None:
            scores = self.scores(np.array([point.row for point in repeated]))
            contenders = np.argsort(-scores, axis=1, kind="stable")[:, :_CONTENDERS]
        outputs = [point.first(point.counts[0])[some] for point, some in zip(repeated, contenders)]
        totals = [centred(at_point.T).var(axis=0, ddof=1).sum() for at_point in outputs]
        return 2 * float(np.mean(totals)) / (contenders.shape[1] - 1)

    @property
    def shares(self) -> dict[str, float]:
        """Of each family in the blend."""
        return self._last().shares

    def add_stage(self, planned: int, most: int, draw: RowSource) -> bool:
        each = planned // self._n_decisions
        repeats = self._repeats(each)
        n_rows = min(each, most // self._n_decisions) // repeats
        if n_rows < 1:
            return False
        simulator = self._study.simulator
        points = simulator.points(_STAGE, self._next_rows(each // repeats, draw)[:n_rows], len(self.points))
        simulator.fill(points, repeats, "Simulating")
        self.points = self.points + points
        self._learned = self._learn()
        return True

    def learn_from(self, points: Sequence[Point]) -> None:
        """A rival that the audit dropped early is given the fit's own estimate for the replications that it lacks."""
        rows = np.array([point.row for point in points])
        counts = np.zeros((len(points), self._n_decisions), np.int64)
        means = np.zeros(counts.shape)
        for point, its_counts, its_means in zip(points, counts, means):
            run = np.flatnonzero(point.counts)
            decisions = run if point.slate is None else point.slate[run]
            its_counts[decisions] = np.array(point.counts)[run]
            its_means[decisions] = point.paired_means()[run]
        estimates = self.scores(rows)
        longest = counts.argmax(axis=1, keepdims=True)
        estimates += np.take_along_axis(means - estimates, longest, axis=1)
        usual = np.mean([point.counts[0] for point in self.points])
        weights = np.minimum(counts.max(axis=1), _HEAVIEST_AUDIT_ROW * usual)
        known = np.minimum(counts / weights[:, None], 1)
        outputs = estimates + known * (means - estimates)
        self._audited.append(Data(self._study.population.common_features(rows), outputs, weights))
        self._learned = self._learn()

    def on_its_own(self) -> "DenseLearner":
        return DenseLearner(self._study, self.points, self._separately)

    def deficits(self, rows: Floats, earlier: Positions | None) -> Deficits:
        return Deficits.of_listed(self.scores(rows), self._study.problem.allowed_at(rows), earlier)

    def scores(self, rows: Floats) -> Floats:
        """Rows by decisions: the estimated objective, signed, give or take a constant in each row."""
        parts = np.array_split(self._study.population.common_features(rows), 1 + len(rows) // _ROWS_AT_ONCE)
        return np.concatenate([self._last().rule.scores(part) for part in parts])

    def fit(self) -> Fit:
        policy = Policy(self._study.population.common_features, self._last().rule)
        objective = self._study.problem.terms.objective
        return Fit(policy, self.points, findings={"families": self.shares}, estimated=(objective,))

    def _last(self) -> Learned:
        if self._learned is None:
            self._learned = self._learn()
        return self._learned

    def _learn(self) -> Learned:
        study = self._study
        study.simulator.progress.begin("Fitting", 1)
        started = clock.now()
        self._stages += 1
        own = Data(
            study.population.common_features(np.array([point.row for point in self.points])),
            np.array([point.first(point.counts[0]).mean(axis=1) for point in self.points]),
            np.array([point.counts[0] for point in self.points], dtype=float),
        )
        data = Data.joined([own, *self._audited])
        learned = learn(data, self._separately, study.problem.delta, study.rng(f"auto {self._stages}"))
        self.fitting_seconds = clock.now() - started
        return learned

    def _repeats(self, each: int) -> int:
        """The replications at each row of a stage in which a decision gets `each` in all."""
        most_rows = int(np.clip(_MOST_CELLS // self._n_decisions, *_STAGE_ROWS))
        # A pilot can miss rare, large differences, so the fit's own error is used once there is one.
        variance = self.difference_variance if self._learned is None else 2 * self._learned.error**2
        is_noisy = each >= _ROWS_TO_SPARE and variance > (_NOISY * self._study.problem.delta) ** 2
        return max(math.ceil(each / most_rows), 2 if is_noisy else 1)

    def _next_rows(self, n: int, draw: RowSource) -> Floats:
        """After the first stage, half lean outwards, where slopes show best, and half are close calls."""
        population = self._study.population
        if self._learned is None:
            return population.pooled_rows(len(self.points) + n)[len(self.points) :]
        start = _POOL * len(self.points)
        pool = draw(start + _POOL * n)[start:]
        radius = 1 + (population.common_features(pool) ** 2).sum(axis=1)
        chance = self._study.rng(f"auto rows {self._stages}").exponential(size=len(pool))
        outer = np.argsort(chance / radius**2, kind="stable")[: n // 2]
        scores = np.sort(self.scores(pool), axis=1)
        leads = scores[:, -1] - scores[:, -2]
        close = np.argsort(leads / radius, kind="stable")
        close = close[~np.isin(close, outer)]
        return pool[np.sort(np.concatenate([outer, close])[:n])]


def _share_little_noise(pilot: list[Point]) -> bool:
    """Whether decisions' own outputs are about as clean as their contrasts."""
    outputs = np.array([point.first(point.counts[0]) for point in pilot])
    own = float(outputs.var(axis=2, ddof=1).mean())
    contrast = float(centred(outputs).var(axis=2, ddof=1).mean())
    if_independent = own * (1 - 1 / outputs.shape[1])
    return if_independent <= 2 * contrast
