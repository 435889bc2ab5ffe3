"""Finding the decision and covariate where the next sample is worth most for its cost."""

from collections.abc import Callable

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.methods.ikg.acquisition import log_value, log_value_gradient, margins
from simselect_training.methods.ikg.belief import Belief
from simselect_training.problem.covariates import Independent
from simselect_training.sampling.population import Population

_FRESH, _KEPT = 24, 8  # candidates screened for a decision at each step: new draws, and its best from before
_SCREENED = 6  # decisions screened at each step; the rest keep their last value
_ASCENT_STEPS, _BATCHES = 10, 2


class Search:
    def __init__(
        self, population: Population, n_decisions: int, cost: Callable[[int, Floats], Floats], rng: np.random.Generator
    ) -> None:
        self._population, self._cost, self._rng = population, cost, rng
        self._kept = [population.reference[:0]] * n_decisions
        self._values, self._steps = np.full(n_decisions, np.inf), 0
        self._low, self._high = population.reference.min(axis=0), population.reference.max(axis=0)
        # Only independent continuous covariates can be moved freely without leaving the support.
        free = isinstance(population.distribution, Independent)
        covariates = population.schema.covariates
        self._movable = np.flatnonzero(
            [free and c.kind == "continuous" and population.values(j) is None for j, c in enumerate(covariates)]
        )

    def best(self, belief: Belief, replications: int) -> tuple[int, Floats]:
        """Screen candidates, then climb from the best of them."""
        means, reference = np.array([process.means for process in belief.processes]), self._population.reference
        in_turn, self._steps = self._steps % len(means), self._steps + 1
        screened = sorted({in_turn, *np.argsort(-self._values, kind="stable")[: _SCREENED - 1].tolist()})
        for j in screened:
            rows = np.concatenate([self._kept[j], reference[self._rng.integers(len(reference), size=_FRESH)]])
            values = self._log_ikg(belief, j, margins(means, j), rows, replications)
            self._kept[j], self._values[j] = rows[np.argsort(-values, kind="stable")[:_KEPT]], values.max()
        j = max(screened, key=self._values.__getitem__)
        start, margin = self._kept[j][0], margins(means, j)
        if not len(self._movable):
            return j, start
        end = self._ascend(belief, j, margin, start, replications)
        return j, end if self._log_ikg(belief, j, margin, end[None], replications)[0] > self._values[j] else start

    def _log_ikg(self, belief: Belief, j: int, margin: Floats, rows: Floats, replications: int) -> Floats:
        noises = belief.noise(j, rows) / replications
        return log_value(belief.processes[j], margin, belief.features(rows), noises) - np.log(self._cost(j, rows))

    def _ascend(self, belief: Belief, j: int, margin: Floats, start: Floats, replications: int) -> Floats:
        """Projected mini-batch gradient ascent, averaging the later iterates.

        The noise and the cost are the user's own functions, so their slopes at the start are found by differences.
        """
        features, movable = belief.features, self._movable
        columns = np.searchsorted(features.source, movable)
        unit = features.scale[columns]  # one length scale, in each covariate's own units
        inward = np.where(start > (self._low + self._high) / 2, -1e-5, 1e-5) * (self._high - self._low + 1e-100)
        probes = np.vstack([start, start + np.diag(inward)[movable]])
        noises, log_costs = belief.noise(j, probes) / replications, np.log(self._cost(j, probes))
        noise_slope = np.zeros(len(features))
        noise_slope[columns] = (noises[1:] - noises[0]) / inward[movable] * unit
        cost_slope = (log_costs[1:] - log_costs[0]) / inward[movable] * unit
        stride = np.minimum(0.4 * unit, 0.2 * (self._high - self._low)[movable])
        row, path, size = start.copy(), [], len(margin) // _BATCHES
        for step in range(_ASCENT_STEPS):
            batch = slice(step % _BATCHES * size, (step % _BATCHES + 1) * size)
            slope = log_value_gradient(
                belief.processes[j], margin, features(row[None])[0], noises[0], noise_slope, batch
            )
            slope = slope[columns] - cost_slope
            row[movable] += stride / (step + 1) ** 0.7 * slope / (np.abs(slope).max() + 1e-12)
            row = np.clip(row, self._low, self._high)
            path.append(row[movable])
        row[movable] = np.mean(path[_ASCENT_STEPS // 2 :], axis=0)
        return row
