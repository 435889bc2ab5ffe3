"""A frozen policy that is to be certified, with what is already known of the simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Array, Floats, Indices
from simselect_training.certification.pairs import Pairs
from simselect_training.certification.rare_events import Exposure
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study


@dataclass(frozen=True)
class Candidate:
    """What a certifier is given. None of it may depend on the covariates or replications that the certifier will draw.

    Attributes
    ----------
    choose
        The policy: from encoded rows to positions of decisions.
    best_fixed
        The one decision that seems best for all covariates together.
    points
        Where this very simulator has been run already. Any rare event there widens the certifier's bounds.
    exposures
        What those points count for in `rarest_event`.
    """

    choose: Callable[[Floats], Indices]
    best_fixed: int
    points: Sequence[Point] = ()
    exposures: Sequence[Exposure] = ()

    @classmethod
    def from_fit(cls, study: Study, fit: Fit) -> "Candidate":
        """The policy of `fit`, with its runs."""
        drawn = _leading_draws(study, fit.points)
        typical = drawn or fit.points
        means = np.array([point.paired_means() for point in typical])
        best_fixed = best_fixed_decision(means, np.array([point.counts for point in typical]))
        if any(point.common != study.simulator.crn for point in fit.points):
            return cls(fit.policy.choose, best_fixed)  # its differences have noise that the certifier's will not
        least = min((min(point.counts) for point in drawn), default=0)
        return cls(fit.policy.choose, best_fixed, fit.points, [Exposure(len(drawn), least)])

    def pairs(self, n_decisions: int) -> Pairs:
        """The runs at `points`, paired with this policy's choices there."""
        pairs = Pairs(n_decisions)
        if self.points:
            pairs.add(self.points, self.choose(np.array([point.row for point in self.points])))
            pairs.count_all()
        return pairs


def best_fixed_decision(means: Floats, counts: Array) -> int:
    """The decision with the largest average of signed `means`, over the points where all were run if there are such."""
    was_run = counts > 0
    complete = was_run.all(axis=1)
    if complete.any():
        return int(means[complete].mean(axis=0).argmax())
    averages = (means * was_run).sum(axis=0) / np.maximum(was_run.sum(axis=0), 1)
    return int(np.where(was_run.any(axis=0), averages, -np.inf).argmax())


def _leading_draws(study: Study, points: Sequence[Point]) -> Sequence[Point]:
    """The first of `points`, for as long as they are the population's independent draws and not aimed or laid out."""
    size = min(len(points), len(study.population.reference))  # past that, a table's rows come round again
    rows = np.array([point.row for point in points[:size]])
    differing = np.flatnonzero((rows != study.population.pooled_rows(size)).any(axis=1))
    return points[: differing[0] if len(differing) else size]
