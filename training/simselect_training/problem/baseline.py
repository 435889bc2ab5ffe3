"""Today's practice, which a policy's gain is measured against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import ProblemError, shown, suggestion
from simselect_core.schema import Schema
from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import describe_failure


@dataclass(frozen=True)
class Baseline:
    """One decision, at `position`, or else a `rule` that gives a decision's label or value for the covariates."""

    labels: Sequence[str]
    values: Sequence[Any]
    position: int | None
    rule: Callable[..., Any] | None

    @classmethod
    def from_given(cls, given: Any, labels: Sequence[str], values: Sequence[Any]) -> "Baseline":
        """From a problem's `baseline`. A function that is itself a decision's value stands for that decision."""
        position = _position(given, labels, values)
        if position is not None:
            return cls(labels, values, position, None)
        if callable(given):
            return cls(labels, values, None, given)
        raise ProblemError(
            "baseline must be a decision's label or value, or a function of x that gives one; "
            f"no decision is {shown(given)}. {suggestion(given, labels)}"
        )

    @property
    def name(self) -> str:
        """The decision's label, or what the rule is called."""
        if self.position is not None:
            return self.labels[self.position]
        name = getattr(self.rule, "__name__", "")
        return name if name.isidentifier() else "baseline"

    def choose(self, rows: Floats, schema: Schema) -> Indices:
        """The position of the baseline's decision at each encoded row."""
        if self.rule is None:
            return np.full(len(rows), self.position)
        return np.array([self._follow(self.rule, row, schema) for row in rows], dtype=np.int64)

    def _follow(self, rule: Callable[..., Any], row: Floats, schema: Schema) -> int:
        try:
            answer = rule(schema.decode(row))
        except Exception as error:
            raise ProblemError(f"baseline(x) {describe_failure(error, f' at {schema.describe(row)}')}") from error
        position = _position(answer, self.labels, self.values)
        if position is None:
            raise ProblemError(
                f"baseline(x) returned {shown(answer)} at {schema.describe(row)}, which is no decision's label or "
                f"value. {suggestion(answer, self.labels)}"
            )
        return position


def _position(given: Any, labels: Sequence[str], values: Sequence[Any]) -> int | None:
    """Of the decision with this label, or else with this value. A tuple matches a list or an array."""
    if isinstance(given, str) and given in labels:
        return labels.index(given)
    plain = as_json(given)
    for position, value in enumerate(values):
        if value is given or _equal(value, given):
            return position
    if plain is not None:
        for position, value in enumerate(values):
            if as_json(value) == plain:
                return position
    return labels.index(str(given)) if str(given) in labels else None


def _equal(value: Any, given: Any) -> bool:
    """Whether they are plainly equal. Arrays compare item by item, or not at all, and are left to their JSON forms."""
    try:
        return (value == given) is True
    except (TypeError, ValueError):
        return False
