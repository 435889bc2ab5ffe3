"""Spending the budget: an initial design if anything must be estimated, and then one sample a step."""

import math

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError
from simselect_training.methods.ikg.belief import Belief, Given, Sample
from simselect_training.methods.ikg.search import Cost, Search
from simselect_training.sampling import designs
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study

_MOST_STEPS = 1000  # bounds the time to search; a larger budget buys several replications at each step
_MOST_STEPS_PER_DECISION = 10  # raises that limit when there are many decisions: a rule of thumb
_INITIAL_SHARE = 0.25  # of the budget, for the initial design: a rule of thumb
_LEAST_INITIAL_ROWS = 2  # one row says nothing about a length scale
_MOST_INITIAL_ROWS_PER_COVARIATE = 10  # the usual rule of thumb for a Gaussian process
_NODES_LOG2 = 11  # 2,048 nodes for the integral, trading its accuracy against a step's time
_REFIT_GROWTH = 1.5  # refits this rare keep a step's average cost quadratic in the samples
_PAIR = 2  # the fewest replications that give a sample variance
_PAIR_EVERY = 5  # with unknown noise, this often a step takes a pair: a rule of thumb
_COST_ROUNDING = 1e-9  # in replications, so that rounding in the sum spent does not forfeit the last one


class Experiment:
    """One sequential run on a `budget` in cost units. It keeps the `points` simulated and the sum `spent`."""

    def __init__(self, study: Study, given: Given, cost: Cost, typical_cost: float, budget: float) -> None:
        self._study = study
        self._given = given
        self._cost = cost
        self._typical_cost = typical_cost
        self._budget = budget
        self._n_decisions = study.simulator.n_decisions
        most_steps = max(_MOST_STEPS, _MOST_STEPS_PER_DECISION * self._n_decisions)
        self._replications_per_step = math.ceil(budget / typical_cost / most_steps)
        self._samples: list[Sample] = []
        self.points: list[Point] = []
        self.spent = 0.0

    def run(self) -> Belief:
        """Spend the budget, and return what all the samples say."""
        self._study.simulator.progress.begin("Knowledge gradient", math.ceil(self._budget))
        if not self._given.complete:
            self._sample_initial_design()
        nodes = designs.evenly_spread(self._study.population, _NODES_LOG2, self._study.rng("ikg nodes"))
        belief = self._sample_sequentially(nodes)
        if not self._samples and self._study.simulator.deadline.is_set and self._study.simulator.remaining < 1:
            raise self._study.simulator.deadline.passed("There was no time for one replication.")
        if not self._samples:
            raise OptionError(f"budget={self._budget:g} does not pay for one replication.")
        return belief if self._given.complete else self._fit_belief(nodes)

    def _sample_initial_design(self) -> None:
        """Every decision on a Latin hypercube, for a first estimate of the hyperparameters."""
        population = self._study.population
        decisions = list(range(self._n_decisions))
        replications = self._replications_per_step
        if self._given.noise is None:
            replications = max(_PAIR, replications)
        affordable_rows = _INITIAL_SHARE * self._budget / self._typical_cost / (self._n_decisions * replications)
        most_rows = _MOST_INITIAL_ROWS_PER_COVARIATE * len(population.schema)
        size = int(np.clip(affordable_rows, _LEAST_INITIAL_ROWS, most_rows))
        rows = designs.latin_hypercube(population, size, self._study.rng("ikg design"))
        self.spent = replications * sum(self._cost(decision, rows).sum() for decision in decisions)
        if self.spent > self._budget:
            raise OptionError(
                f"budget={self._budget:g} is too small: estimating the hyperparameters takes {self.spent:g}."
            )
        self._sample(decisions, rows, replications)

    def _sample_sequentially(self, nodes: Floats) -> Belief:
        """Take the most valuable sample, again and again, until it cannot be paid for."""
        simulator = self._study.simulator
        search = Search(self._study.population, self._n_decisions, self._cost, self._study.rng("ikg search"))
        refit_at = 0.0
        while True:
            if len(self._samples) >= refit_at:
                belief = self._fit_belief(nodes)
                refit_at = math.inf if self._given.complete else _REFIT_GROWTH * len(self._samples)
            decision, row = search.best(belief, self._replications_per_step)
            price = self._cost(decision, row[None])[0]
            replications = self._next_replications(price)
            if replications < 1:
                return belief
            try:
                self._sample([decision], row[None], replications)
            except OutOfTime:
                return belief
            belief.observe(self._samples[-1])
            self.spent += replications * price
            simulator.progress.advance(simulator.total, replications * price)

    def _next_replications(self, price: float) -> int:
        """How many the next step takes, at `price` each."""
        wanted = self._replications_per_step
        if self._given.noise is None and len(self._samples) % _PAIR_EVERY == 0:
            wanted = max(_PAIR, wanted)
        affordable = (self._budget - self.spent) / price + _COST_ROUNDING
        return int(min(wanted, affordable, self._study.simulator.remaining))

    def _sample(self, decisions: list[int], rows: Floats, replications: int) -> None:
        simulator = self._study.simulator
        stage = f"ikg {self._budget!r}"  # another budget visits other rows, so it has streams of its own
        points = simulator.points(stage, rows, start=len(self.points), independent=True)
        counts = np.zeros(self._n_decisions, dtype=np.int64)
        counts[decisions] = replications
        simulator.fill(points, counts)
        self.points.extend(points)
        for point in points:
            self._samples.extend(Sample(decision, point.row, point.outputs(decision)) for decision in decisions)

    def _fit_belief(self, nodes: Floats) -> Belief:
        return Belief(self._given, self._study.population.common_features, nodes, self._samples, self._n_decisions)
