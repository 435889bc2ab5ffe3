"""A run as a person is asked for it."""

import copy
import hashlib
import json
import math
import re
from dataclasses import dataclass
from typing import Any

from simselect_training.problem.problem import Problem
from simselect_training.simulation.by_hand.book import Order
from simselect_training.simulation.engine.returned import as_number, names_of_one

_LETTERS = "bcdfghjkmnpqrstw"  # with no vowel, a spreadsheet cannot take an id for a date
_TAG_LENGTH = 5  # two experiments share a tag once in a million


@dataclass(frozen=True)
class Run:
    """One replication that an `Experiment` wants.

    Attributes
    ----------
    id : str
        What to tell its outputs under.
    covariates : dict
        By name, as `simulate` would be given them.
    decision : str
        The decision's label.
    value : object
        The decision's value.
    seed : int
        For all the run's random numbers. It is positive, and fits a signed 32-bit field. Runs that share a seed are
        meant to, since common random numbers sharpen the comparison of decisions.
    """

    id: str
    covariates: dict[str, Any]
    decision: str
    value: Any
    seed: int


class RunNames:
    """Ids such as `kdwrt-17`. The letters follow from the experiment's `identity`, so another's results are refused."""

    def __init__(self, identity: dict[str, Any]) -> None:
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()
        self._tag = "".join(_LETTERS[byte % len(_LETTERS)] for byte in digest[:_TAG_LENGTH])

    def id_of(self, number: int) -> str:
        return f"{self._tag}-{number}"

    def number(self, run_id: Any) -> int | None:
        """Undo `id_of`, if that can be done."""
        found = re.fullmatch(rf"{self._tag}-(\d{{1,18}})", str(run_id).strip().lower())
        return int(found[1]) if found else None

    def run(self, problem: Problem, number: int, order: Order) -> Run:
        value = problem.values[order.position]
        own_value = copy.copy(value) if isinstance(value, dict | list) else value
        return Run(
            self.id_of(number), problem.schema.decode(order.row), problem.labels[order.position], own_value, order.seed
        )


def has_failed(returned: Any, problem: Problem) -> bool:
    """Whether what was told of a run is an exception, or is None or nan, as a whole or in a required output."""
    if isinstance(returned, BaseException):
        return True
    named = names_of_one(returned)
    values = [returned] if named is None else [named[name] for name in problem.terms.required_outputs if name in named]
    return any(value is None or math.isnan(as_number(value) or 0) for value in values)
