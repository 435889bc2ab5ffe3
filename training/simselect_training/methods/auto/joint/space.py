"""What the joint learner asks of the decisions, whether they are `listed` or a large grid that is `searched`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from simselect_core.arrays import Floats, Indices
from simselect_core.grids.axes import Positions
from simselect_core.policies.rule import Rule
from simselect_training.methods.auto.joint.encoding import Encoding
from simselect_training.methods.auto.joint.grid_encoding import GridEncoding
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.surfaces import ResponseSurface
from simselect_training.methods.auto.learner import Deficits, RowSource

Surfaces = Sequence[ResponseSurface]
MOST_ENTRIES = 3000  # in a stage; a larger one repeats each, so that fitting stays quick
MOST_DRAWS = 50_000  # in search of rows where anything is allowed


@dataclass(frozen=True)
class StagePlan:
    """Rows, the most useful first, and the replications at each: of every decision, or of those in its slate."""

    rows: Floats
    counts: Indices
    slates: Positions | None = None


class DecisionSpace(Protocol):
    """It plans runs, and reads the surfaces that are fitted to them. A `group` is the decisions to run at one row."""

    @property
    def usual_group(self) -> int:
        """Where common random numbers can sharpen their comparison."""

    @property
    def least_blind_runs(self) -> int:
        """The replications that it takes to tell the decisions apart at all."""

    @property
    def share_of_axes_moved(self) -> float:
        """Of those on which contenders differ, the share on which a choice and a rival of its audit do."""

    def encoding(self, observed: Observed) -> Encoding | GridEncoding:
        """How perceptrons are to see them, going by the first runs."""

    def blind_runs(self, size: int, group: int) -> StagePlan:
        """At least `size` replications if it can, before anything is known."""

    def aimed_runs(
        self, size: int, group: int, surfaces: Surfaces, observed: Observed, stage: int, draw: RowSource
    ) -> StagePlan:
        """As many, of the decisions that are still in contention."""

    def estimates(self, surfaces: Surfaces, observed: Observed) -> tuple[Floats, Floats]:
        """Each entry's estimated outputs, and the objective of the decision that would be chosen at its row."""

    def best_scores(self, surfaces: Surfaces, observed: Observed, rows: Floats) -> Floats:
        """The signed objective of the best allowed decision at each row."""

    def deficits(self, surfaces: Surfaces, observed: Observed, rows: Floats, earlier: Positions | None) -> Deficits:
        """As `Learner.deficits`."""

    def rule(self, surfaces: Surfaces, observed: Observed) -> Rule:
        """The surfaces, for a policy."""
