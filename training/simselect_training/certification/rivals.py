"""What is known, at each audit point, of how much better each rival may be than the chosen decision."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.certification.sequences import LOOKS, betting_bound, log_stakes, student_thresholds
from simselect_training.procedures.first_stage import rounding
from simselect_training.simulation.point import Point


class Rivals(ABC):
    """Arrays are points by decisions. A rival's lead is its mean minus the chosen decision's; the chosen's is 0."""

    assumption: str
    first_look: int

    def __init__(self, n_decisions: int, gamma: float, n_statistics: int) -> None:
        self.gamma = gamma
        self.chosen = np.empty(0, np.int64)
        self.looks = np.empty((0, n_decisions), np.int64)  # positions in LOOKS
        self.leads = np.empty((0, n_decisions))
        self._statistics = np.empty((0, n_decisions, n_statistics))

    def add_points(self, chosen: Indices) -> None:
        def longer(array: Floats) -> Floats:
            return np.concatenate([array, np.zeros((len(chosen), *array.shape[1:]), array.dtype)])

        self.chosen = np.r_[self.chosen, chosen]
        self.looks, self.leads, self._statistics = longer(self.looks), longer(self.leads), longer(self._statistics)

    @property
    def is_rival(self) -> np.ndarray:
        return np.arange(self.looks.shape[1]) != self.chosen[:, None]

    def read(self, points: Sequence[Point], changed: np.ndarray) -> None:
        """Take in the replications up to the current look of each changed rival."""
        for i in np.flatnonzero(changed.any(axis=1)):
            known = points[i].known
            for look in set(self.looks[i, changed[i]].tolist()):
                rivals, n = np.flatnonzero(changed[i] & (self.looks[i] == look)), LOOKS[look]
                outputs = np.array([known[j][:n] for j in (*rivals, self.chosen[i])])
                differences = outputs[:-1] - outputs[-1]
                self.leads[i, rivals] = differences.mean(axis=1)
                self._statistics[i, rivals] = self._summarise(differences, outputs)

    @abstractmethod
    def _summarise(self, differences: Floats, outputs: Floats) -> Floats: ...

    @abstractmethod
    def upper_bounds(self) -> Floats:
        """Each is at least the true lead, at every look, with probability 1 - gamma."""


class BoundedRivals(Rivals):
    """Distribution-free, for outputs in a known range."""

    first_look = 4

    def __init__(self, n_decisions: int, gamma: float, output_range: tuple[float, float]) -> None:
        super().__init__(n_decisions, gamma, 1 + log_stakes(np.zeros((1, 1))).shape[1])
        self._width = output_range[1] - output_range[0]
        self.assumption = (
            f"Every output lies between {output_range[0]:g} and {output_range[1]:g}. "
            "Nothing else is assumed of the outputs' distribution."
        )

    def _summarise(self, differences: Floats, outputs: Floats) -> Floats:
        return np.column_stack([np.full(len(differences), np.inf), log_stakes(differences / self._width)])

    def upper_bounds(self) -> Floats:
        bounds = self._statistics[..., 0]
        stale = np.isinf(bounds)
        bounds[stale] = self._width * betting_bound(
            self._statistics[stale][:, 1:], LOOKS[self.looks[stale]], self.gamma
        )
        return bounds.copy()


class StudentRivals(Rivals):
    """Exact for normal differences, and widened for the ways in which real ones are not.

    A t bound is too low when a large, rare, positive difference has not happened yet. If it has size J, its part of
    the mean is under J log(1 / gamma) / n, and that much is added. J comes from the excess kurtosis of the rival's
    upper tail over all points, which is 0 for normal noise and J for rare jumps. Where a rival's differences are
    all equal, J is the widest spread that any decision's outputs have shown.
    """

    first_look = 0
    assumption = (
        "Differences between decisions' outputs are close to normal. The bound is widened for the skew, heavy tails "
        "and rare events that the audit saw; it cannot allow for one that never appeared. State output_range to drop "
        "this assumption."
    )

    def __init__(self, n_decisions: int, gamma: float, centre: int) -> None:
        super().__init__(n_decisions, gamma, 3)
        self._thresholds, self._spread = student_thresholds(gamma, centre), 0.0

    def _summarise(self, differences: Floats, outputs: Floats) -> Floats:
        n = differences.shape[1]
        self._spread = max(self._spread, float(np.ptp(outputs, axis=1).max()))
        residuals = (differences - differences.mean(axis=1, keepdims=True)) * math.sqrt(n / (n - 1))
        residuals[np.ptp(differences, axis=1) <= rounding(outputs)] = 0
        above = np.maximum(residuals, 0) ** 2
        return np.column_stack([np.vecdot(residuals, residuals), above.sum(axis=1), np.vecdot(above, above)])

    def upper_bounds(self) -> Floats:
        n, (squares, squares_above, fourths_above) = LOOKS[self.looks], np.moveaxis(self._statistics, 2, 0)
        variance = squares.sum(axis=0) / np.maximum((n * self.is_rival).sum(axis=0), 1)
        tail = fourths_above.sum(axis=0) / np.maximum(squares_above.sum(axis=0), 1e-300)
        jump = np.sqrt(np.maximum(tail - 3 * variance, 0))
        jump = np.where(squares > 0, jump, np.maximum(jump, self._spread))
        widths = (self._thresholds[self.looks] * np.sqrt(squares) + jump * math.log(1 / self.gamma)) / n
        return np.where(self.is_rival, self.leads + widths, 0)
