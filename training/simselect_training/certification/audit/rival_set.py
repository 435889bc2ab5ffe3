"""Which decisions a choice is compared with. The rest of the audit asks here, and never counts decisions itself."""

from abc import ABC, abstractmethod
from functools import partial
from typing import ClassVar, Literal

from simselect_core.arrays import Indices
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.fresh_runs.columns import Columns, EveryDecision, Slates
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.problem.problem import Problem
from simselect_training.study import Study

AuditKind = Literal["audit", "nearby"]


class RivalSet(ABC):
    """It must be fixed before the audit, as the policy is.

    Attributes
    ----------
    kind : str
        The kind of certificate that an audit against it earns.
    size : int
        The most decisions that are compared at one covariate, the choice among them: a first look's cost there.
    families : ndarray or None
        As in `EarlierRuns`.
    follows_choice : bool
        Whether a decision is simulated only at covariates where it, or one near it, is chosen.
    """

    kind: ClassVar[AuditKind]
    follows_choice: ClassVar[bool]
    size: int
    families: Indices | None = None

    @abstractmethod
    def columns(self, study: Study, candidate: Candidate) -> Columns:
        """The choice and its rivals: at each row, all the columns that are allowed."""


class AllRivals(RivalSet):
    """Every decision that is allowed at a covariate."""

    kind = "audit"
    follows_choice = False

    def __init__(self, problem: Problem) -> None:
        self.size = len(problem.labels)

    def columns(self, study: Study, candidate: Candidate) -> Columns:
        return EveryDecision(study, candidate)


class NearbyRivals(RivalSet):
    """Every allowed setting that is one move from the choice."""

    kind = "nearby"
    follows_choice = True

    def __init__(self, problem: Problem) -> None:
        self.neighbourhood = Neighbourhood(problem)
        self.size = self.neighbourhood.size
        self.families = self.neighbourhood.families

    def columns(self, study: Study, candidate: Candidate) -> Columns:
        around = partial(self.neighbourhood.slates, estimates=candidate.estimates)
        return Slates(study, candidate, self.neighbourhood.width, around)


def rival_set(problem: Problem, kind: AuditKind) -> RivalSet:
    """For a certificate of that kind. OptionError if the decisions have no parameters to be near in."""
    return AllRivals(problem) if kind == "audit" else NearbyRivals(problem)
