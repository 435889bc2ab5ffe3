"""What is known, at each audit point, of how much better each rival may be than the chosen decision."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Array, Flags, Floats, Indices
from simselect_training.certification.sequences import LOOKS, betting_bound, log_stakes, student_thresholds
from simselect_training.procedures.first_stage import ROUNDING, detection_limit
from simselect_training.simulation.point import Point

_NUMBERS_AT_ONCE = 2**15  # few enough to stay in the processor's cache


class Rivals(ABC):
    """Arrays are points by decisions. A rival's lead is its mean minus the chosen decision's; the chosen's is 0."""

    first_look: int

    def __init__(self, n_decisions: int, gamma: float, n_statistics: int) -> None:
        self.gamma = gamma
        self.chosen = np.empty(0, np.int64)
        self.looks: Array = np.empty((0, n_decisions), np.int64)  # positions in LOOKS
        self.leads: Array = np.empty((0, n_decisions))
        self._statistics: Array = np.empty((0, n_decisions, n_statistics))

    def add_points(self, chosen: Indices) -> None:
        def longer(array: Array) -> Array:
            return np.concatenate([array, np.zeros((len(chosen), *array.shape[1:]), array.dtype)])

        self.chosen = np.r_[self.chosen, chosen]
        self.looks, self.leads, self._statistics = longer(self.looks), longer(self.leads), longer(self._statistics)

    @property
    def is_rival(self) -> Flags:
        return np.arange(self.looks.shape[1]) != self.chosen[:, None]

    def read(self, points: Sequence[Point], changed: Flags) -> None:
        """Take in the replications up to the current look of each changed rival."""
        for look in np.unique(self.looks[changed]):
            n, places = int(LOOKS[look]), np.argwhere(changed & (self.looks == look))
            for part in np.array_split(places, min(len(places), 1 + len(places) * n // _NUMBERS_AT_ONCE)):
                own = np.array([points[i].known[j][:n] for i, j in part.tolist()])
                chosen = np.array([points[i].known[self.chosen[i]][:n] for i in part[:, 0].tolist()])
                self.leads[*part.T] = (own - chosen).mean(axis=1)
                self._statistics[*part.T] = self._summarise(own, chosen)

    @property
    @abstractmethod
    def assumption(self) -> str: ...

    @abstractmethod
    def _summarise(self, own: Floats, chosen: Floats) -> Floats: ...

    @abstractmethod
    def upper_bounds(self) -> Floats:
        """Each is at least the true lead, at every look, with probability 1 - gamma."""


class BoundedRivals(Rivals):
    """Distribution-free, for outputs in a known range."""

    first_look = 4

    def __init__(self, n_decisions: int, gamma: float, output_range: tuple[float, float]) -> None:
        super().__init__(n_decisions, gamma, 1 + log_stakes(np.zeros((1, 1))).shape[1])
        self._width = output_range[1] - output_range[0]
        self._range = output_range

    @property
    def assumption(self) -> str:
        low, high = self._range
        return f"Every output lies between {low:g} and {high:g}. Nothing else is assumed of the outputs' distribution."

    def _summarise(self, own: Floats, chosen: Floats) -> Floats:
        return np.column_stack([np.full(len(own), np.inf), log_stakes((own - chosen) / self._width)])

    def upper_bounds(self) -> Floats:
        bounds = self._statistics[..., 0]
        stale = np.isinf(bounds)
        bounds[stale] = self._width * betting_bound(
            self._statistics[stale][:, 1:], LOOKS[self.looks[stale]], self.gamma
        )
        return bounds.copy()


class StudentRivals(Rivals):
    """Exact for normal differences, and widened for the ways in which real ones are not.

    A t bound is too low when a large, rare, positive difference has not happened as often as it should. So, as in
    Wilson's interval, the variance is what it would be if jumps of size J made up the rest of the bound; with no
    variance at all that leaves J log(2 / gamma) / n. J comes from the excess kurtosis over all points, which is 0 for
    normal noise and J for rare jumps: the rival's upward, or the chosen decision's downward. Where a rival's
    differences are all equal, J is the widest spread that any decision's outputs have shown.
    """

    first_look = 0

    def __init__(self, n_decisions: int, gamma: float, centre: int) -> None:
        super().__init__(n_decisions, gamma, 4)
        self._thresholds, self._spread = student_thresholds(gamma, centre), 0.0

    def _summarise(self, own: Floats, chosen: Floats) -> Floats:
        n, differences = own.shape[1], own - chosen
        self._spread = max(self._spread, *(float(np.ptp(outputs, axis=1).max()) for outputs in (own, chosen)))
        residuals = (differences - differences.mean(axis=1, keepdims=True)) * math.sqrt(n / (n - 1))
        residuals[np.ptp(differences, axis=1) <= ROUNDING * np.abs(own).max(axis=1)] = 0
        tails = np.maximum([residuals, -residuals], 0) ** 2
        return np.column_stack([*tails.sum(axis=2), *np.vecdot(tails, tails)])

    def upper_bounds(self) -> Floats:
        n, squares = LOOKS[self.looks] * self.is_rival, self._statistics[..., :2].sum(axis=2)
        totals = np.dstack([self._statistics, n])
        when_chosen = np.zeros(totals.shape[1:])
        np.add.at(when_chosen, self.chosen, totals.sum(axis=1))
        # A decision's windfall is a difference's upper tail where it is the rival, and the lower where it is chosen.
        windfall, loss = np.maximum(_jumps(totals.sum(axis=0)), _jumps(when_chosen)[::-1])
        jump = np.maximum(windfall, loss[self.chosen, None])
        jump = np.where(squares > 0, jump, np.maximum(jump, self._spread))
        half = jump * math.log(2 / self.gamma) / 2
        widths = half + np.sqrt(half**2 + self._thresholds[self.looks] ** 2 * squares)
        return np.where(self.is_rival, self.leads + widths / np.maximum(n, 1), 0)

    @property
    def assumption(self) -> str:
        least = int((LOOKS[self.looks] * self.is_rival).sum(axis=0).clip(len(self.chosen) * LOOKS[0]).min())
        return (
            "Differences between decisions' outputs are close to normal. The bound is widened for the skew, heavy "
            f"tails and rare events that the audit saw, but {detection_limit(least)}. "
            "State output_range to drop this assumption."
        )


def _jumps(totals: Floats) -> Floats:
    """The upward and the downward jump that each decision's pooled sums of powers imply."""
    squares, fourths, n = totals[:, :2].T, totals[:, 2:4].T, totals[:, 4]
    return np.sqrt(np.maximum(fourths / np.maximum(squares, 1e-300) - 3 * squares.sum(axis=0) / np.maximum(n, 1), 0))
