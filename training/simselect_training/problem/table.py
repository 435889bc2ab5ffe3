"""Observed rows as the covariate distribution."""

import itertools
import logging
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError, TableError, listed, shown, suggestion
from simselect_core.schema import Covariate, Schema, folded
from simselect_core.tables.numerals import readings
from simselect_core.tables.reader import Hints, TableReader
from simselect_training.inputs.arguments import is_number
from simselect_training.problem.covariates import Categorical, Distribution, checked_names

_MANY_CATEGORIES = 30
_MISSING = {"", "nan", "n/a", "#n/a", "null"}
log = logging.getLogger("simselect")


class Table(Distribution):
    """Covariates from a CSV, TSV or xlsx file, or a DataFrame. Rows must be independent draws of future covariates.

    columns: the covariates' names, matched whatever the header's case and spacing; by default every column.
    categorical: columns to take as categories although they hold numbers. Text always is.
    encoding, decimal, sheet: only for a file that leaves them open.
    """

    def __init__(
        self,
        source: Any,
        columns: Sequence[str] | None = None,
        *,
        categorical: Iterable[str] = (),
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> None:
        names = None if columns is None else checked_names(columns)
        forced = {folded(name) for name in ([categorical] if isinstance(categorical, str) else categorical)}
        if isinstance(source, str | os.PathLike):
            read = _from_file(source, names, forced, Hints(encoding, decimal, sheet))
        elif hasattr(source, "columns"):
            read = _from_frame(source, names, forced)
        else:
            raise TableError(f"Table takes the path of a CSV, TSV or xlsx file, or a DataFrame, not {shown(source)}.")
        if strangers := forced - {folded(covariate.name) for covariate, _ in read}:
            raise TableError(f"categorical names {listed(sorted(strangers))}, which the table does not have.")
        self.rows: Floats = np.column_stack([column for _, column in read])
        self.schema = Schema(
            covariate if covariate.categories or (column % 1).any() else Covariate(name=covariate.name, kind="integer")
            for covariate, column in read
        )

    def __len__(self) -> int:
        return len(self.rows)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.rows[rng.integers(len(self.rows), size=n)]


def _from_file(path: Any, names: list[str] | None, forced: set[str], hints: Hints) -> list[tuple[Covariate, Floats]]:
    table = TableReader(path, [Covariate(name=name) for name in names or ()], hints)
    rows = list(table.rows())
    if not rows:
        raise TableError(f"{path} has a header and no rows.")
    for note in table.notes:
        log.warning(note)
    if names is None and all(readings(name) for name in table.header):
        raise TableError(f"{path} has no header: its first row must name the covariates.")
    read = []
    for name in names or checked_names(filter(None, table.header)):  # a column with no name is a row index
        j = table.column(name)
        spellings = Counter(unicodedata.normalize("NFC", str(cells[j]).strip()) for _, cells in rows)
        numeric = sum(bool(readings(cells[j])) for _, cells in itertools.islice(rows, 200))
        if folded(name) not in forced and numeric > 0.3 * min(200, len(rows)):
            covariate = Covariate(name=name)
        else:
            if gap := next(((n, cells[j]) for n, cells in rows if str(cells[j]).strip().casefold() in _MISSING), None):
                raise table.fault(gap[0], j, f"the value is missing ({shown(gap[1])}).")
            commonest = {folded(spelling): spelling for spelling, _ in reversed(spellings.most_common())}
            if merged := spellings.keys() - commonest.values():
                log.warning(
                    "In column %r, %s were read as another case or spacing of a category.", name, listed(sorted(merged))
                )
            covariate = _categorical(name, _typed(commonest), len(rows), folded(name) in forced)
        read.append((covariate, table.encode_column(rows, covariate, j)))
    return read


def _typed(spellings: dict[str, str]) -> list[Any]:
    """Categories as a DataFrame would hold them: booleans or whole numbers if all are, and else text."""
    if spellings.keys() <= {"true", "false"}:
        return [word == "true" for word in spellings]
    if all(word.isdecimal() and str(int(word)) == word for word in spellings):
        return [int(word) for word in spellings]
    return list(spellings.values())


def _from_frame(frame: Any, names: list[str] | None, forced: set[str]) -> list[tuple[Covariate, Floats]]:
    if not len(frame):
        raise TableError("The DataFrame has no rows.")
    own = checked_names([str(column) for column in frame.columns])
    read = []
    for name in names or own:
        matches = [name] if name in own else [column for column in own if folded(column) == folded(name)]
        if len(matches) != 1:
            raise TableError(f"The DataFrame has no one column {name!r}. {suggestion(name, own)}")
        series = frame[list(frame.columns)[own.index(matches[0])]]
        values = series.to_list()
        for row, value in enumerate(values):
            if not (isinstance(value, str | bool) or is_number(value)):
                raise TableError(f"Row {row} (counting from 0), column {name!r}: {shown(value)} is not usable.")
        numeric = any(map(is_number, values)) and str(series.dtype) != "category" and folded(name) not in forced
        covariate = (
            Covariate(name=name) if numeric else _categorical(name, set(values), len(values), folded(name) in forced)
        )
        try:
            read.append((covariate, covariate.encode_column(values)))
        except CovariateError as error:
            raise TableError(str(error)) from None
    return read


def _categorical(name: str, values: Iterable[Any], n_rows: int, forced: bool) -> Covariate:
    categories = Categorical(set(values)).categories
    if len(categories) > max(_MANY_CATEGORIES, n_rows / 2) and not forced:
        raise TableError(
            f"Column {name!r} has {len(categories):,} different texts in {n_rows:,} rows, such as "
            f"{shown(categories[0])}: an identifier, a date, or numbers with a unit. "
            "Correct it, or name the covariates with columns=[...]."
        )
    return Covariate(name=name, kind="categorical", categories=categories)
