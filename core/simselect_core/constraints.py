"""Limits on the means of a simulator's outputs."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar

from simselect_core.arrays import Floats
from simselect_core.errors import ProblemError, shown

AIM = 0.5  # in margins inside a limit: an estimate there can err by as much either way before the policy fails


@dataclass(frozen=True)
class Constraint:
    """The base of `AtMost` and `AtLeast`. A decision that meets a limit with `margin` to spare is called safe."""

    sense: ClassVar[str]
    direction: ClassVar[float]  # 1 if larger means are nearer the limit, and otherwise -1

    output: str
    limit: float
    margin: float = None  # type: ignore[assignment]  # required; the default only lets us word the refusal

    def __post_init__(self) -> None:
        kind = type(self).__name__
        if not isinstance(self.output, str) or not self.output:
            raise ProblemError(f'{kind} takes an output\'s name first, as in {kind}("late", 0.2, margin=0.05).')
        if not _is_number(self.limit):
            raise ProblemError(f"The limit on {self.output!r} must be a finite number, not {shown(self.limit)}.")
        if not _is_number(self.margin) or self.margin <= 0:
            raise ProblemError(
                f"The limit on {self.output!r} needs a positive margin, not {shown(self.margin)}. No simulation can "
                "tell which side of a limit a mean lies on when it is very close, so decisions that meet the limit by "
                "less than the margin may be passed over. Halving it costs about four times the replications."
            )
        object.__setattr__(self, "limit", float(self.limit))
        object.__setattr__(self, "margin", float(self.margin))

    def excess(self, values: Floats) -> Floats:
        """How many margins each of the output's values lies beyond the limit: at most 0 meets it, and -1 is safe."""
        return self.direction * (values - self.limit) / self.margin

    def __str__(self) -> str:
        return f"{self.output} {self.sense} {self.limit:,.10g}"


@dataclass(frozen=True)
class AtMost(Constraint):
    """An upper limit on an output's mean. For a limit on a chance, make the output 1 when the event happens, else 0.

    Parameters
    ----------
    output : str
        The name of one of the simulator's outputs.
    limit : float
        The chosen decision's mean must be this or less.
    margin : float
        The chosen decision is compared with those whose mean is `limit - margin` or less. Halving the margin costs
        about four times the replications.

    Examples
    --------
    >>> simselect.AtMost("late", 0.2, margin=0.05)
    AtMost(output='late', limit=0.2, margin=0.05)
    """

    sense: ClassVar[str] = "at most"
    direction: ClassVar[float] = 1.0


@dataclass(frozen=True)
class AtLeast(Constraint):
    """A lower limit on an output's mean. For a limit on a chance, make the output 1 when the event happens, else 0.

    Parameters
    ----------
    output : str
        The name of one of the simulator's outputs.
    limit : float
        The chosen decision's mean must be this or more.
    margin : float
        The chosen decision is compared with those whose mean is `limit + margin` or more. Halving the margin costs
        about four times the replications.

    Examples
    --------
    >>> simselect.AtLeast("on_time", 0.9, margin=0.02)
    AtLeast(output='on_time', limit=0.9, margin=0.02)
    """

    sense: ClassVar[str] = "at least"
    direction: ClassVar[float] = -1.0


SENSES = {kind.sense: kind for kind in (AtMost, AtLeast)}


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, bool | complex) and math.isfinite(value)  # type: ignore[arg-type]
