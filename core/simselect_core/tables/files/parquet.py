"""From a Parquet file to rows of cells, or to an Arrow table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from simselect_core.errors import TableError
from simselect_core.tables.files.text import MOST_COLUMNS, Layout, Opener, Row, TooLargeError, too_many_columns
from simselect_core.tables.files.workbook import typed_cell

_CELLS_AT_ONCE = 20_000  # a rule of thumb that keeps each step to milliseconds
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")  # as pandas stores it


def layout(opener: Opener, max_bytes: float) -> Layout:
    """The columns' names are row 1. Numbers stay numbers, so that no decimal mark is involved."""
    return Layout(partial(_rows, opener, max_bytes))


def arrow_table(opener: Opener, keeps_index: bool) -> Any:
    """The whole table, with the types of the DataFrame that wrote it, and perhaps that one's named index."""
    with _opened(opener) as file:
        of_pandas = file.schema_arrow.pandas_metadata or {}
        index = [] if keeps_index else of_pandas.get("index_columns", [])
        table = _to_microseconds(file.read([name for name in _names(file) if name not in index]))
        types = {column["field_name"]: column["pandas_type"] for column in of_pandas.get("columns", [])}
        for j, name in enumerate(table.column_names):
            if types.get(name) == "categorical":  # Parquet itself keeps that only of text
                table = table.set_column(j, name, table.column(j).dictionary_encode())
        return table


def _rows(opener: Opener, max_bytes: float) -> Iterator[Row]:
    with _opened(opener) as file:
        names = _names(file)
        if len(names) > MOST_COLUMNS:
            raise too_many_columns(1)
        rows_at_once = _rows_at_once(file.metadata, max_bytes)
        number = 1
        yield number, names
        n_characters = 0
        for batch in file.iter_batches(rows_at_once, columns=names, use_threads=False):
            for values in zip(*(column.to_pylist() for column in _to_microseconds(batch).columns)):
                cells = ["" if value is None else typed_cell(value) for value in values]
                n_characters += sum(len(cell) for cell in cells if isinstance(cell, str))
                _check_size(n_characters, max_bytes)
                number += 1
                yield number, cells


def _names(file: Any) -> list[str]:
    return [name for name in file.schema_arrow.names if not _UNNAMED_INDEX.fullmatch(name)]


def _rows_at_once(metadata: Any, max_bytes: float) -> int:
    """A text is stored once however often it recurs, so any one row may be as long as all the text of its group."""
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    chunks = [[group.column(j) for j in range(group.num_columns)] for group in groups]
    _check_size(sum(max(c.total_uncompressed_size, c.num_values) for own in chunks for c in own), max_bytes)
    text_sizes = [sum(c.total_uncompressed_size for c in own if "BYTE_ARRAY" in c.physical_type) for own in chunks]
    longest_row = max([1, *text_sizes])
    return max(1, int(min(_CELLS_AT_ONCE / max(1, metadata.num_columns), max_bytes / longest_row)))


def _check_size(size: int, max_bytes: float) -> None:
    if size > max_bytes:
        raise TooLargeError(f"The Parquet file unpacks to over the limit of {max_bytes:,.0f} bytes. Split it.")


def _to_microseconds(table: Any) -> Any:
    """Python's own dates hold nothing finer, and pyarrow would ask for pandas."""
    import pyarrow

    for j, field in enumerate(table.schema):
        if pyarrow.types.is_timestamp(field.type):
            coarser = table.column(j).cast(pyarrow.timestamp("us", field.type.tz), safe=False)
            table = table.set_column(j, field.name, coarser)
    return table


@contextmanager
def _opened(opener: Opener) -> Iterator[Any]:
    try:
        import pyarrow.parquet
    except ImportError:
        raise TableError('Reading Parquet needs its extra (pip install ".[parquet]"). Or save as CSV.') from None
    with opener() as file:
        try:
            yield pyarrow.parquet.ParquetFile(file)
        except TableError:
            raise
        except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise TableError(f"This is not a readable Parquet file ({error}). Save it again, or as CSV.") from error
