"""What `auto` asks of either of its ways of learning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.grids.axes import Positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.simulation.point import Point
from simselect_training.study import Fit

RowSource = Callable[[int], Floats]  # the first so many of an endless sequence of rows


@dataclass(frozen=True)
class Deficits:
    """How far decisions are behind the best of those that an audit would compare, by a fit's estimates.

    Attributes
    ----------
    chosen
        The best at each row, or NONE_ALLOWED.
    of_rivals
        The rows that have one, by the decisions that an audit would run there; infinite where one is not allowed.
    of_earlier
        For the same rows, of an earlier fit's choice; None if there was no such fit.
    """

    chosen: Positions
    of_rivals: Floats
    of_earlier: Floats | None

    @classmethod
    def of_listed(cls, scores: Floats, allowed: Flags, earlier: Positions | None) -> "Deficits":
        """From tables of rows by every decision."""
        scores = np.where(allowed, scores, -np.inf)
        has_choice = allowed.any(axis=1)
        chosen = np.where(has_choice, scores.argmax(axis=1), NONE_ALLOWED)
        deficits = scores[has_choice].max(axis=1, keepdims=True) - scores[has_choice]
        of_earlier = None if earlier is None else deficits[np.arange(len(deficits)), earlier[has_choice]]
        return cls(chosen, deficits, of_earlier)

    def nearby(self, neighbourhood: Neighbourhood, rows: Floats, earlier: Positions | None) -> "Deficits":
        """From those of every listed decision, at the same `rows`: the same for an audit of nearby rivals."""
        has_choice = self.chosen != NONE_ALLOWED

        def around(choices: Positions) -> Floats:
            slates = neighbourhood.slates(rows[has_choice], choices[has_choice], None)
            return np.where(slates == NONE_ALLOWED, np.inf, np.take_along_axis(self.of_rivals, slates, axis=1))

        of_earlier = None if earlier is None else self.of_earlier - around(earlier).min(axis=1)
        return Deficits(self.chosen, around(self.chosen), of_earlier)


class Learner(Protocol):
    """The runs so far, and what has been learned from them."""

    fitting_seconds: float  # what its last fit took, without simulating

    @property
    def size(self) -> int:
        """The replications that it has made."""

    @property
    def first_stage(self) -> int:
        """The least `size` at which it has seen enough to aim further runs."""

    @property
    def least_stage(self) -> int:
        """The replications that a first stage asks for whatever the limits leave, so that a refusal names the limit."""

    def first_stage_within(self, budget: int, least: int) -> int:
        """The `size` after the first stage of a fit of `budget`. One of `least` shows which decisions are alike."""

    @property
    def has_constant_output(self) -> bool:
        """Whether it should wait for an objective that has never varied, though the simulator draws random numbers."""

    @property
    def is_nonlinear(self) -> bool:
        """Whether its fit is more than a plane. Until then it understates its own error."""

    def replications_for_accuracy(self, goal: float) -> float:
        """About the `size` at which its errors are small beside `goal` and any margins; infinity if it cannot tell."""

    @property
    def difference_variance(self) -> float:
        """Of one replication's difference between two contending decisions."""

    def add_stage(self, planned: int, most: int, draw: RowSource) -> bool:
        """Simulate a stage of `planned` replications, or its first `most`, and fit again. False if that is too few.

        Any stage but the first takes its rows from `draw`. What is simulated never depends on `most`, so a longer
        run finds a shorter one's outputs in its checkpoint.
        """

    def learn_from(self, points: Sequence[Point]) -> None:
        """Fit again, with the runs at an audit's `points` too."""

    def on_its_own(self) -> "Learner":
        """Another with the same runs of its own, which has learned from no others."""

    def deficits(self, rows: Floats, earlier: Positions | None) -> Deficits:
        """At these rows, where the stage before made the `earlier` choices."""

    def fit(self) -> Fit:
        """The policy as it stands."""
