"""Finding a table's header, under any title, and with it the delimiter or sheet."""

import itertools
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from simselect_core.errors import TableError, listed
from simselect_core.tables.files.text import Layout, Row, TooLargeError
from simselect_core.tables.values.numerals import is_amount, readings
from simselect_core.tables.values.spelling import is_missing_number, plain_name

_HEAD_ROWS = 50  # the header is looked for among these; a rule of thumb for the longest title
_HEAD_BYTES = 2**21  # of those rows' cells, for each layout; a round size, which holds all of them at 700 columns
_YEAR = re.compile(r"(?:19|20)\d\d")

_ROWS_TO_SHOW_NAMES = 5  # with fewer, values may well rise or differ by chance; a rule of thumb


class _Candidate(NamedTuple):
    score: float
    layout: Layout
    header: Row
    rows_under: list[Row]


def find_header(layouts: list[Layout], names: list[str]) -> tuple[Layout, Row, list[Row]]:
    """The layout that shows the most of a header, the header, and some rows under it."""
    found, failures = _candidates(layouts, names)
    if not found:
        raise next(iter(failures.values()), TableError("The table is empty."))
    if not names:
        found = [own for own in found if not _is_notes(own)] or found
        found = [own for own in found if not any(_is_row_of(other, own) for other in found)]
    best = max(found, key=lambda own: own.score)
    _, cells = best.header
    is_unsplit = len(cells) == 1 and best.score < 1
    for layout, failure in failures.items():
        if is_unsplit and layout.delimiter and layout.delimiter in cells[0]:
            raise failure  # it hid the header from the right delimiter, and so a wrong one did best
    contenders = [own for own in found if (own.score == best.score if names else own.rows_under)]
    sheets = [own.layout.sheet for own in contenders if own.layout.sheet]
    if len(sheets) > 1 and best.score:
        raise TableError(f"Several sheets could hold the table ({listed(sheets)}). Name the sheet.")
    return best.layout, best.header, best.rows_under


def _candidates(layouts: list[Layout], names: list[str]) -> tuple[list[_Candidate], dict[Layout, TableError]]:
    """The best header of each layout, and the fault that cut short any layout's first rows."""
    found = []
    failures = {}
    for layout in layouts:
        head: list[Row] = []
        rows = itertools.islice(layout.rows(), _HEAD_ROWS)
        try:
            head.extend(_within_size(rows) if names else rows)  # without names, the header is told by counting rows
        except TooLargeError:
            raise
        except TableError as error:
            failures[layout] = error
        head = [(number, cells) for number, cells in head if _is_content(cells)]
        if head:
            score, position = _by_names(head, names) if names else _by_shape(head)
            found.append(_Candidate(score, layout, head[position], head[position + 1 :]))
    return found, failures


def _within_size(rows: Iterator[Row]) -> Iterator[Row]:
    size = 0
    for number, cells in rows:
        yield number, cells
        size += sum(map(sys.getsizeof, cells))
        if size > _HEAD_BYTES:
            return


def _is_row_of(table: _Candidate, candidate: _Candidate) -> bool:
    """Whether a candidate's header is one of `table`'s rows, split wrongly, as 1,5;2,5 is at its commas."""
    number, cells = candidate.header
    delimiter = table.layout.delimiter
    if delimiter is None or table.score < 1 or table.header[0] >= number:
        return False
    return any(delimiter in cell for cell in cells)


def _is_notes(candidate: _Candidate) -> bool:
    """Whether this is a sheet of remarks: one to a row, and no two the same."""
    remarks = [cell for _, cells in candidate.rows_under for cell in cells if cell != ""]
    is_list = len(set(remarks)) == len(remarks) == len(candidate.rows_under)
    return candidate.layout.sheet is not None and is_list and not any(map(readings, remarks))


def _is_content(cells: list[Any]) -> bool:
    """A line that declares the delimiter is not, nor is a row of formulas that have no values."""
    return any(cell != "" for cell in cells) and not str(cells[0]).lower().startswith("sep=")


def _by_names(head: list[Row], names: list[str]) -> tuple[float, int]:
    wanted = {plain_name(name) for name in names}
    counts = []
    for _, cells in head:
        counts.append(len(wanted.intersection(map(plain_name, set(cells)))))
        if counts[-1] == len(wanted):
            break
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
    else:
        position = _past_titles(head, widths, position)
    _, header = head[position]
    cells = [str(cell) for cell in header if cell != ""]
    is_data_under_a_header = position > 0 and all(map(readings, cells)) and not are_years(cells)
    if is_data_under_a_header:  # as 1,5 is when it is split at its comma
        return 0, position
    if width == 1:  # any delimiter that splits most rows does better, however few it finds
        return rows_by_width[width] / (_HEAD_ROWS + 1), position
    return width * rows_by_width[width], position


def _past_titles(head: list[Row], widths: list[int], position: int) -> int:
    """A title may have nearly as many cells as the header. It then has fewer, or a blank row, before more names."""
    names = itertools.takewhile(lambda k: _has_only_names(head[k][1]), range(position + 1, len(head)))
    last = max(names, default=position)
    if last in (position, len(head) - 1):
        return position
    above, own, below = (head[k][0] for k in (last - 1, last, last + 1))
    is_set_apart = own - above > below - own
    is_wider = widths[last] > max(widths[position:last])
    has_numbers_below = any(map(readings, head[last + 1][1]))
    is_full = widths[last] >= widths[last + 1]
    return last if has_numbers_below and is_full and (is_set_apart or is_wider) else position


def _has_only_names(cells: list[Any]) -> bool:
    return not any(readings(cell) or is_missing_number(cell) for cell in cells if cell != "")


def _width(cells: list[Any]) -> int:
    unnamed_row_index = cells[0] == "" and all(cells[1:])
    return filled(cells) + 1 if unnamed_row_index else filled(cells)


def are_years(cells: list[str]) -> bool:
    """Whether all the cells are years, which are numbers and yet may name columns."""
    return all(_YEAR.fullmatch(cell) for cell in cells)


def filled(cells: list[Any]) -> int:
    """How many of the cells are not blank."""
    return sum(bool(str(cell).strip()) for cell in cells if cell != "")


def extent(cells: list[Any]) -> int:
    """How many cells there are up to the last that is not blank."""
    return next((j + 1 for j in reversed(range(len(cells))) if cells[j] != "" and str(cells[j]).strip()), 0)


def has_row_names(header: list[str], head: Sequence[Row], delimiter: str) -> bool:
    """Whether each row has one cell more than the `header`, and the first of them is plainly its name."""
    if not head or any(len(cells) != len(header) + 1 for _, cells in head):
        return False
    if not header[0].strip() or not any(cells[-1].strip() for _, cells in head):  # a delimiter ends each row
        return False
    names = [cells[0] for _, cells in head]
    if len(names) < _ROWS_TO_SHOW_NAMES:
        return False
    if delimiter == ",":  # the extra cell may as well come of a comma in a number or a text
        are_digits = [all(cells[j].lstrip("-").isdecimal() for _, cells in head) for j in range(1, len(header) + 1)]
        may_be_split = any(map(all, itertools.pairwise(are_digits)))
        return names == [str(k + 1) for k in range(len(names))] and not may_be_split
    if all(name.isdecimal() for name in names):
        return all((len(one), one) < (len(other), other) for one, other in itertools.pairwise(names))
    return len(set(names)) == len(names) and not any(map(is_amount, names))
