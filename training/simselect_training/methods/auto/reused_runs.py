"""Which of an earlier training's runs a learner can use, how many of its own they stand in for, and where."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from simselect_core.arrays import Floats
from simselect_training.methods.auto.joint.observed import LARGEST_GROUP
from simselect_training.simulation.point import Point
from simselect_training.study import Study

# All are rules of thumb.
_MOST_ROWS = 4000  # of the reused ones, that are compared with today's
_ROWS_FOR_WORTH = 400
_NEIGHBOURHOOD = 0.1  # of the covariates: the size of the regions in which the runs are counted
_ROWS_FOR_THIN = 2000
_LEAST_NEIGHBOURHOOD = 0.01  # to find the edge of the reused runs, the regions shrink to this,
_ROWS_IN_NEIGHBOURHOOD = 20  # for as long as each would hold this many of their rows if they were spread evenly
_THIN = 0.2  # of such an even spread
_CYCLE = 4  # in a stage for the thin part, one row in this many is from anywhere, for whatever else has changed
THIN_SHARE_OF_STAGE = 1 - 1 / _CYCLE


def complete(study: Study, points: Sequence[Point]) -> list[Point]:
    """Those at which every listed decision was run. The dense learner has no use for the rest."""
    return [point for point in points if len(point.counts) == study.simulator.n_decisions]


def size_of(points: Sequence[Point]) -> int:
    """Their replications, of as many decisions at each as can add anything."""
    return sum(sum(sorted(point.counts)[-LARGEST_GROUP:]) for point in points)


class Coverage:
    """Of today's covariates by the reused `points`. If the covariates have moved, there is a part where they are thin.

    New runs go there until it has caught up with the rest. `made_up` is how many replications it has had.
    """

    def __init__(self, study: Study, points: Sequence[Point]) -> None:
        self.points = points
        self._population = study.population
        self._thin_rows = study.population.reference[:0]
        self._thin_share = 0.0
        self._worth_elsewhere = 0.0
        if not points:
            return
        features = study.population.common_features
        rows = study.population.reference[:_ROWS_FOR_THIN]
        today = features(rows)
        earlier = features(np.array([point.row for point in points[:: 1 + len(points) // _MOST_ROWS]]))
        neighbourhood = np.clip(_ROWS_IN_NEIGHBOURHOOD / len(earlier), _LEAST_NEIGHBOURHOOD, _NEIGHBOURHOOD)
        is_thin = _densities(today, earlier, neighbourhood) < _THIN
        if study.alpha < is_thin.mean() < 1:
            self._thin_rows = rows[is_thin]
            self._thin_share = float(is_thin.mean())
            today = today[~is_thin]
        # A fit needs as many new runs where the reused ones are thinnest as if they were so everywhere.
        least_density = float(np.quantile(_densities(today[:_ROWS_FOR_WORTH], earlier, _NEIGHBOURHOOD), study.alpha))
        self._worth_elsewhere = size_of(points) * min(1.0, least_density) / (1 - self._thin_share)

    def worth(self, made_up: float) -> float:
        """How many more replications than the learner's own a fresh fit would take to be as good everywhere."""
        if not self._thin_share:
            return self._worth_elsewhere
        return min(self._worth_elsewhere, made_up / self._thin_share) - made_up

    def is_behind(self, made_up: float, planned: int) -> bool:
        """Whether the thin part still lacks most of what a stage of `planned` replications would give it."""
        lacking = self._thin_share * self._worth_elsewhere - made_up
        return lacking > THIN_SHARE_OF_STAGE * planned / 2

    def mostly_thin_rows(self, n: int) -> Floats:
        """The rows for such a stage, as a `RowSource`."""
        rows = self._population.pooled_rows(n).copy()
        places = np.flatnonzero(np.arange(n) % _CYCLE)
        rows[places] = self._thin_rows[np.arange(len(places)) % len(self._thin_rows)]
        return rows


def _densities(today: Floats, earlier: Floats, neighbourhood: float) -> Floats:
    """In a `neighbourhood` of each of today's rows, the share of the earlier rows over the share of today's."""
    among_today = cdist(today, today)
    radii = np.quantile(among_today, neighbourhood, axis=1, keepdims=True)
    return (cdist(today, earlier) <= radii).mean(axis=1) / (among_today <= radii).mean(axis=1)
