"""What the names in a rule stand for: covariates, the fields of a decision's value, and the decision's label."""

import operator
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simselect_core.allowed.operands import Kind, Operand, fixed
from simselect_core.allowed.rounding import as_typed
from simselect_core.allowed.syntax import RuleFault
from simselect_core.arrays import Array
from simselect_core.covariates.schema import Schema
from simselect_core.errors import shown, suggestion
from simselect_core.grids.axes import Axes, axes_of
from simselect_core.parameters import WHOLE_VALUE, Address, field_name, fields, is_numeric

LABEL = "decision"
COVARIATES = "x"  # as in a simulator: x["wait time"] names a covariate whatever it is called


class Names:
    """The operand for each name. Equal categories get equal codes, whichever covariate or field they belong to.

    A listed decision's fields are known beforehand. Those of a grid that is not listed are read from each setting's
    levels, which follow the covariates as further columns.
    """

    def __init__(self, schema: Schema, decisions: Mapping[str, Any], is_exact: bool) -> None:
        self._is_exact = is_exact
        self._schema = schema
        self._decisions = decisions
        self._axes = axes_of(decisions)
        self._fields = fields(decisions.values()) if self._axes is None else _fields_by_level(self._axes)
        self._by_parsed_name = {tuple(map(_as_parsed, field)): field for field in self._fields}
        self._operands: dict[Address, Operand] = {}
        self._codes: dict[Any, int] = {}

    def operand(self, address: Address) -> Operand:
        """For a name, followed by any keys and positions."""
        if address not in self._operands:
            self._operands[address] = self._resolved(address)
        return self._operands[address]

    def code(self, category: Any) -> int:
        """The number that stands for a category."""
        return self._codes.setdefault(category, len(self._codes))

    def _resolved(self, address: Address) -> Operand:
        name = field_name(address)
        column = self.column(address)
        field = self.field(address)
        if address == (LABEL,):
            if column is not None or field is not None:
                owner = COVARIATES if column is not None else WHOLE_VALUE
                raise RuleFault(f'{LABEL} means the label, but is also a name of yours. Write {owner}["{LABEL}"].')
            if self._axes is not None:
                raise RuleFault(f"{LABEL} means the label, and this grid has too many to compare. Name a parameter.")
            return self._by_decision(list(self._decisions))
        if column is not None and field is not None:
            parameter = f'{WHOLE_VALUE}["{name}"] for the parameter' if field else "give the decisions as a Grid"
            raise RuleFault(
                f"{shown(name)} is both a covariate and a decision's parameter. "
                f'Rename one, or write {COVARIATES}["{name}"] for the covariate and {parameter}.'
            )
        if column is not None:
            return self._covariate(column)
        if field is None:
            raise RuleFault(f"{shown(name)} is not a covariate or a parameter. {suggestion(name, self._known())}")
        values = self._fields[field]
        if self._axes is None:
            _require_in_all(name, values, len(self._decisions))
            return self._by_decision(values)
        position = [axis.name for axis in self._axes].index(str(field[0]))
        _require_in_all(name, values, self._axes.lengths[position])
        return self._by_level(len(self._schema) + position, values)

    def column(self, address: Address) -> int | None:
        """The position of the covariate that a name stands for, if it does."""
        for column, name in enumerate(self._schema.names):
            if address in ((name,), (_as_parsed(name),), (COVARIATES, name)):
                return column
        return None

    def field(self, address: Address) -> Address | None:
        """The part of a decision's value that a name stands for, if it does."""
        if address in self._fields:
            return address
        if address[0] == WHOLE_VALUE and address[1:] in self._fields:
            return address[1:]
        return self._by_parsed_name.get(address)

    def _known(self) -> list[str]:
        return [*self._schema.names, *map(field_name, self._fields), LABEL]

    def _covariate(self, column: int) -> Operand:
        categories = self._schema.covariates[column].categories
        if not categories:
            return Operand("number", operator.itemgetter(column), True)
        kind, table = self._encoded(categories)
        return Operand(kind, lambda columns: table[columns[column].astype(np.intp)], True, categories)

    def _by_decision(self, values: Sequence[Any]) -> Operand:
        kind, data = self._encoded(values)
        choices = tuple(dict.fromkeys(values)) if kind == "category" else ()
        return fixed(kind, data, choices)

    def _by_level(self, column: int, values: Sequence[Any]) -> Operand:
        kind, table = self._encoded(values)
        choices = tuple(dict.fromkeys(values)) if kind == "category" else ()
        return Operand(kind, lambda columns: table[columns[column]], True, choices)

    def _encoded(self, values: Sequence[Any]) -> tuple[Kind, Array]:
        if all(isinstance(value, bool) for value in values):
            return "truth", np.array(values, dtype=bool)
        if all(map(is_numeric, values)):
            numbers = np.array(values, dtype=float)
            return "number", numbers if self._is_exact else as_typed(numbers)
        return "category", np.array([self.code(value) for value in values])


def _fields_by_level(axes: Axes) -> dict[Address, list[Any]]:
    return fields({axis.name: value} for axis in axes for value in axis.values)


def _require_in_all(name: str, values: Sequence[Any], n_wanted: int) -> None:
    if len(values) < n_wanted:
        raise RuleFault(f"only some decisions have {shown(name)}. Give it to all of them.")


def _as_parsed(step: str | int) -> str | int:
    """Python's parser normalises names, so that the micro sign, for one, comes back as the Greek letter."""
    return unicodedata.normalize("NFKC", step) if isinstance(step, str) else step
