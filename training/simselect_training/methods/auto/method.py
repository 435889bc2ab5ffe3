"""`auto`: every decision at many covariates under common random numbers, learned by whichever families fit best.

The budget is spent in stages that each double it. Later stages aim their rows by what the earlier ones learned.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr

from simselect_core.arrays import Floats
from simselect_core.errors import BudgetError
from simselect_core.policies import Policy
from simselect_core.policies.blend import Blend
from simselect_training.methods.auto.data import Data, centred
from simselect_training.methods.auto.learner import Learned, learn
from simselect_training.methods.auto.restricted.learning import LEAST_BUDGET, RestrictedLearning
from simselect_training.methods.method import Method
from simselect_training.procedures.first_stage import doubling, survey
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study

_LEAST_ROWS, _PILOT_ROWS = 20, 32
_FIRST_ROWS = 100  # in a stage that later ones are aimed by
_MOST_DOUBLINGS = 6
_UNLIMITED = 2**62  # replications; as a default budget it leaves the choice to the learning, within any cap
_POOL = 6  # draws from F for each row of a later stage


class Auto(Method):
    honours_restrictions: ClassVar[bool] = True

    _earlier: Any = PrivateAttr(None)  # the last round's `Fit.state`

    def doubled(self, fit: Fit) -> Self | None:
        following = super().doubled(fit)
        if following is not None:
            following._earlier = fit.state
        return following

    def fit(self, study: Study) -> Fit:
        if study.problem.terms.is_restricted:
            return self._fit_restricted(study)
        p = study.simulator.n_decisions
        if (learning := self._earlier) is not None:
            learning.grow_to(min(2 * learning.size, learning.size + int(study.simulator.remaining // 2 // p)))
        elif self.budget is not None:
            size = self.affordable(study, 0, _LEAST_ROWS * p) // p
            learning = _Learning.begin(study, size)
            for stage in (size // 4, size // 2):
                if stage >= max(_FIRST_ROWS, len(study.population.features), 2 * learning.size):
                    learning.grow_to(stage)
            learning.grow_to(size)
        else:
            learning = _until_stable(study, self.affordable(study, _UNLIMITED, _LEAST_ROWS * p) // p)
        policy = Policy(study.population.features, learning.learned.rule)
        findings = {"families": learning.learned.shares}
        estimated = (study.problem.terms.objective,)
        return Fit(policy, learning.points, None, findings, learning.size * p, learning, estimated)

    def _fit_restricted(self, study: Study) -> Fit:
        learning = self._earlier or RestrictedLearning(study)
        if self._earlier is not None:
            learning.grow_to(learning.size + int(min(learning.size, study.simulator.remaining // 2)))
        elif self.budget is not None:
            learning.grow_to(self.affordable(study, 0, LEAST_BUDGET))
        else:
            learning.grow_until_accurate(self.affordable(study, _UNLIMITED, LEAST_BUDGET))
        network, estimated = learning.network()
        policy = Policy(study.population.features, network)
        return Fit(policy, list(learning.points), budget=learning.size, state=learning, estimated=estimated)


@dataclass
class _Learning:
    """The rows so far, and what has been learned from them. `size` is each decision's replications."""

    study: Study
    points: list[Point]
    separately: bool
    learned: Learned = field(init=False)
    stages: int = 0

    @classmethod
    def begin(cls, study: Study, most: int) -> Self:
        """A pilot with repeated replications, which shows the noise and how much of it decisions share."""
        rows = study.population.pooled_rows(int(np.clip(most // 16, 2, _PILOT_ROWS)))
        points = study.simulator.points("design", rows)
        sizes = (size for size in itertools.takewhile(lambda size: size * len(rows) <= max(most // 4, 4), doubling(2)))
        size = survey(study.simulator, points, sizes, None).size
        outputs = np.array([point.first(size) for point in points])
        own, contrast = (float(y.var(axis=2, ddof=1).mean()) for y in (outputs, centred(outputs)))
        share = 1 - 1 / study.simulator.n_decisions
        return cls(study, points, own * share <= 2 * contrast)

    @property
    def noise(self) -> float:
        """The variance of a difference between two decisions, from the rows that have several replications."""
        repeated = [centred(point.first(point.counts[0]).T) for point in self.points if point.counts[0] > 1]
        return (
            2 * float(np.mean([y.var(axis=0, ddof=1).sum() for y in repeated])) / (self.study.simulator.n_decisions - 1)
        )

    @property
    def size(self) -> int:
        return sum(point.counts[0] for point in self.points)

    def grow_to(self, size: int) -> None:
        study, extra = self.study, size - self.size
        if extra < 1:
            raise BudgetError("max_replications leaves nothing for a further fit.")
        most_rows = int(np.clip(12_000 // study.simulator.n_decisions, 800, 4000))
        variance = 2 * self.learned.error**2 if self.stages else self.noise  # a pilot can miss rare, large differences
        noisy = extra >= 400 and variance > (3 * study.problem.delta) ** 2  # then repeats cost little, and measure it
        replications = max(math.ceil(extra / most_rows), 2 if noisy else 1)
        points = study.simulator.points("design", self._next_rows(extra // replications), len(self.points))
        study.simulator.fill(points, replications, "Simulating")
        self.points, self.stages = self.points + points, self.stages + 1
        study.simulator.progress.begin("Fitting", 1)
        counts = np.array([point.counts[0] for point in self.points])
        data = Data(
            study.population.features(np.array([point.row for point in self.points])),
            np.array([point.first(n).mean(axis=1) for point, n in zip(self.points, counts)]),
            counts / counts.mean(),
        )
        self.learned = learn(data, self.separately, study.problem.delta, study.rng(f"auto {self.stages}"))

    def _next_rows(self, n: int) -> Floats:
        """After the first stage, half lean outwards, where slopes show best, and half are close calls."""
        population = self.study.population
        if not self.stages:
            return population.pooled_rows(len(self.points) + n)[len(self.points) :]
        start = _POOL * len(self.points)
        pool = population.pooled_rows(start + _POOL * n)[start:]
        z = population.features(pool)
        scores, radius = np.sort(_scores(self.learned.rule, z), axis=1), 1 + (z**2).sum(axis=1)
        chance = self.study.rng(f"auto rows {self.stages}").exponential(size=len(z))
        outer = np.argsort(chance / radius**2, kind="stable")[: n // 2]
        close = np.argsort((scores[:, -1] - scores[:, -2]) / radius, kind="stable")
        return pool[np.sort(np.r_[outer, close[~np.isin(close, outer)]][:n])]


def _until_stable(study: Study, most: int) -> _Learning:
    """Grow until the previous stage's choices look good by the present stage's model.

    Two fits that have both seen too little agree on a fixed decision, so the noise sets a least size too.
    """
    learning, delta, features = _Learning.begin(study, most), study.problem.delta, study.population.features

    def for_noise() -> float:
        return 130 * learning.noise / delta**2 / math.sqrt(math.log2(study.simulator.n_decisions))

    first = max(_FIRST_ROWS + learning.size, 2 * learning.size, min(len(features), 150), for_noise() / 4)
    learning.grow_to(min(most, math.ceil(first)))
    z = features(study.population.reference[:2000])
    for _ in range(_MOST_DOUBLINGS):
        if 1.2 * learning.size > most:
            break
        chosen, before = _scores(learning.learned.rule, z).argmax(axis=1), learning.size
        growth = np.clip(for_noise() / learning.size, 1.5, 2.5) if learning.size < for_noise() else 2
        learning.grow_to(min(most, math.ceil(growth * learning.size)))
        scores = _scores(learning.learned.rule, z)
        regrets = scores.max(axis=1) - scores[np.arange(len(z)), chosen]
        regrets /= math.sqrt(learning.size / before - 1)  # to the scale of the present fit's own error
        if (regrets > 0.45 * delta).mean() <= study.alpha / 5 and learning.size >= 0.9 * for_noise():
            break
    return learning


def _scores(rule: Blend, z: Floats) -> Floats:
    return np.concatenate([rule.scores(part) for part in np.array_split(z, 1 + len(z) // 500)])
