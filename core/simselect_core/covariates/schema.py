"""The covariates that a model takes, and the one way from a user's values to numbers.

A row is encoded as one float for each covariate, in declared order; a category becomes its position.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from simselect_core.arrays import Floats
from simselect_core.covariates import frames
from simselect_core.covariates.categories import TRUTHS, Category, Lookup, folded
from simselect_core.covariates.values import as_number, number_in, remedy, unwrapped, why_no_number
from simselect_core.errors import CovariateError, listed, shown, suggestion

__all__ = ["LONGEST_ECHOED_NAME", "Category", "Covariate", "Schema", "folded"]

LONGEST_ECHOED_NAME = 200  # characters; a round limit, so that a huge unknown name does not make a huge error


class Covariate(BaseModel):
    """One covariate: its name, its kind, and the support of its distribution where that is known."""

    model_config = ConfigDict(frozen=True)

    name: str
    kind: Literal["continuous", "integer", "categorical"] = "continuous"
    low: float | None = None
    high: float | None = None
    categories: tuple[Category, ...] = ()
    seen_binary: bool = Field(False, exclude=True, repr=False)  # told from a sample, so neither stored nor in a version

    @property
    def is_binary(self) -> bool:
        """Whether this is a number that is only ever 0 or 1, for which False and True may stand."""
        return self.seen_binary or (self.kind == "integer" and self.low == 0 and self.high == 1)

    @cached_property
    def _codes(self) -> dict[object, float]:
        return {category: float(code) for code, category in enumerate(self.categories)}

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self.categories, self._codes)

    def has(self, category: Category) -> bool:
        """Whether this is one of the categories. Unlike `in`, it takes no longer when they are many."""
        return category in self._codes

    def encode(self, value: Any) -> float:
        """A finite number as a float, or a category as its position. Anything else is a CovariateError."""
        if self.categories:
            try:
                return self._codes[value]
            except (KeyError, TypeError, ValueError):  # not so spelled, or not even hashable
                return self._code_of_other_type(unwrapped(value))
        if type(value) is float and math.isfinite(value):
            return value
        if type(value) is not int:
            value = unwrapped(value)
        if isinstance(value, bool) and self.is_binary:
            return float(value)
        number = as_number(value)
        if number is None or not math.isfinite(number):
            raise self._refusal(why_no_number(value))
        return number

    def _code_of_other_type(self, value: Any) -> float:
        category = self._lookup.meant(value)
        if category is not None:
            return self._codes[category]
        advice = remedy(value) or suggestion(value, self.categories)
        raise self._refusal(f"has no category {shown(value)}. {advice}")

    def encode_column(self, values: Any) -> Floats:
        """Encode many values; an error carries the position of the first bad one."""
        if not self.categories and _are_plain_numbers(values):
            column = np.asarray(values, dtype=float)
            if column.ndim == 1 and np.isfinite(column).all():
                return column
        if type(values) is np.ndarray and values.dtype.kind in "biuU":
            values = values.tolist()  # Python's own values are far quicker to look up
        column = np.empty(len(values))
        for row, value in enumerate(values):
            try:
                column[row] = self.encode(value)
            except CovariateError as error:
                raise _in_row(error, row) from None
        return column

    def decode(self, number: float) -> Category:
        """Undo `encode`."""
        if self.categories:
            return self.categories[int(number)]
        return int(number) if self.kind == "integer" and number.is_integer() else number

    def from_text(self, text: str) -> Category:
        """The value that `text` spells, as typed on a command line; text that spells none is left for `encode`."""
        if self.categories:
            for find in (self._lookup.typed, self._lookup.meant):
                if (category := find(text)) is not None:
                    return category
        elif self.is_binary and folded(text) in TRUTHS:
            return float(TRUTHS[folded(text)])
        number = number_in(text)
        return text if number is None else number

    def _refusal(self, fault: str) -> CovariateError:
        return CovariateError(f"Covariate {self.name!r} {fault}", self.name)


class Schema:
    """The covariates of a model or problem, in declared order."""

    def __init__(self, covariates: Iterable[Covariate]) -> None:
        self.covariates = tuple(covariates)
        self.names = tuple(covariate.name for covariate in self.covariates)
        self._not_continuous = [(j, c) for j, c in enumerate(self.covariates) if c.kind != "continuous"]
        self._numeric = not any(covariate.categories for covariate in self.covariates)

    def __len__(self) -> int:
        return len(self.covariates)

    def with_binaries_of(self, sample: Floats) -> "Schema":
        """This schema, in which a number of unknown support takes False and True if `sample` has it as only 0 or 1."""
        are_binary = ((sample == 0) | (sample == 1)).all(axis=0)
        covariates = list(self.covariates)
        for j in np.flatnonzero(are_binary):
            covariate = covariates[j]
            if not covariate.categories and covariate.low is None and covariate.high is None:
                covariates[j] = covariate.model_copy(update={"seen_binary": True})
        return Schema(covariates)

    def encode(self, row: Any) -> list[float]:
        """Encode a mapping of name to value, the values in declared order, or a record or DataFrame of one row."""
        if type(row) is not dict and type(row) is not list:
            row = frames.as_row(row, self.names)
        values = self._in_order(row)
        if self._numeric and set(map(type, values)) == {float} and math.isfinite(sum(values)):
            return values
        return [covariate.encode(value) for covariate, value in zip(self.covariates, values)]

    def encode_many(self, rows: Any) -> Floats:
        """Encode a mapping of columns, a DataFrame (whose other columns are ignored), or a sequence of rows."""
        if frames.is_frame(rows):
            rows = frames.columns_named(rows, self.names)
        elif len(self) == 1 and getattr(rows, "name", None) == self.names[0]:  # the one covariate's Series
            rows = {self.names[0]: rows}
        if isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.shape[1] == len(self):
            return self._encode_columns(list(rows.T))
        if isinstance(rows, Mapping):
            return self._encode_columns(self._in_order(rows))
        if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
            raise CovariateError(f"Expected columns, a DataFrame or a list of rows, not {shown(rows)}.")
        encoded: list[list[float]] = []
        try:
            for row in rows:
                encoded.append(self.encode(row))
        except CovariateError as error:
            raise _in_row(error, len(encoded)) from None
        return np.array(encoded, dtype=float).reshape(-1, len(self))

    def decode(self, row: Floats) -> dict[str, Any]:
        """An encoded row as the mapping that a simulator is given."""
        values = row.tolist()
        for j, covariate in self._not_continuous:
            values[j] = covariate.decode(values[j])
        return dict(zip(self.names, values))

    def describe(self, row: Floats) -> str:
        """An encoded row for a message."""
        return listed(
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self.decode(row).items()
        )

    def _in_order(self, row: Any) -> list[Any]:
        if type(row) is dict or hasattr(row, "keys"):
            if len(row) == len(self.names) and all(name in row for name in self.names):
                return [row[name] for name in self.names]
            raise self._wrong_names(list(row.keys()))
        if isinstance(row, str | bytes) or not (isinstance(row, Sequence) or getattr(row, "ndim", 0) == 1):
            fault = f"Expected a value for each of {listed(self.names)}, not {shown(row)}."
            raise CovariateError(f"{fault} Give a row as a mapping of name to value, or as a list in that order.")
        if len(row) != len(self.names):
            first_missing = self.names[len(row)] if len(row) < len(self.names) else None
            raise CovariateError(f"Expected {len(self)} values ({listed(self.names)}), got {len(row)}.", first_missing)
        return list(row)

    def _wrong_names(self, given: list[Any]) -> CovariateError:
        known = set(self.names)
        present = set(given)
        missing = [name for name in self.names if name not in present]
        unknown = [name for name in given if name not in known]
        if not missing and not unknown:
            return CovariateError("A covariate is given twice.")
        faults = []
        if unknown:
            hint = suggestion(unknown[0], missing or self.names)
            if not missing:
                hint += " Leave out what the model does not take."
            faults.append(f"Unknown covariate {listed(map(shown, unknown))}. {hint}")
        if missing:
            faults.append(f"Missing covariate {listed(map(repr, missing))}.")
        first_at_fault = unknown[0] if unknown else missing[0]
        return CovariateError(" ".join(faults), str(first_at_fault)[:LONGEST_ECHOED_NAME])

    def _encode_columns(self, columns: list[Any]) -> Floats:
        for name, column in zip(self.names, columns):
            is_sized = hasattr(column, "__len__") and getattr(column, "ndim", 1) > 0
            if isinstance(column, str | bytes | Mapping | set | frozenset) or not is_sized:
                fault = f"Covariate {name!r} must be a column of values, not {shown(column)}."
                raise CovariateError(f"{fault} Give a list, or use select for one row.", name)
            if len(column) != len(columns[0]):
                lengths = f"{len(column)} values, but {self.names[0]!r} has {len(columns[0])}"
                raise CovariateError(f"Covariate {name!r} has {lengths}.", name)
        return np.column_stack([c.encode_column(column) for c, column in zip(self.covariates, columns)])


def _are_plain_numbers(values: Any) -> bool:
    """Whether numpy can convert the whole column with no True, text or masked value slipping through as a number."""
    dtype = getattr(values, "dtype", None)
    numeric_array = getattr(dtype, "kind", "O") in ("f", "i", "u")
    if numeric_array and not np.ma.is_masked(values):
        return True
    return set(map(type, values)) <= {float}


def _in_row(error: CovariateError, row: int) -> CovariateError:
    return CovariateError(f"Row {row} (counting from 0): {error}", error.covariate, row)
