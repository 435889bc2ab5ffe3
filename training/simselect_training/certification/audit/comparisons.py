"""Points at which a choice has been simulated beside its rivals."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Indices
from simselect_training.simulation.point import Point


@dataclass
class Comparisons:
    """At each of the `points`, the choice and every rival have at least one replication.

    Attributes
    ----------
    chosen, feasible : ndarray
        The policy's answer at each point.
    is_compared : ndarray of bool, points by decisions
        The choice and its rivals.
    counts : ndarray, points by decisions
        The replications that each has had.
    """

    points: list[Point]
    chosen: Indices
    feasible: Flags
    is_compared: Flags
    counts: Indices

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_chosen(self) -> Flags:
        return self.is_compared & (np.arange(self.counts.shape[1]) == self.chosen[:, None])

    @property
    def is_rival(self) -> Flags:
        return self.is_compared & ~self.is_chosen

    @property
    def paired_counts(self) -> Indices:
        """How many replications each rival shares with the chosen decision, whose own entry is 0."""
        of_chosen = (self.counts * self.is_chosen).sum(axis=1, keepdims=True)
        return np.minimum(self.counts, of_chosen) * self.is_rival
