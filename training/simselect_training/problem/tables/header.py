"""Whether the row that was taken for a table's header, by its shape alone, does name the columns."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from simselect_core.errors import TableError, listed, shown
from simselect_core.tables.files.text import Row
from simselect_core.tables.reader import SEPARATE_COLUMNS
from simselect_core.tables.structure.header import are_years
from simselect_core.tables.values.dates import is_date
from simselect_core.tables.values.numerals import is_amount, readings
from simselect_core.tables.values.spelling import is_missing_number
from simselect_training.problem.tables.column_kinds import holds_numbers

# All four are rules of thumb.
_ROWS_LOOKED_AT = 200  # enough to show what a column holds
_LONGEST_TITLE = 10  # rows
_ROWS_TO_SHOW_REPEATS = 10  # with fewer, a category may well occur only once
_FEW_NUMBERS = 5  # up to this many different numbers may be parts of labels, such as "under 18" and "over 65"

_OTHER_SEPARATORS = re.compile(r"[\s:~^]+")
_NAME_THEM = "name the covariates with columns=[...]"

log = logging.getLogger("simselect")


def check_header(path: Any, header: list[str], rows: Sequence[Row]) -> None:
    """Refuse a header that is a row of data, a title, or several names in one cell."""
    columns = {j: [cells[j] for _, cells in rows[:_ROWS_LOOKED_AT]] for j, name in enumerate(header) if name}
    if len(columns) == 1 and all(_is_unsplit(header[j], cells) for j, cells in columns.items()):
        raise TableError(
            f"{path} was read as one column, {shown(max(header))}. {SEPARATE_COLUMNS} If it is one, {_NAME_THEM}."
        )
    numeric = {j for j, cells in columns.items() if holds_numbers(cells)}
    if _is_data(header, columns, numeric):
        raise TableError(
            f"{path} has no header: its first row ({listed(map(shown, header))}) looks like data, and must name the "
            f"covariates. If it does, {_NAME_THEM}."
        )
    later = _later_header(rows, columns, numeric)
    if later is None:
        return
    number, cells = later
    message = (
        f"{path}: Row {number} ({listed(shown(cells[j]) for j in columns)}) looks like a header, below "
        f"{listed(map(shown, filter(None, header)))}. Keep one header with no title, or {_NAME_THEM}."
    )
    if len(columns) > 1:
        raise TableError(message)
    log.warning(message)  # in a single column, it may as well be a rare category


def check_not_repeated(path: Any, header: list[str], rows: Sequence[Row]) -> None:
    """Refuse a table in which the header comes again, as where two files were joined."""
    if len(header) == 1:
        return
    for number, cells in rows:
        if str(cells[-1]).strip() == header[-1] and [str(cell).strip() for cell in cells] == header:
            raise TableError(
                f"{path}: Row {number} is the same as the header. Delete it, or, if the table has no header, add one."
            )


def _is_unsplit(name: str, cells: list[Any]) -> bool:
    n_names = len(_OTHER_SEPARATORS.split(name))
    parts = [_OTHER_SEPARATORS.split(str(cell).strip()) for cell in cells]
    if n_names == 1 or any(len(own) != n_names for own in parts) or all(map(is_amount, cells)):
        return False
    split = [set(own) for own in zip(*parts)]
    numeric = [own for own in split if all(map(readings, own))]
    if len(numeric) > 1:
        return not all(":" in str(cell) for cell in cells) or ":" in name  # or else they are times of day
    has_fixed_word = any(len(own) == 1 for own in split)
    return bool(numeric) and len(numeric[0]) > _FEW_NUMBERS and not has_fixed_word


def _is_data(header: list[str], columns: dict[int, list[Any]], numeric: set[int]) -> bool:
    if all(readings(header[j]) for j in columns):
        is_headed_by_years = are_years([header[j] for j in columns])
        return not is_headed_by_years or any(are_years(list(map(str, cells))) for cells in columns.values())
    recurs = [header[j] in map(str, columns[j]) for j in columns.keys() - numeric]
    if not numeric:
        return all(recurs)
    names = [header[j] for j in sorted(numeric) if not is_missing_number(header[j])]
    if not names or not all(map(is_amount, names)):
        return False
    return any(recurs) or any(map(is_date, header)) or not _are_headings(names)


def _are_headings(numbers: list[str]) -> bool:
    """Years, or a count from 0 or 1, do name columns."""
    counts = [[str(k) for k in range(start, start + len(numbers))] for start in (0, 1)]
    return are_years(numbers) or (len(numbers) > 1 and numbers in counts)


def _later_header(rows: Sequence[Row], columns: dict[int, list[Any]], numeric: set[int]) -> Row | None:
    """An early row that is like none that follow: names above numbers, or texts that never recur."""
    if numeric:
        named = (row for row in rows[:_LONGEST_TITLE] if all(_is_name(row[1][j]) for j in columns))
        first = next(named, None)
        return first if first and all(columns[j].count(first[1][j]) == 1 for j in columns) else None
    if len(rows) < _ROWS_TO_SHOW_REPEATS:
        return None
    counts = {j: Counter(cells[j] for _, cells in rows) for j in columns}
    n_odd = 0
    while n_odd < _LONGEST_TITLE and all(counts[j][rows[n_odd][1][j]] == 1 for j in columns):
        n_odd += 1
    others_repeat = any(list(own.values()).count(1) == n_odd for own in counts.values())
    return rows[n_odd - 1] if 0 < n_odd < _LONGEST_TITLE and others_repeat else None


def _is_name(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip()[:1].isalpha() and not is_amount(cell) and not is_missing_number(cell)
