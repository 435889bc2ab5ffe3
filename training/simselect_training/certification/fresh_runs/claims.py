"""Claims about a limited output's mean. Each is put as "the mean of these values is under 1".

The values are in margins, and are bet on just as a rival's lead is.
"""

from dataclasses import dataclass

from simselect_core.arrays import Floats
from simselect_core.constraints import Constraint

GOAL = 1.0


@dataclass(frozen=True)
class Claim:
    """That the mean lies on the good side of a level, or else on the bad side. The level is `slack` margins inside."""

    constraint: Constraint
    is_good: bool
    slack: float

    @classmethod
    def meets(cls, constraint: Constraint) -> "Claim":
        return cls(constraint, is_good=True, slack=0)

    @classmethod
    def misses(cls, constraint: Constraint) -> "Claim":
        return cls(constraint, is_good=False, slack=0)

    @classmethod
    def is_not_safe(cls, constraint: Constraint) -> "Claim":
        return cls(constraint, is_good=False, slack=1)

    def values(self, outputs: Floats) -> Floats:
        beyond = self.constraint.excess(outputs) + self.slack
        return GOAL + beyond if self.is_good else GOAL - beyond
