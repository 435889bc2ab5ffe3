"""Today's practice, which a policy's gain is measured against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Schema
from simselect_core.errors import ProblemError, shown, suggestion
from simselect_core.grids.axes import Positions, as_positions
from simselect_training.inputs.json_data import as_json, decision_json, record_fields
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.decisions import Decisions
from simselect_training.problem.grid import Grid
from simselect_training.problem.labels import label_of


@dataclass(frozen=True)
class Baseline:
    """One decision, at `position`, or else a `rule` that gives a decision's label or value for the covariates."""

    labels: Sequence[str]
    values: Sequence[Any]
    position: int | None
    rule: Callable[..., Any] | None
    former_labels: Sequence[str] = ()  # other names for the same decisions

    @classmethod
    def from_given(cls, given: Any, decisions: Decisions) -> "Baseline":
        """From a problem's `baseline`. A function that is itself a decision's value stands for that decision."""
        labels, values = decisions.labels, decisions.values
        position = _position(given, labels, values, decisions.former_labels)
        if position is not None:
            return cls(labels, values, position, None)
        if callable(given):
            return cls(labels, values, None, given, decisions.former_labels)
        raise ProblemError(
            "baseline must be a decision's label or value, or a function of x that gives one; "
            f"no decision is {shown(given)}. {_hint(given, labels, values)}"
        )

    @property
    def name(self) -> str:
        """The decision's label, or what the rule is called."""
        if self.position is not None:
            return self.labels[self.position]
        name = getattr(self.rule, "__name__", "")
        return name if name.isidentifier() else "baseline"

    def choose(self, rows: Floats, schema: Schema) -> Positions:
        """The position of the baseline's decision at each encoded row."""
        if self.rule is None:
            return as_positions([self.position] * len(rows))
        return as_positions([self._follow(self.rule, row, schema) for row in rows])

    def _follow(self, rule: Callable[..., Any], row: Floats, schema: Schema) -> int:
        try:
            answer = rule(schema.decode(row))
        except Exception as error:
            raise ProblemError(f"baseline(x) {describe_failure(error, f' at {schema.describe(row)}')}") from error
        position = _position(answer, self.labels, self.values, self.former_labels)
        if position is None:
            raise ProblemError(
                f"baseline(x) returned {shown(answer)} at {schema.describe(row)}, which is no decision's label or "
                f"value. {_hint(answer, self.labels, self.values)}"
            )
        return position


def find_decision(given: Any, decisions: Decisions, subject: str) -> int:
    """The position of the decision with that label or value. `subject` begins the error, as in "Rule 2 must give"."""
    position = _position(given, decisions.labels, decisions.values, decisions.former_labels)
    if position is None:
        hint = _hint(given, decisions.labels, decisions.values)
        raise ProblemError(f"{subject} a decision's label or value, and no decision is {shown(given)}. {hint}")
    return position


def _position(given: Any, labels: Sequence[str], values: Sequence[Any], former_labels: Sequence[str]) -> int | None:
    """Of the decision with this label, or else with this value. A tuple matches a list or an array."""
    if isinstance(given, str) and given in labels:
        return labels.index(given)
    if isinstance(values, Grid):
        return values.find(record_fields(given))
    for position, value in enumerate(values):
        if value is given or _equal(value, given):
            return position
    for convert in (as_json, decision_json):
        plain = convert(given)
        if plain is None:
            continue
        for position, value in enumerate(values):
            if convert(value) == plain:
                return position
    for text, known in ((str(given), labels), (str(given), former_labels), (label_of(given), labels)):
        if text in known:
            return known.index(text)
    return None


def _hint(given: Any, labels: Sequence[str], values: Sequence[Any]) -> str:
    if isinstance(values, Grid):
        return f"Give every axis one of its values, as in {shown(values[0])}."
    return suggestion(given, labels)


def _equal(value: Any, given: Any) -> bool:
    """Whether they are plainly equal. Arrays compare item by item, or not at all, and are left to their JSON forms."""
    try:
        return (value == given) is True
    except (TypeError, ValueError):
        return False
