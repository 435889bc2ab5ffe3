"""The parts of decisions' values, by name. Those that are numbers in every decision are the parameters."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats

WHOLE_VALUE = "value"  # names a value that has no field names: a number is `value`, and a pair's first is `value[0]`
_DEEPEST = 8  # levels of a value that are looked into; a rule of thumb, far beyond what is written by hand

Address = tuple[str | int, ...]  # the keys and positions that lead from a value to one of its parts


@dataclass(frozen=True)
class Parameters:
    """The parameters' names, and their values: decisions by parameters. True counts as 1."""

    names: tuple[str, ...]
    values: Floats

    @classmethod
    def of(cls, decisions: Iterable[Any]) -> "Parameters":
        """From each decision's value as JSON data."""
        decisions = list(decisions)
        numeric = {
            address: column
            for address, column in fields(decisions).items()
            if len(column) == len(decisions) and all(map(is_numeric, column))
        }
        columns = np.array(list(numeric.values()), dtype=float).reshape(len(numeric), len(decisions))
        return cls(tuple(map(field_name, numeric)), columns.T.copy())


class ParameterColumns:
    """A table's column for each part of the decisions' values, whether a number or text. There may be none.

    `decisions` maps each label to its value as JSON data, and may be a large grid's.
    """

    def __init__(self, decisions: Mapping[str, Any]) -> None:
        axes = getattr(decisions, "axes", None)
        values = decisions.values() if axes is None else [{axis.name: value} for axis in axes for value in axis.values]
        self._addresses = list(fields(value for value in values if value is not None))
        self.names = [field_name(address) for address in self._addresses]

    def cells(self, value: Any) -> list[Any]:
        """For one decision's value. A part that it lacks is empty text."""
        parts = dict(_parts(value, ()))
        return ["" if parts.get(address) is None else parts[address] for address in self._addresses]


def fields(decisions: Iterable[Any]) -> dict[Address, list[Any]]:
    """Each number, text, boolean or null in these JSON values, with its value in every decision that has it."""
    columns: dict[Address, list[Any]] = {}
    for decision in decisions:
        for address, part in _parts(decision, ()):
            columns.setdefault(address, []).append(part)
    return columns


def field_name(address: Address) -> str:
    """Such as `agents`, `stock.low`, `orders[0]`, or `value` for a decision that is one number."""
    name = "" if address and isinstance(address[0], str) else WHOLE_VALUE
    for step in address:
        if isinstance(step, int):
            name += f"[{step}]"
        else:
            name += f".{step}" if name else step
    return name


def is_numeric(value: Any) -> bool:
    """Whether `value` is a boolean, or a number that a finite float can hold."""
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def _parts(value: Any, address: Address) -> Iterator[tuple[Address, Any]]:
    if not isinstance(value, dict | list | tuple):
        yield address, value
    elif len(address) < _DEEPEST:
        steps = value.items() if isinstance(value, dict) else enumerate(value)
        for step, part in steps:
            yield from _parts(part, (*address, step))
