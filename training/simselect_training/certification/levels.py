"""A limited output's replications, laid out so that its mean can be bounded just as a rival's lead is.

Values are in margins. To show that a limit is met they are 0 at the safe level and 1 at the limit, and to show that a
decision is not safe they are 0 at the limit and 1 at the safe level. Either way the mean is to be shown under 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.constraints import Constraint
from simselect_training.certification.ceilings import LEAST_CEILING, new_extremes, on_grid
from simselect_training.certification.pairs import Block, Pairs
from simselect_training.study import Study

GOAL = 1.0
_FOR_A_VARIANCE = 6  # replications: a rule of thumb


@dataclass(frozen=True)
class Claim:
    """That a decision meets the limit of `constraint`, or else that it is not safe."""

    constraint: Constraint
    meets: bool

    def values(self, outputs: Floats) -> Floats:
        excess = self.constraint.excess(outputs)
        return excess + 1 if self.meets else -excess


class Levels(Pairs):
    """The replications of the decisions that `claim` is made of. Their values stand in for differences."""

    def __init__(self, n_decisions: int, claim: Claim) -> None:
        super().__init__(n_decisions)
        self.claim = claim
        self.is_binary = True  # whether every output read has been 0 or 1

    @property
    def variance(self) -> float:
        """The median, over the decisions and points that have been run several times, of the values' variance."""
        variances = [block.rival_outputs.var(axis=1, ddof=1) for block in self.blocks(self.counts >= _FOR_A_VARIANCE)]
        return float(np.median(np.concatenate(variances))) if variances else 0.0

    def follow(self, pairs: Pairs, counts: Indices) -> None:
        """Have the points of `pairs`, with these counts."""
        self.points = pairs.points
        self.chosen = pairs.chosen
        self.counts = counts

    def blocks(self, wanted: Flags, starts: Indices | None = None) -> Iterator[Block]:
        name = self.claim.constraint.output
        for block in self._empty_blocks(wanted, starts):
            cells = zip(block.points.tolist(), block.rivals.tolist())
            outputs = np.array([self.points[i].named[name][j][block.start : block.stop] for i, j in cells])
            self.is_binary &= bool(((outputs == 0) | (outputs == 1)).all())
            yield replace(block, rival_outputs=self.claim.values(outputs), chosen_outputs=np.zeros_like(outputs))


class LevelCeiling:
    """One ceiling for all the values of a claim, from its range or from what the `pools` have shown of any decision."""

    def __init__(self, study: Study, pools: Sequence[Levels]) -> None:
        self._claim = pools[0].claim
        self._range = study.problem.range_of(self._claim.constraint.output)
        self._n_decisions = study.simulator.n_decisions
        self._tables = pools
        self._pools = [new_extremes(study, levels, GOAL) for levels in pools]
        self._ceiling = LEAST_CEILING
        self.variance = 0.0  # a guess for the first stakes, since values may fall far though they cannot rise far

    @property
    def varied(self) -> bool:
        """Whether the output has been seen to vary."""
        return any(pool.varied for pool in self._pools)

    @property
    def overlooked(self) -> bool:
        """As for `Ceilings`."""
        return self._range is None and any(pool.overlooked.any() for pool in self._pools)

    @property
    def headroom(self) -> float:
        """As for `Ceilings`."""
        return 0.0 if self._range else LEAST_CEILING

    def catch_up(self) -> None:
        """Take in the pools' new replications."""
        for pool in self._pools:
            pool.catch_up()
        # An output that has only been 0 or 1 is a chance, whose limit may be far too small for the event to have shown.
        is_chance = all(levels.is_binary for levels in self._tables)
        ends = self._range or ((0.0, 1.0) if is_chance else None)
        if ends is not None:
            low, high = np.sort(self._claim.values(np.array(ends))).tolist()
            self._ceiling = max(LEAST_CEILING, high)
            if is_chance:
                self.variance = max(0.0, (GOAL - low) * (high - GOAL))  # that of a chance whose mean is at the goal
            return
        seen = max(max(pool.ceilings.max(), pool.grain) for pool in self._pools)
        self._ceiling = float(on_grid(np.array(seen), LEAST_CEILING))
        self.variance = min(self._tables[-1].variance, self._ceiling**2)

    def table(self, chosen: Indices) -> Floats:
        """Points by decisions."""
        return np.full((len(chosen), self._n_decisions), self._ceiling)
