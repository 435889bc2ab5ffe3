"""What a problem asks of a decision, besides its goal. A model keeps this as data."""

from dataclasses import asdict, dataclass
from typing import Any

from simselect_core.constraints import SENSES, Constraint

LONE_OUTPUT = "output"  # the name of a simulator's output when it returns a plain number
_ALLOWS_FOR_ROUNDING = "allows_for_rounding"


@dataclass(frozen=True)
class Terms:
    """The output to optimise, the limits on others, and the rules that a decision must obey.

    Attributes
    ----------
    objective : str
        The name of the output to optimise.
    constraints : tuple of AtMost or AtLeast
        Limits on outputs' means.
    allowed : tuple of str
        Expressions that must all be true of a decision at the covariates, or it is ruled out there.
    has_exact_rules : bool
        Whether the rules make no allowance for rounding, as in a model file of format 2.
    """

    objective: str = LONE_OUTPUT
    constraints: tuple[Constraint, ...] = ()
    allowed: tuple[str, ...] = ()
    has_exact_rules: bool = False

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Terms":
        """Undo `as_json`."""
        constraints = [SENSES[c["sense"]](c["output"], c["limit"], c["margin"]) for c in data["constraints"]]
        has_exact_rules = bool(data["allowed"]) and not data.get(_ALLOWS_FOR_ROUNDING)
        return cls(data["objective"], tuple(constraints), tuple(data["allowed"]), has_exact_rules)

    def as_json(self) -> dict[str, Any]:
        """These terms as JSON data."""
        constraints = [asdict(constraint) | {"sense": constraint.sense} for constraint in self.constraints]
        data: dict[str, Any] = {"objective": self.objective, "constraints": constraints, "allowed": list(self.allowed)}
        if self.allowed and not self.has_exact_rules:  # absent otherwise, so that stored models keep their versions
            data[_ALLOWS_FOR_ROUNDING] = True
        return data

    @property
    def is_restricted(self) -> bool:
        """Whether anything but the objective has a say in the choice."""
        return bool(self.constraints or self.allowed)

    @property
    def margins_assumption(self) -> str:
        """The sentence in which an audit states the margins of the limits."""
        margins = ", ".join(f"{limit.margin:g} on {limit.output}" for limit in self.constraints)
        return f"A decision that meets a limit by less than its margin ({margins}) is no rival."

    @property
    def required_outputs(self) -> tuple[str, ...]:
        """The objective, then each other output that has a limit."""
        names = [self.objective, *(constraint.output for constraint in self.constraints)]
        return tuple(dict.fromkeys(names))
