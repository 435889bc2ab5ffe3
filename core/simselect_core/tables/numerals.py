"""Numbers as people write them: with either decimal mark, and perhaps with thousands grouped."""

import math
import re
from typing import Any

_MARK_PAIRS = ((".", ","), (",", "."))  # a decimal mark, and the mark that then groups thousands
_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?")
    for mark, group in _MARK_PAIRS
}


def readings(cell: Any) -> dict[str, float]:
    """The finite value of a cell under each decimal mark that makes it a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(_FORMS, float(cell))
    text = cell.strip().strip("\ufeff\u200b")
    text = text.replace("\u2212", "-")
    text = _SPACING.sub("", text)
    values = {
        mark: float(text.replace(group, "").replace(mark, "."))
        for mark, group in _MARK_PAIRS
        if _FORMS[mark].fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def decimal_marks(cells: Any) -> set[str]:
    """The marks that some of these cells can only be read with."""
    marks: set[str] = set()
    for cell in cells:
        found = readings(cell)
        if len(found) == 1:
            marks.update(found)
    return marks
