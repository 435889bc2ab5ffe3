"""Finding a table's header, under any title, and with it the delimiter or sheet."""

import itertools
from collections import Counter
from typing import Any

from simselect_core.errors import TableError, listed
from simselect_core.schema import folded
from simselect_core.tables.numerals import readings
from simselect_core.tables.text import Layout, Row

_MOST_COLUMNS = 2**14  # as in a spreadsheet
_HEAD_ROWS = 50  # the header is looked for among these; a rule of thumb for the longest title


def find_header(layouts: list[Layout], names: list[str]) -> tuple[Layout, Row, list[Row]]:
    """The layout that shows the most of a header, the header, and some rows under it."""
    found = []
    failure = TableError("The table is empty.")
    for layout in layouts:
        head: list[Row] = []
        try:
            head.extend(itertools.islice(layout.rows(), _HEAD_ROWS))
        except TableError as error:
            failure = error
        if any(len(cells) > _MOST_COLUMNS for _, cells in head):
            raise TableError(f"A table may have at most {_MOST_COLUMNS:,} columns.")
        head = [(number, cells) for number, cells in head if not str(cells[0]).lower().startswith("sep=")]
        if head:
            score, position = _by_names(head, names) if names else _by_shape(head)
            found.append((score, layout, head[position], head[position + 1 :]))
    if not found:
        raise failure
    score, best_layout, header, rows_under = max(found, key=lambda candidate: candidate[0])
    if names:
        contenders = [layout for own_score, layout, _, _ in found if own_score == score]
    else:
        contenders = [layout for _, layout, _, rows in found if rows]
    sheets = [layout.sheet for layout in contenders if layout.sheet]
    if len(sheets) > 1 and score:
        raise TableError(f"Several sheets could hold the table ({listed(sheets)}). Name the sheet.")
    return best_layout, header, rows_under


def _by_names(head: list[Row], names: list[str]) -> tuple[float, int]:
    wanted = {folded(name) for name in names}
    counts = [len(wanted & {folded(cell) for cell in cells}) for _, cells in head]
    if not any(counts):
        width, position = _by_shape(head)
        return width / (1 + width) - 1, position  # below any match, but still the best header to show in the error
    return max(counts), counts.index(max(counts))


def _by_shape(head: list[Row]) -> tuple[float, int]:
    """The header is the first row as full as most rows are; in a single column, the last text before the numbers."""
    widths = [_width(cells) for _, cells in head]
    rows_by_width = Counter(widths)
    width = max(rows_by_width, key=lambda own: (rows_by_width[own], own))
    least_width = width - 1 if width > 2 else width  # a wider header may leave one column unnamed
    position = next(k for k, own in enumerate(widths) if own >= least_width)
    if width == 1:
        numeric = [k for k, (_, cells) in enumerate(head) if any(map(readings, cells))]
        if numeric:
            position = max(0, numeric[0] - 1)
    _, header = head[position]
    only_numbers = all(readings(cell) for cell in header if cell != "")
    score = 0 if only_numbers else width * rows_by_width[width]
    return score, position


def _width(cells: list[Any]) -> int:
    unnamed_row_index = cells[0] == "" and all(cells[1:])
    return filled(cells) + 1 if unnamed_row_index else filled(cells)


def filled(cells: list[Any]) -> int:
    """How many of the cells are not blank."""
    return sum(bool(str(cell).strip()) for cell in cells)
