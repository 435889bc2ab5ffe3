"""Points at which a choice is simulated beside its rivals, and an audit's own, at fresh covariates."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from simselect_core.arrays import Flags, Indices
from simselect_training.certification.audit.plan import Plan
from simselect_training.certification.fresh_runs.columns import Columns
from simselect_training.certification.fresh_runs.points import fresh_points
from simselect_training.certification.fresh_runs.swings import counts_at
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study

_LABEL = "Audit"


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
    unanswered : list of int
        The points at which the policy fails by having no answer. No run can clear them.
    """

    points: list[Point]
    chosen: Indices
    feasible: Flags
    is_compared: Flags
    counts: Indices
    unanswered: list[int] = field(default_factory=list)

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


class AuditPoints(Comparisons):
    """Those of an audit, which grow in number and in replications."""

    def __init__(self, study: Study, columns: Columns, plan: Plan) -> None:
        nowhere = np.empty((0, columns.width), bool)
        super().__init__([], np.empty(0, np.int64), np.empty(0, bool), nowhere, nowhere.astype(np.int64))
        self._study = study
        self._columns = columns
        self._plan = plan

    def cost_to_open(self, size: int) -> int:
        """The most replications that `open(size)` takes."""
        return max(0, size - len(self)) * self._plan.rivals.size

    def open(self, size: int) -> None:
        """Have `size` points. If that raises OutOfTime none is added: the quick ones are no random sample."""
        study = self._study
        start = len(self)
        rows = study.population.audit_rows(self._plan.name, size)
        points = fresh_points(study, self._columns, self._plan.name, rows, np.arange(start, size))
        decided = self._columns.decide(rows[start:])
        is_compared = self._columns.is_allowed(rows[start:])
        study.simulator.fill(points, is_compared.astype(np.int64), _LABEL)
        self.points += points
        self.unanswered += (start + np.flatnonzero(self._columns.candidate.fails_at(rows[start:]))).tolist()
        self.chosen = np.concatenate([self.chosen, decided.chosen])
        self.feasible = np.concatenate([self.feasible, decided.feasible])
        self.is_compared = np.concatenate([self.is_compared, is_compared])
        self.counts = np.concatenate([self.counts, counts_at(points, self._columns.width)])

    def with_chosen(self, positions: Indices, counts: np.ndarray, paired: Flags) -> np.ndarray:
        """`counts` at these points, with the chosen decision's raised to the largest of the `paired` rivals'."""
        largest = np.where(paired, counts, 0).max(axis=1, keepdims=True)
        return np.where(self.is_chosen[positions], np.maximum(counts, largest), counts)

    def costs(self, positions: Indices, counts: Indices) -> Indices:
        """What `extend(positions, counts)` takes at each of those points."""
        return np.maximum(counts - self.counts[positions], 0).sum(axis=1)

    def extend(self, positions: Indices, counts: Indices) -> bool:
        """At these points, bring each decision up to its count, and say whether any replication was made.

        If time runs out, each keeps those that it got. Its bound holds at any count, however that was arrived at.
        """
        simulator = self._study.simulator
        points = [self.points[i] for i in positions.tolist()]
        before = self.counts[positions].sum()
        with suppress(OutOfTime):
            simulator.fill(points, counts, _LABEL)
        self.counts[positions] = counts_at(points, self._columns.width)
        return bool(self.counts[positions].sum() > before)
