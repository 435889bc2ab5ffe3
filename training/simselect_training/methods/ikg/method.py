"""Gaussian-process metamodels, sampled by the integrated knowledge gradient (Ding et al. 2022)."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError
from simselect_core.features import NUMERIC
from simselect_training.methods.ikg.belief import Belief, Given, Noise, Sample
from simselect_training.methods.ikg.search import Search
from simselect_training.methods.method import Method
from simselect_training.sampling import designs
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study

_MOST_STEPS = 1000  # a larger budget buys several replications at each step
_NODES_LOG2 = 11
_REFIT_GROWTH = 1.5  # refits this rare keep a step's average cost quadratic in the samples
_PAIR_EVERY = 5  # with unknown noise, this often a step takes two replications


class Ikg(Method):
    kernel: Literal["se", "matern32", "matern52"] = "se"
    length_scale: PositiveFloat | list[PositiveFloat] | None = None  # in the covariates' own units
    prior_variance: PositiveFloat | None = None
    prior_mean: float | None = None
    noise_variance: NonNegativeFloat | list[NonNegativeFloat] | Callable[..., Any] | None = None

    def replication_cap(self, study: Study) -> float | None:
        return None if study.problem.cost else self.budget

    def fit(self, study: Study) -> Fit:
        simulator, population, p = study.simulator, study.population, study.simulator.n_decisions
        given, cost = self._given(study), _cost(study)
        typical_cost = float(np.mean([cost(j, population.reference[:32]) for j in range(p)]))
        budget = self.budget or typical_cost * self.affordable(study, max(300, 30 * p), 6 * p)
        each = math.ceil(budget / typical_cost / max(_MOST_STEPS, 10 * p))
        stage, points, samples, spent = f"ikg {budget!r}", list[Point](), list[Sample](), 0.0

        def take(decisions: list[int], rows: Floats, replications: int) -> None:
            new = simulator.points(stage, rows, len(points), independent=True)
            simulator.fill(new, replications * np.isin(np.arange(p), decisions))
            points.extend(new)
            samples.extend(Sample(j, point.row, point.outputs(j)) for point in new for j in decisions)

        simulator.progress.begin("Knowledge gradient", math.ceil(budget))
        if not given.complete:
            first = each if given.noise else max(2, each)
            size = int(np.clip(0.25 * budget / typical_cost / (p * first), 2, 10 * len(population.schema)))
            rows = designs.latin_hypercube(population, size, study.rng("ikg design"))
            spent = first * sum(cost(j, rows).sum() for j in range(p))
            if spent > budget:
                raise OptionError(f"budget={budget:g} is too small: estimating the hyperparameters takes {spent:g}.")
            take(list(range(p)), rows, first)

        nodes = designs.evenly_spread(population, _NODES_LOG2, study.rng("ikg nodes"))
        search, refit_at = Search(population, p, cost, study.rng("ikg search")), 0.0
        while True:
            if len(samples) >= refit_at:
                belief = Belief(given, population.features, nodes, samples, p)
                refit_at = math.inf if given.complete else _REFIT_GROWTH * len(samples)
            decision, row = search.best(belief, each)
            price = cost(decision, row[None])[0]
            wanted = max(each, 2) if given.noise is None and len(samples) % _PAIR_EVERY == 0 else each
            if (replications := int(min(wanted, (budget - spent) / price + 1e-9, simulator.remaining))) < 1:
                break
            take([decision], row[None], replications)
            belief.observe(samples[-1])
            spent += replications * price
            simulator.progress.advance(simulator.total, replications * price)
        if not samples:
            raise OptionError(f"budget={budget:g} does not pay for one replication.")
        if not given.complete:
            belief = Belief(given, population.features, nodes, samples, p)
        scales = belief.features.scale[:20].tolist()
        findings = {"cost": spent, "length_scales": scales, "prior_variance": belief.processes[0].prior.variance}
        return Fit(belief.policy(), points, findings=findings, budget=budget)

    def _given(self, study: Study) -> Given:
        features, scales = study.population.features, None
        if self.length_scale is not None:
            lengths = _one_each("length_scale", self.length_scale, len(study.problem.schema), "covariate")
            scales = lengths[features.source] / np.where(features.level == NUMERIC, features.scale, 1)
        mean = None if self.prior_mean is None else study.problem.sign * self.prior_mean
        return Given(self.kernel, scales, self.prior_variance, mean, self._noise(study))

    def _noise(self, study: Study) -> Noise | None:
        given = self.noise_variance
        if given is None:
            return None
        if callable(given):
            return lambda j, rows: study.problem.tabulate("noise_variance", rows, [j], given)[:, 0]
        variances = _one_each("noise_variance", given, study.simulator.n_decisions, "decision")
        return lambda j, rows: np.full(len(rows), variances[j])


def _cost(study: Study) -> Callable[[int, Floats], Floats]:
    if study.problem.cost is None:
        return lambda j, rows: np.ones(len(rows))
    return lambda j, rows: study.problem.tabulate("cost", rows, [j])[:, 0]


def _one_each(option: str, value: float | list[float], count: int, noun: str) -> Floats:
    if isinstance(value, list) and len(value) != count:
        raise OptionError(f"{option} takes one number, or one for each {noun} ({count}), not {len(value)}.")
    return np.broadcast_to(np.array(value, dtype=float), count)
