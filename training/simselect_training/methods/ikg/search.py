"""Finding the decision and covariate where the next sample is worth most for its cost."""

from collections.abc import Callable

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.methods.ikg.acquisition import log_value, log_value_gradient, margins
from simselect_training.methods.ikg.belief import Belief
from simselect_training.problem.covariates import Independent
from simselect_training.sampling.population import Population

Cost = Callable[[int, Floats], Floats]  # one replication's cost, for a decision at encoded rows

# These five trade the quality of a step against its time, and are rules of thumb.
_FRESH_CANDIDATES = 24  # new draws screened for a decision at each step
_KEPT_CANDIDATES = 8  # its best from before, screened again
_LEADERS_SCREENED = 5  # decisions screened at each step, besides one in turn; the rest keep their last value
_ASCENT_STEPS = 10  # of gradient ascent from the best candidate
_BATCHES = 2  # the nodes are split into this many, and an ascent step uses one

_STRIDE_IN_LENGTH_SCALES = 0.4  # the first ascent step: a rule of thumb
_MOST_STRIDE_IN_RANGES = 0.2  # its limit where a length scale is long: a rule of thumb
_STRIDE_DECAY = 0.7  # averaging the iterates calls for an exponent between 0.5 and 1
_PROBE_IN_RANGES = 1e-5  # a finite difference's step: small, yet far above rounding
_LEAST_RANGE = 1e-100  # keeps that step from being zero
_LEAST_SLOPE = 1e-12  # keeps a flat slope from being divided by zero


class Search:
    """Chooses each step's sample, and remembers every decision's best candidates from one step to the next."""

    def __init__(self, population: Population, n_decisions: int, cost: Cost, rng: np.random.Generator) -> None:
        self._population = population
        self._cost = cost
        self._rng = rng
        no_rows = population.reference[:0]
        self._candidates = [no_rows] * n_decisions  # for each decision, best first
        self._values = np.full(n_decisions, np.inf)  # infinite until screened, which puts a decision first in line
        self._steps = 0
        self._low = population.reference.min(axis=0)
        self._high = population.reference.max(axis=0)
        self._movable = _movable_covariates(population)

    def best(self, belief: Belief, replications: int) -> tuple[int, Floats]:
        """The decision and encoded row at which to take `replications`: screen candidates, then climb from the best."""
        means = np.array([process.means for process in belief.processes])
        screened = self._decisions_to_screen()
        self._steps += 1
        for decision in screened:
            self._screen(belief, decision, margins(means, decision), replications)
        decision = max(screened, key=lambda decision: self._values[decision])
        start = self._candidates[decision][0]
        if not len(self._movable):
            return decision, start
        margin = margins(means, decision)
        end = self._ascend(belief, decision, margin, start, replications)
        value_at_end = self._log_value_per_cost(belief, decision, margin, end[None], replications)[0]
        if value_at_end > self._values[decision]:
            return decision, end
        return decision, start

    def _decisions_to_screen(self) -> list[int]:
        leaders = np.argsort(-self._values, kind="stable")[:_LEADERS_SCREENED].tolist()
        in_turn = self._steps % len(self._values)
        return sorted({in_turn, *leaders})

    def _screen(self, belief: Belief, decision: int, margin: Floats, replications: int) -> None:
        """Value the decision's kept candidates and some fresh ones, and keep the best."""
        reference = self._population.reference
        fresh = reference[self._rng.integers(len(reference), size=_FRESH_CANDIDATES)]
        rows = np.concatenate([self._candidates[decision], fresh])
        values = self._log_value_per_cost(belief, decision, margin, rows, replications)
        best_first = np.argsort(-values, kind="stable")
        self._candidates[decision] = rows[best_first[:_KEPT_CANDIDATES]]
        self._values[decision] = values.max()

    def _log_value_per_cost(
        self, belief: Belief, decision: int, margin: Floats, rows: Floats, replications: int
    ) -> Floats:
        noises = belief.noise(decision, rows) / replications
        log_values = log_value(belief.processes[decision], margin, belief.features(rows), noises)
        return log_values - np.log(self._cost(decision, rows))

    def _ascend(self, belief: Belief, decision: int, margin: Floats, start: Floats, replications: int) -> Floats:
        """Projected mini-batch gradient ascent, averaging the later iterates.

        The noise and the cost are the user's own functions, so their slopes at the start are found by differences.
        """
        features = belief.features
        process = belief.processes[decision]
        movable = self._movable
        columns = np.searchsorted(features.source, movable)
        length_scales = features.scale[columns]  # in each covariate's own units

        probes, offsets = self._probes(start)
        noises = belief.noise(decision, probes) / replications
        log_costs = np.log(self._cost(decision, probes))
        noise_slope = np.zeros(len(features))
        noise_slope[columns] = (noises[1:] - noises[0]) / offsets * length_scales
        cost_slope = (log_costs[1:] - log_costs[0]) / offsets * length_scales

        ranges = (self._high - self._low)[movable]
        first_stride = np.minimum(_STRIDE_IN_LENGTH_SCALES * length_scales, _MOST_STRIDE_IN_RANGES * ranges)
        row = start.copy()
        path = []
        for step in range(_ASCENT_STEPS):
            x = features(row[None])[0]
            value_slope = log_value_gradient(process, margin, x, noises[0], noise_slope, _batch(step, len(margin)))
            slope = value_slope[columns] - cost_slope
            stride = first_stride / (step + 1) ** _STRIDE_DECAY
            row[movable] += stride * slope / (np.abs(slope).max() + _LEAST_SLOPE)
            row = np.clip(row, self._low, self._high)
            path.append(row[movable])
        later_half = path[_ASCENT_STEPS // 2 :]
        row[movable] = np.mean(later_half, axis=0)
        return row

    def _probes(self, start: Floats) -> tuple[Floats, Floats]:
        """Rows for finite differences, and their offsets: `start`, then it with each movable covariate moved inward."""
        middle = (self._low + self._high) / 2
        inward = np.where(start > middle, -_PROBE_IN_RANGES, _PROBE_IN_RANGES)
        offsets = inward * (self._high - self._low + _LEAST_RANGE)
        moved = start + np.diag(offsets)[self._movable]
        return np.vstack([start, moved]), offsets[self._movable]


def _movable_covariates(population: Population) -> Indices:
    """Only independent continuous covariates can be moved freely without leaving the support."""
    independent = isinstance(population.distribution, Independent)
    movable = [
        independent and covariate.kind == "continuous" and population.values(position) is None
        for position, covariate in enumerate(population.schema.covariates)
    ]
    return np.flatnonzero(movable)


def _batch(step: int, n_nodes: int) -> slice:
    """The nodes that an ascent step uses."""
    size = n_nodes // _BATCHES
    first = (step % _BATCHES) * size
    return slice(first, first + size)
