"""What `auto` asks of either of its ways of learning."""

from collections.abc import Sequence
from typing import Protocol

from simselect_core.arrays import Floats
from simselect_training.simulation.point import Point
from simselect_training.study import Fit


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

    def add_stage(self, planned: int, most: int) -> bool:
        """Simulate a stage of `planned` replications, or its first `most`, and fit again. False if that is too few.

        What is simulated never depends on `most`, so a longer run finds a shorter one's outputs in its checkpoint.
        """

    def learn_from(self, points: Sequence[Point]) -> None:
        """Fit again, with the runs at an audit's `points` too."""

    def scores(self, rows: Floats) -> Floats:
        """Rows by decisions: the estimated objective, signed, give or take a constant in each row."""

    def fit(self) -> Fit:
        """The policy as it stands."""
