"""The covariates that a model takes, and the one way from a user's values to numbers.

A row is encoded as one float for each covariate, in declared order; a category becomes its position.
"""

import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError, listed, shown, suggestion

Category = str | bool | int | float

LONGEST_ECHOED_NAME = 200  # characters; a round limit, so that a huge unknown name does not make a huge error


def folded(name: object) -> str:
    """A name without its case, spacing and invisible characters."""
    normalised = unicodedata.normalize("NFKC", str(name))
    singly_spaced = re.sub(r"[\s_\ufeff\u200b]+", " ", normalised)
    return singly_spaced.strip().casefold()


class Covariate(BaseModel):
    """One covariate: its name, its kind, and the support of its distribution where that is known."""

    model_config = ConfigDict(frozen=True)

    name: str
    kind: Literal["continuous", "integer", "categorical"] = "continuous"
    low: float | None = None
    high: float | None = None
    categories: tuple[Category, ...] = ()

    @cached_property
    def _codes(self) -> dict[object, float]:
        return {category: float(code) for code, category in enumerate(self.categories)}

    @cached_property
    def _by_text(self) -> dict[str, Category]:
        return _unique_by(str, self.categories)

    @cached_property
    def _by_folded_text(self) -> dict[str, Category]:
        return _unique_by(folded, self.categories)

    def has(self, category: Category) -> bool:
        """Whether this is one of the categories. Unlike `in`, it takes no longer when they are many."""
        return category in self._codes

    def encode(self, value: Any) -> float:
        """A finite number as a float, or a category as its position. Anything else is a CovariateError."""
        if self.categories:
            try:
                return self._codes[value]
            except (KeyError, TypeError):
                raise self._refusal(f"has no category {shown(value)}. {suggestion(value, self.categories)}") from None
        if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Number)):
            given = "null" if value is None else shown(value)
            raise self._refusal(f"must be a number, not {given}.")
        try:
            number = float(value)  # type: ignore[arg-type]
        except (OverflowError, TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise self._refusal(f"must be a finite number, not {shown(value)}.")
        return number

    def encode_column(self, values: Any) -> Floats:
        """Encode many values; an error carries the position of the first bad one."""
        if not self.categories and _are_plain_numbers(values):
            column = np.asarray(values, dtype=float)
            if column.ndim == 1 and np.isfinite(column).all():
                return column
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
            if text in self._by_text:
                return self._by_text[text]
            if (plain := folded(text)) in self._by_folded_text:
                return self._by_folded_text[plain]
        try:
            return text if "_" in text else float(text)
        except ValueError:
            return text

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

    def encode(self, row: Any) -> list[float]:
        """Encode a mapping of name to value, or the values in declared order."""
        values = self._in_order(row)
        if self._numeric and set(map(type, values)) == {float} and math.isfinite(sum(values)):
            return values
        return [covariate.encode(value) for covariate, value in zip(self.covariates, values)]

    def encode_many(self, rows: Any) -> Floats:
        """Encode a mapping of columns, a DataFrame (whose other columns are ignored), or a sequence of rows."""
        if hasattr(rows, "columns"):
            rows = {name: rows[name].to_numpy() for name in self.names if name in rows.columns}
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
            raise CovariateError(f"Expected a value for each of {listed(self.names)}, not {shown(row)}.")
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
            faults.append(f"Unknown covariate {listed(map(shown, unknown))}. {hint}")
        if missing:
            faults.append(f"Missing covariate {listed(map(repr, missing))}.")
        first_at_fault = unknown[0] if unknown else missing[0]
        return CovariateError(" ".join(faults), str(first_at_fault)[:LONGEST_ECHOED_NAME])

    def _encode_columns(self, columns: list[Any]) -> Floats:
        for name, column in zip(self.names, columns):
            if isinstance(column, str | bytes | Mapping) or not hasattr(column, "__len__"):
                raise CovariateError(f"Covariate {name!r} must be a column of values, not {shown(column)}.", name)
            if len(column) != len(columns[0]):
                lengths = f"{len(column)} values, but {self.names[0]!r} has {len(columns[0])}"
                raise CovariateError(f"Covariate {name!r} has {lengths}.", name)
        return np.column_stack([c.encode_column(column) for c, column in zip(self.covariates, columns)])


def _unique_by(spell: Callable[[Category], str], categories: Sequence[Category]) -> dict[str, Category]:
    """The categories by their spellings, without any spelling that two of them share."""
    spellings = [spell(category) for category in categories]
    counts = Counter(spellings)
    return {spelling: category for spelling, category in zip(spellings, categories) if counts[spelling] == 1}


def _are_plain_numbers(values: Any) -> bool:
    """Whether numpy can convert the whole column with no True, text or masked value slipping through as a number."""
    dtype = getattr(values, "dtype", None)
    numeric_array = getattr(dtype, "kind", "O") in "fiu"
    if numeric_array and not np.ma.is_masked(values):
        return True
    return set(map(type, values)) <= {float}


def _in_row(error: CovariateError, row: int) -> CovariateError:
    return CovariateError(f"Row {row} (counting from 0): {error}", error.covariate, row)
