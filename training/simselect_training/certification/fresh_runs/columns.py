"""What the columns of a certificate's tables stand for: every decision, or a slate of a few at each row."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.grids.axes import Positions
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_training.certification.candidate import Candidate
from simselect_training.simulation.point import Point
from simselect_training.study import Study


class Columns(ABC):
    """Of points that have `width` decisions. What a column stands for depends on the row and the policy alone."""

    def __init__(self, study: Study, candidate: Candidate, width: int) -> None:
        self._study = study
        self.candidate = candidate
        self.width = width

    @abstractmethod
    def decide(self, rows: Floats) -> Decided:
        """The policy's answers, with the column of each choice in place of its position."""

    @abstractmethod
    def is_allowed(self, rows: Floats) -> Flags:
        """Rows by columns: whether there is a decision that may be simulated."""

    @abstractmethod
    def slates(self, rows: Floats) -> Positions | None:
        """What `Simulator.points` is to be given for these rows."""

    @property
    @abstractmethod
    def earlier_points(self) -> Sequence[Point]:
        """Those of the candidate's points that have these columns."""

    def points(self, stage: str, rows: Floats, start: int = 0) -> list[Point]:
        """As `Simulator.points`."""
        return self._study.simulator.points(stage, rows, start, slates=self.slates(rows))

    def one_hot(self, columns: Indices) -> Flags:
        """Rows by columns: true in the given column of each row, if it has one."""
        return np.arange(self.width) == columns[:, None]


class EveryDecision(Columns):
    """A column for each listed decision."""

    def __init__(self, study: Study, candidate: Candidate) -> None:
        super().__init__(study, candidate, study.simulator.n_decisions)

    def decide(self, rows: Floats) -> Decided:
        return self.candidate.decide(rows)

    def is_allowed(self, rows: Floats) -> Flags:
        return self._study.problem.allowed_at(rows)

    def slates(self, rows: Floats) -> None:
        return None

    @property
    def earlier_points(self) -> Sequence[Point]:
        return [point for point in self.candidate.points if point.slate is None]


class Slates(Columns):
    """The choice, and then a few others. `around(rows, chosen)` gives their positions, rows by `width`."""

    def __init__(
        self, study: Study, candidate: Candidate, width: int, around: Callable[[Floats, Positions], Positions]
    ) -> None:
        super().__init__(study, candidate, width)
        self._around = around

    def decide(self, rows: Floats) -> Decided:
        decided = self.candidate.decide(rows)
        return Decided(np.where(decided.chosen == NONE_ALLOWED, NONE_ALLOWED, 0), decided.feasible)

    def is_allowed(self, rows: Floats) -> Flags:
        return self.slates(rows) != NONE_ALLOWED

    def slates(self, rows: Floats) -> Positions:
        return self._around(rows, self.candidate.decide(rows).chosen)

    @property
    def earlier_points(self) -> Sequence[Point]:
        points = self.candidate.points
        return [point for point in points if point.slate is not None and len(point.slate) == self.width]


def columns_for_choices(study: Study, candidate: Candidate) -> Columns:
    """For a certificate that simulates nothing but the policy's choices."""
    if study.problem.axes is None:
        return EveryDecision(study, candidate)
    return Slates(study, candidate, 1, lambda rows, chosen: chosen[:, None])
