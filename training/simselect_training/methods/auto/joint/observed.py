"""Runs as the joint learner reads them: a flat list of entries, in groups that share a row and its random numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.grids.axes import as_positions
from simselect_training.simulation.point import Point
from simselect_training.study import Study

LARGEST_GROUP = 12  # more decisions at one row share so much noise that they add little but time


@dataclass(frozen=True)
class Observed:
    """Each entry is one decision at one row, with its mean outputs by name, in the user's units.

    A group's entries are adjacent, with the most replicated first, and groups are numbered 0, 1, 2, ...
    """

    rows: Floats  # for each group
    features: Floats  # the rest are for each entry
    groups: Indices
    decisions: Indices  # positions; or on a large grid, entries by axes: levels
    replications: Indices
    means: dict[str, Floats]

    @classmethod
    def at(cls, study: Study, points: Sequence[Point], rng: np.random.Generator) -> "Observed":
        """A group for each of `points`, of the decisions that were simulated most there."""
        members = [_most_simulated(point, rng) for point in points]
        groups = np.repeat(np.arange(len(points)), [len(decisions) for decisions in members])
        rows = np.array([point.row for point in points])
        terms = study.problem.terms
        means = {}
        for name in dict.fromkeys((*terms.required_outputs, *points[0].named)):
            by_group = [_paired_means(study, point, name, decisions) for point, decisions in zip(points, members)]
            means[name] = np.concatenate(by_group)
        replications = [point.counts[j] for point, decisions in zip(points, members) for j in decisions]
        features = study.population.common_features(rows)[groups]
        positions = as_positions([point.position(j) for point, decisions in zip(points, members) for j in decisions])
        axes = study.problem.axes
        decisions = positions if axes is None else axes.levels(positions)
        return cls(rows, features, groups, decisions, np.array(replications), means)

    @property
    def starts(self) -> Indices:
        """The position of each group's first entry."""
        return np.searchsorted(self.groups, np.arange(len(self.rows)))

    def followed_by(self, other: "Observed") -> "Observed":
        """These entries and then the other's. An output that the other lacks is nan there."""
        missing = np.full(len(other.groups), np.nan)
        return Observed(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.features, other.features]),
            np.concatenate([self.groups, len(self.rows) + other.groups]),
            np.concatenate([self.decisions, other.decisions]),
            np.concatenate([self.replications, other.replications]),
            {name: np.concatenate([means, other.means.get(name, missing)]) for name, means in self.means.items()},
        )


def _most_simulated(point: Point, rng: np.random.Generator) -> list[int]:
    counts = np.array(point.counts)
    simulated = rng.permutation(np.flatnonzero(counts))  # so that ties favour no decision
    return simulated[np.argsort(-counts[simulated], kind="stable")[:LARGEST_GROUP]].tolist()


def _paired_means(study: Study, point: Point, name: str, decisions: list[int]) -> Floats:
    """The first decision's mean, plus each one's mean difference from it on the replications that they share."""
    if name == study.problem.terms.objective:
        outputs = [study.problem.sign * point.outputs(j) for j in decisions]
    else:
        outputs = [point.named_outputs(name, j) for j in decisions]
    means = np.array([values.mean() for values in outputs])
    if point.common and len(outputs[-1]) < len(outputs[0]):
        means += [means[0] - outputs[0][: len(values)].mean() for values in outputs]
    return means
