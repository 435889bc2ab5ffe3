"""A header that leaves out the column of the rows' names, as R's `write.table` writes it."""

import itertools
from collections.abc import Sequence

from simselect_core.tables.files.text import Row
from simselect_core.tables.values.numerals import is_amount

_ROWS_TO_SHOW_NAMES = 5  # with fewer, values may well rise or differ by chance; a rule of thumb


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
