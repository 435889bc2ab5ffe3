"""Which of an earlier training's runs a learner can use, and how many of its own they stand in for."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from simselect_training.methods.auto.joint.observed import LARGEST_GROUP
from simselect_training.simulation.point import Point
from simselect_training.study import Study

# All are rules of thumb.
_REFERENCE_ROWS = 400
_MOST_ROWS = 4000  # of the reused ones, that are compared with those
_NEIGHBOURHOOD = 0.1  # of the covariates: the size of the regions in which the runs are counted


def complete(study: Study, points: Sequence[Point]) -> list[Point]:
    """Those at which every listed decision was run. The dense learner has no use for the rest."""
    return [point for point in points if len(point.counts) == study.simulator.n_decisions]


def size_of(points: Sequence[Point]) -> int:
    """Their replications, of as many decisions at each as can add anything."""
    return sum(sum(sorted(point.counts)[-LARGEST_GROUP:]) for point in points)


def worth(study: Study, points: Sequence[Point]) -> float:
    """The new replications that they stand in for: a fit needs as many where they are thin as if they all were."""
    if not points:
        return 0
    features = study.population.common_features
    today = features(study.population.reference[:_REFERENCE_ROWS])
    earlier = features(np.array([point.row for point in points[:: 1 + len(points) // _MOST_ROWS]]))
    among_today = cdist(today, today)
    radii = np.quantile(among_today, _NEIGHBOURHOOD, axis=1, keepdims=True)
    densities = (cdist(today, earlier) <= radii).mean(axis=1) / (among_today <= radii).mean(axis=1)
    return size_of(points) * min(1.0, float(np.quantile(densities, study.alpha)))
