"""What is known, at each audit point, of how much better each rival may be than the chosen decision."""

import math
from typing import Protocol

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.certification.pairs import Pairs, grown
from simselect_training.certification.sequences import growth_rate, place_bets

_CLEARLY = 3  # standard errors by which a lead must pass a level before the audit gives up on showing the opposite
_LEAST_NEED = 0.05  # of log capital: a forecast for a rival that is not yet cleared is never nothing
FAR = 1e100  # over any finite bound, and yet safe to square
_TINY = 1e-9  # keeps logarithms and quotients finite at levels near a ceiling


class CeilingSource(Protocol):
    """Where bounds get their ceilings: `Ceilings` for leads, and `LevelCeiling` for limits."""

    @property
    def headroom(self) -> float: ...

    @property
    def variance(self) -> float: ...

    def catch_up(self) -> None: ...

    def table(self, chosen: Indices) -> Floats: ...


class Rivals:
    """Bounds for the first points of `pairs`, each wrong with chance at most `error`, with stakes suited to `goal`.

    Arrays are points by decisions. A rival's lead is its mean minus the chosen decision's, whose own lead is 0.

    Attributes
    ----------
    upper : ndarray
        The upper bound on each lead.
    leads : ndarray
        The estimate of each.
    counts : ndarray
        The replications behind each.
    """

    def __init__(self, pairs: Pairs, ceilings: CeilingSource, goal: float, error: float) -> None:
        self._pairs = pairs
        self._source = ceilings
        self._goal = goal
        self._error = error
        shape = (0, pairs.counts.shape[1])
        self.counts: Indices = np.empty(shape, np.int64)
        self.upper: Floats = np.empty(shape)
        self.leads: Floats = np.empty(shape)
        self._variances: Floats = np.empty(shape)
        self._log_capital: Floats = np.empty(shape)
        self._stakes: Floats = np.empty(shape)
        self._ceilings: Floats = np.empty(shape)

    def catch_up(self, size: int) -> None:
        """Work out again, for the first `size` points, each bound that has more replications or another ceiling."""
        source = self._source
        source.catch_up()
        self._grow(size)
        counts = self._pairs.counts[:size].copy()
        ceilings = source.table(self._pairs.chosen[:size])
        stale = (counts > 0) & ((counts != self.counts) | (ceilings != self._ceilings))
        for block in self._pairs.blocks(stale):
            cells = (block.points, block.rivals)
            bets = place_bets(
                block.differences, ceilings[cells], self._goal, self._error, source.headroom, source.variance
            )
            self.upper[cells] = bets.upper
            self.leads[cells] = bets.mean
            self._variances[cells] = bets.variance
            self._log_capital[cells] = bets.log_capital
            self._stakes[cells] = bets.stake
        self.counts = counts
        self._ceilings = ceilings

    def cautious(self, standard_errors: float) -> Floats:
        """A guess at each lead, on the low side by that many standard errors."""
        return self.leads - standard_errors * np.sqrt(self._variances / np.maximum(self.counts, 1))

    def cautious_gaps(self, standard_errors: float) -> Floats:
        """The same for each point's gap."""
        return self.cautious(standard_errors).max(axis=1)

    def paired(self, level: float) -> Flags:
        """The rivals whose further replications need the chosen decision's beside them: all."""
        return self._pairs.is_rival[: len(self.upper)]

    def clearly_above(self, level: float) -> Flags:
        """Whether each lead is over `level` by more than noise explains. One large difference alone is not enough."""
        over = self.leads - level
        errors = np.sqrt((self._variances + over**2) / np.maximum(self.counts, 1))
        return over > _CLEARLY * errors

    def forecast(self, level: float) -> Floats:
        """About how many more replications each bound needs to fall to `level`; infinity where it will not."""
        cells = np.nonzero(self.upper > level)
        counts = self.counts[cells]
        variances = self._variances[cells]
        margins = np.maximum(level - self.leads[cells], np.sqrt(variances / counts))
        shrinkage = np.maximum(1 - self._stakes[cells] * (level - self._goal), _TINY)
        log_capital = self._log_capital[cells] - counts * np.log(shrinkage)
        needs = np.maximum(math.log(1 / self._error) - log_capital, _LEAST_NEED)
        ceilings = np.maximum(self._ceilings[cells], self._source.headroom * self.leads[cells])
        headroom = np.maximum(ceilings - level, _TINY * level)
        more = np.zeros(self.upper.shape)
        more[cells] = np.ceil(needs / growth_rate(margins, variances, headroom))
        return np.where(self.clearly_above(level) & (self.upper > level), np.inf, more)

    def cost_if_good(self, size: int) -> float:
        """About what the first `size` points would cost to clear if no rival were ahead at any of them."""
        cells = np.nonzero(self.counts[:size])
        margins = self._goal + np.maximum(-self.leads[cells], 0)
        rates = growth_rate(margins, self._variances[cells], self._ceilings[cells] - self._goal)
        needs = np.zeros(self.counts[:size].shape)
        needs[cells] = np.ceil(math.log(1 / self._error) / rates)
        return float(needs.sum() + needs.max(axis=1).sum())

    def _grow(self, size: int) -> None:
        self.counts = grown(self.counts, size)
        self.upper = grown(self.upper, size)
        self.leads = grown(self.leads, size)
        self._variances = grown(self._variances, size)
        self._log_capital = grown(self._log_capital, size)
        self._stakes = grown(self._stakes, size)
        self._ceilings = grown(self._ceilings, size)
