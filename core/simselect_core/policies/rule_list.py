"""A policy that a person can read: rules in order, of which the first that matches decides."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from simselect_core.arrays import Array, Floats, Indices, require
from simselect_core.policies.rule import Rule

MOST_RULES = 1000  # far more than anyone reads; it bounds the work that a model file can ask for


@dataclass(frozen=True)
class DecisionRule:
    """One of `Model.rules`.

    Attributes
    ----------
    when : str or None
        A condition on the covariates, in the language of `allowed`. None for "otherwise", which is the last.
    decision : str
        The label of the decision to take where this is the first rule that matches.
    value : object
        That decision's value, or None when it is not JSON data.
    feasible : bool or None
        Whether that decision is said to meet the limits there. None without constraints.
    """

    when: str | None
    decision: str
    value: Any
    feasible: bool | None


@dataclass(frozen=True)
class RuleList(Rule):
    """`text` has the bytes of a JSON list: each rule's condition, its decision's label, and whether it is feasible."""

    kind: ClassVar[str] = "rules"

    text: Array

    @classmethod
    def of(cls, entries: Sequence[tuple[str | None, str, bool]]) -> "RuleList":
        return cls(np.frombuffer(json.dumps(entries).encode(), np.int8))

    @cached_property
    def entries(self) -> list[tuple[str | None, str, bool]]:
        """Undo `of`."""
        return [(when, label, feasible) for when, label, feasible in json.loads(self.text.tobytes())]

    @property
    def width(self) -> int:
        return 1

    def choose(self, features: Floats) -> Indices:
        raise TypeError("Rules name covariates and decisions, which only their model knows: ask `Model.decide`.")

    def validate(self, n_features: int, n_decisions: int) -> None:
        require(0 < len(self.entries) <= MOST_RULES, "it has no rules, or too many")
        kinds = (str | None, str, bool)
        require(all(all(map(isinstance, entry, kinds)) for entry in self.entries), "a rule is damaged")
