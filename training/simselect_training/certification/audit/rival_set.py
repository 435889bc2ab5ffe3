"""Which decisions a choice is compared with. The rest of the audit asks here, and never counts decisions itself."""

from dataclasses import dataclass

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.problem.problem import Problem


@dataclass(frozen=True)
class RivalSet:
    """Every decision that is allowed at a covariate. A rival set must be fixed before the audit, as the policy is."""

    problem: Problem

    @property
    def size(self) -> int:
        """The most decisions that are compared at one covariate, the choice among them: a first look's cost there."""
        return len(self.problem.labels)

    def compared(self, rows: Floats, chosen: Indices) -> Flags:
        """Rows by decisions: the choice at each row, and its rivals."""
        return self.problem.allowed_at(rows)

    def piloted(self, rows: Floats) -> Flags:
        """Rows by decisions: what the pilot runs, so that every pair that may be compared has a ceiling."""
        return self.problem.allowed_at(rows)
