"""A table of confidence sequences, points by decisions: for rivals' leads, or for a claim about a limited output."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.certification.bounds.sequences import Ceiling, growth_rate, place_bets
from simselect_training.certification.fresh_runs.claims import GOAL, Claim
from simselect_training.simulation.point import Point

FAR = 1e100  # over any finite bound, and yet safe to square
_CLEARLY = 3  # standard errors by which a mean must pass a level before we give up on showing the opposite,
_LEAST_TO_JUDGE = 4  # and replications, since one of a few may be an outlier
_LEAST_NEED = 0.05  # of log capital: a forecast for a bound that is not yet low enough is never nothing
_OVERSHOOT = 2  # times the headroom. Sound tails pass a ceiling now and then, but seldom by this much
_NUMBERS_AT_ONCE = 2**15  # few enough to stay in the processor's cache

# From points, a decision at each, the choice at each and a count, to that many values for each.
Reader = Callable[[Sequence[Point], Indices, Indices, int], Floats]


@dataclass(frozen=True)
class ForecastAdjustment:
    """For a forecast from few runs.

    Attributes
    ----------
    shrinkage
        A deficit of this many standard errors is shrunk by 30%, and a smaller one by more. A leader that was picked on
        the same runs was picked for its luck, so deficits seem larger than they are.
    variance_factor
        What each variance is multiplied by.
    """

    shrinkage: float
    variance_factor: float


NO_ADJUSTMENT = ForecastAdjustment(shrinkage=0, variance_factor=1)


def shrunk(deficits: Floats, error_variances: Floats, shrinkage: float) -> Floats:
    """Each of these estimates, none of them negative, taken towards 0 by as much as its error is of it."""
    doubted = np.hypot(deficits, shrinkage * np.sqrt(error_variances))
    return deficits * (deficits / np.maximum(doubted, 1 / FAR))


class MeanBounds:
    """Upper bounds on means, each wrong with chance at most `error`, with stakes suited to `goal`.

    `ceiling_for(chosen)` has an entry for each decision, at a point where that one is chosen. A bound is 0 until its
    cell has replications, and from then on it only falls.

    Attributes
    ----------
    upper, means, counts : ndarray, points by decisions
        The bound on each mean, its estimate, and the replications behind them.
    overshoot : float
        The largest rise of a value over its mean that was far more than its ceiling allows; or 0.
    """

    def __init__(
        self, n_decisions: int, read: Reader, ceiling_for: Callable[[int], Ceiling], goal: float, error: float
    ) -> None:
        self._read = read
        self._ceiling_for = ceiling_for
        self._goal = goal
        self._error = error
        empty = np.empty((0, n_decisions))
        self.counts: Indices = empty.astype(np.int64)
        self.upper: Floats = empty
        self.means: Floats = empty
        self.overshoot = 0.0
        self._variances: Floats = empty
        self._capital_at_goal: Floats = empty  # both are logarithms
        self._capital_at_upper: Floats = empty
        self._ceiling = Ceiling(empty, empty, empty, empty)

    @classmethod
    def of_leads(
        cls, n_decisions: int, ceiling_for: Callable[[int], Ceiling], goal: float, error: float
    ) -> "MeanBounds":
        """A decision's lead is its mean less the chosen decision's."""

        def read(points: Sequence[Point], decisions: Indices, chosen: Indices, count: int) -> Floats:
            own = np.array([point.known[j][:count] for point, j in zip(points, decisions.tolist())])
            return own - np.array([point.known[j][:count] for point, j in zip(points, chosen.tolist())])

        return cls(n_decisions, read, ceiling_for, goal, error)

    @classmethod
    def of_claim(cls, claim: Claim, ceiling: Ceiling, error: float) -> "MeanBounds":
        """The claim is shown wherever `is_at_goal`."""
        name = claim.constraint.output

        def read(points: Sequence[Point], decisions: Indices, chosen: Indices, count: int) -> Floats:
            return claim.values(
                np.array([point.named[name][j][:count] for point, j in zip(points, decisions.tolist())])
            )

        return cls(len(ceiling.highest), read, lambda chosen: ceiling, GOAL, error)

    @property
    def is_at_goal(self) -> Flags:
        """Whether each mean is shown to be under the goal."""
        return (self.counts > 0) & (self.upper <= self._goal)

    def update(self, points: Sequence[Point], chosen: Indices, counts: Indices) -> None:
        """Work out again each bound that has more replications. `counts` is points by decisions, and only grows."""
        self._add_rows(chosen[len(self.counts) :])
        for positions, decisions, count in _with_equal_counts(counts, counts > self.counts):
            cells = (positions, decisions)
            values = self._read([points[i] for i in positions.tolist()], decisions, chosen[positions], count)
            ceiling = self._ceiling[cells]
            bets = place_bets(values, ceiling, self._goal, self._error)
            self.upper[cells] = np.minimum(bets.upper, np.where(self.counts[cells] > 0, self.upper[cells], np.inf))
            self.means[cells] = bets.mean
            self._variances[cells] = bets.variance
            self._capital_at_goal[cells] = bets.log_capital_at_goal
            self._capital_at_upper[cells] = bets.log_capital_at_upper
            levels = np.maximum(bets.mean, self._goal)
            rises = values.max(axis=1) - levels
            self.overshoot = rises.max(where=rises > _OVERSHOOT * ceiling.headroom(levels), initial=self.overshoot)
        self.counts = counts.copy()

    def lower_estimates(self, standard_errors: float) -> Floats:
        """A guess at each mean, on the low side by that many standard errors.

        As in Wilson's interval for a chance, the variance is what the values would have if their mean were the guess,
        through falls that have not been seen yet. So a short run without an event is no reason to be sure.
        """
        weights = standard_errors**2 / np.maximum(self.counts, 1)
        half = weights * self._ceiling.swing / 2
        return self.means - half - np.sqrt(half**2 + weights * self._variances)

    def clearly_above(self, level: float) -> Flags:
        """Whether each mean is over `level` by more than noise explains."""
        return (self.lower_estimates(_CLEARLY) > level) & (self.counts >= _LEAST_TO_JUDGE)

    def forecast(self, level: float) -> Floats:
        """About how many more replications each bound needs to fall to `level`; infinity where it will not."""
        cells = np.nonzero(self.upper > level)
        variances = self._variances[cells]
        margins = np.maximum(level - self.means[cells], np.sqrt(variances / self.counts[cells]))
        # The log capital is about linear in the level, between the goal and the bound.
        along = np.clip((level - self._goal) / np.maximum(self.upper[cells] - self._goal, 1 / FAR), 0, 1)
        capital = (1 - along) * self._capital_at_goal[cells] + along * self._capital_at_upper[cells]
        needs = np.maximum(-math.log(self._error) - capital, _LEAST_NEED)
        more = np.zeros(self.upper.shape)
        more[cells] = np.ceil(needs / growth_rate(margins, variances, self._ceiling[cells].headroom(level)))
        return np.where(self.clearly_above(level) & (self.upper > level), np.inf, more)

    def needs_if_good(self, adjustment: ForecastAdjustment = NO_ADJUSTMENT) -> Floats:
        """About how many replications in all would bring each bound to the goal, if no mean were over 0."""
        cells = np.nonzero(self.counts)
        variances = self._variances[cells]
        deficits = shrunk(np.maximum(-self.means[cells], 0), variances / self.counts[cells], adjustment.shrinkage)
        headroom = self._ceiling[cells].headroom(self._goal)
        rates = growth_rate(self._goal + deficits, adjustment.variance_factor * variances, headroom)
        needs = np.zeros(self.counts.shape)
        needs[cells] = np.ceil(-math.log(self._error) / rates)
        return needs

    def _add_rows(self, chosen: Indices) -> None:
        if not len(chosen):
            return
        zeros = np.zeros((len(chosen), self.counts.shape[1]))
        self.counts = np.concatenate([self.counts, zeros.astype(np.int64)])
        self.upper = np.concatenate([self.upper, zeros])
        self.means = np.concatenate([self.means, zeros])
        self._variances = np.concatenate([self._variances, zeros])
        self._capital_at_goal = np.concatenate([self._capital_at_goal, zeros])
        self._capital_at_upper = np.concatenate([self._capital_at_upper, zeros])
        ceilings = [self._ceiling, *(self._ceiling_for(j) for j in chosen.tolist())]
        self._ceiling = Ceiling(
            highest=np.vstack([ceiling.highest for ceiling in ceilings]),
            swing=np.vstack([ceiling.swing for ceiling in ceilings]),
            least=np.vstack([ceiling.least for ceiling in ceilings]),
            variance=np.vstack([ceiling.variance for ceiling in ceilings]),
        )


def _with_equal_counts(counts: Indices, wanted: Flags) -> Iterator[tuple[Indices, Indices, int]]:
    """The `wanted` cells in groups that can be bet on as one array: each group's points, decisions and count."""
    positions, decisions = np.nonzero(wanted)
    own = counts[positions, decisions]
    for count in np.unique(own).tolist():
        group = np.flatnonzero(own == count)
        step = max(1, _NUMBERS_AT_ONCE // count)
        for start in range(0, len(group), step):
            part = group[start : start + step]
            yield positions[part], decisions[part], count
