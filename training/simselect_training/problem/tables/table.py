"""Observed rows as the covariate distribution."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate, Schema
from simselect_core.errors import TableError, shown
from simselect_core.tables.files import formats, parquet
from simselect_core.tables.reader import Hints
from simselect_training.problem.covariates import Distribution, checked_names
from simselect_training.problem.tables.file_columns import Column, columns_of_file
from simselect_training.problem.tables.frame_columns import columns_of_frame


class Table(Distribution):
    """Covariates given by observed rows, which must be independent draws of the covariates to come.

    Parameters
    ----------
    source : path or DataFrame
        A CSV or TSV file with a header, which may be gzipped; an xlsx or Parquet file; a DataFrame; or an Arrow table.
    columns : sequence of str, optional
        The covariates' names, matched whatever the header's case and spacing. By default, every named column.
    categorical : iterable of str, optional
        Columns to take as categories as they stand, although they hold numbers, dates or a mark such as NA. Numbers
        stay numbers, and texts that differ only in case stay apart. Any other column of text is categories too.
    encoding : str, optional
        A text file's encoding, such as "cp1252". Like the next two, it is only for a file that leaves it open.
    decimal : {".", ","}, optional
        The file's decimal mark.
    sheet : str, optional
        The name of the workbook's sheet to read.
    repeats : {"copies", "draws"}, optional
        What equal rows are. A certificate counts "copies" once. "draws" are separate observations, or weights on a
        complete list of the cases to come. By default, rows are copies if they are equal more often than by chance.

    Attributes
    ----------
    rows : ndarray of shape (rows, covariates)
        The encoded rows, in which a category is its position among the covariate's values.
    schema : Schema
        The covariates' names and kinds. A column of whole numbers is an integer covariate.

    Raises
    ------
    TableError
        If the table cannot be read, has no rows, lacks a column, or has a missing or faulty value or a row of totals.
    ProblemError
        If the columns' names are not distinct texts.

    Examples
    --------
    >>> covariates = simselect.Table("visits.csv", ["demand", "store"], categorical=["store"])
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
        repeats: str | None = None,
    ) -> None:
        if repeats not in (None, "copies", "draws"):
            raise TableError(f'repeats must be "copies", "draws" or left out, not {shown(repeats)}.')
        self.repeats = repeats
        names = None if columns is None else checked_names(columns)
        declared = [categorical] if isinstance(categorical, str) else [str(name) for name in categorical]
        if isinstance(source, str | os.PathLike):
            read = _read(source, names, declared, Hints(encoding, decimal, sheet))
        elif lazy := next((step for step in ("collect", "compute") if hasattr(type(source), step)), None):
            raise TableError(f"Table needs the rows themselves, not a lazy {type(source).__name__}. Call its {lazy}().")
        elif hasattr(source, "columns"):
            read = columns_of_frame(source, names, declared)
        else:
            raise TableError(f"Table takes the path of a table, or a DataFrame, not {shown(source)}.")
        self.rows: Floats = np.column_stack([column.values for column in read])
        self.schema = Schema(_integer_if_whole(column) for column in read)
        self.former_categories = [column.spellings or column.covariate.categories for column in read]

    def __len__(self) -> int:
        return len(self.rows)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw rows with replacement.

        Parameters
        ----------
        n : int
            How many rows.
        rng : numpy.random.Generator
            The source of all randomness.

        Returns
        -------
        ndarray of shape (n, covariates)
            Encoded rows.
        """
        return self.rows[rng.integers(len(self.rows), size=n)]


def _read(path: str | os.PathLike[str], names: list[str] | None, declared: list[str], hints: Hints) -> list[Column]:
    """Parquet states its columns' types, as a DataFrame does. Those of any other file have to be told."""
    with formats.placed_in(path):
        kind, opener = formats.identify(path, math.inf)
        if kind == "parquet":
            return columns_of_frame(parquet.arrow_table(opener, keeps_index=names is not None), names, declared)
    return columns_of_file(path, names, declared, hints)


def _integer_if_whole(column: Column) -> Covariate:
    if column.covariate.categories or (column.values % 1).any():
        return column.covariate
    return Covariate(name=column.covariate.name, kind="integer")
