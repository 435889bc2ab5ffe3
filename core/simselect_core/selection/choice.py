"""What a model says of one row of covariates."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(slots=True)
class Choice:
    """The answer for one row of covariates.

    Attributes
    ----------
    decision : str
        The chosen decision's label.
    value : object
        That decision's value, or None when the value is not JSON data.
    in_distribution : bool
        Whether the row lies where the certificate speaks. A row outside still gets a decision.
    warnings : list of str
        Why the row is outside; that the answer is not feasible; or that "feasible" is only the model's estimate.
        Otherwise empty.
    estimates : dict of str to float
        Each output's estimated mean under this decision; empty where the model has none. The certificate does not
        cover them, and they take no part in comparing two choices.
    feasible : bool or None
        False when no allowed decision is expected to meet the constraints: this one then misses them least. True is
        only the model's estimate, and has a warning, unless `Model.limits_certified`. None without constraints.
    """

    decision: str
    value: Any
    in_distribution: bool
    warnings: list[str]
    # By keyword only, so that a subclass's own fields keep their positions.
    estimates: dict[str, float] = field(default_factory=dict, kw_only=True, compare=False)
    feasible: bool | None = field(default=None, kw_only=True)


@dataclass(frozen=True, slots=True)
class Alternative:
    """One decision in a ranking. Its figures are estimates, which the certificate does not cover.

    Attributes
    ----------
    decision, value, estimates
        As in `Choice`.
    feasible : bool or None
        Whether it is expected to meet every limit with half the margin to spare. None without constraints.
    shortfall : float or None
        How far its estimated objective is behind the chosen decision's, whatever the goal. It is negative for one that
        looks better, as one that misses a limit often does. None where the model cannot tell.
    warnings : list of str
        On the chosen decision, which comes first: that "feasible" is only the model's estimate, unless its limits are
        certified. Empty on the others, of which nothing is ever certified.
    """

    decision: str
    value: Any
    estimates: dict[str, float]
    feasible: bool | None
    shortfall: float | None
    warnings: list[str] = field(default_factory=list, kw_only=True)
