"""Finding a table's header, under any title, and with it the delimiter or sheet."""

import itertools
from collections import Counter
from typing import Any

from simselect_core.errors import TableError, listed
from simselect_core.schema import folded
from simselect_core.tables.numerals import readings
from simselect_core.tables.text import Layout, Row

_MOST_COLUMNS = 2**14  # as in a spreadsheet
_HEAD_ROWS = 50  # the header is looked for among these


def find_header(layouts: list[Layout], names: list[str]) -> tuple[Layout, Row, list[Row]]:
    """The layout that shows the most of a header, the header, and some rows under it."""
    found, failure = [], TableError("The table is empty.")
    for layout in layouts:
        head: list[Row] = []
        try:
            head.extend(itertools.islice(layout.rows(), _HEAD_ROWS))
        except TableError as error:
            failure = error
        if any(len(cells) > _MOST_COLUMNS for _, cells in head):
            raise TableError(f"A table may have at most {_MOST_COLUMNS:,} columns.")
        if head := [row for row in head if not str(row[1][0]).lower().startswith("sep=")]:
            score, position = _by_names(head, names) if names else _by_shape(head)
            found.append((score, layout, head[position], head[position + 1 :]))
    if not found:
        raise failure
    score, *best = max(found, key=lambda candidate: candidate[0])
    sheets = [layout.sheet for own, layout, _, rows in found if layout.sheet and (own == score if names else rows)]
    if len(sheets) > 1 and score:
        raise TableError(f"Several sheets could hold the table ({listed(sheets)}). Name the sheet.")
    return tuple(best)  # type: ignore[return-value]


def _by_names(head: list[Row], names: list[str]) -> tuple[float, int]:
    wanted = {folded(name) for name in names}
    counts = [len(wanted & {folded(cell) for cell in cells}) for _, cells in head]
    if not any(counts):
        width, position = _by_shape(head)
        return width / (1 + width) - 1, position  # below any match, but still the best header to show in the error
    return max(counts), counts.index(max(counts))


def _by_shape(head: list[Row]) -> tuple[float, int]:
    """The header is the first row as full as most rows are; in a single column, the last text before the numbers."""
    widths = [filled(cells) + (cells[0] == "" and all(cells[1:])) for _, cells in head]  # a row index has no name
    width, count = max(Counter(widths).items(), key=lambda pair: pair[::-1])
    position = next(k for k, own in enumerate(widths) if own >= min(width, max(2, width - 1)))
    if width == 1 and (numeric := [k for k, (_, cells) in enumerate(head) if any(map(readings, cells))]):
        position = max(0, numeric[0] - 1)
    cells = head[position][1]
    return (0 if all(readings(cell) for cell in cells if cell != "") else width * count), position


def filled(cells: list[Any]) -> int:
    return sum(bool(str(cell).strip()) for cell in cells)
