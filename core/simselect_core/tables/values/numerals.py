"""Numbers as people write them: with either decimal mark, perhaps with thousands grouped, or with a unit."""

import math
import re
from typing import Any

MARKS = (".", ",")
OTHER_MARK = {".": ",", ",": "."}  # for a decimal mark, the one that then groups thousands
PERCENT = "%"

_LONGEST_NUMERAL = 400  # characters; enough for the largest float written out in full
_ASCII_SIGNS = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c", "--+.,")  # the minus sign, and full-width forms
_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_CURRENCY = r"[A-Z]{0,2}\$|[¢£¤¥฿\u20a0-\u20c0\uffe5]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč"
_UNIT_FIRST = re.compile(rf"(?P<sign>[-+\u2212]?)(?P<unit>{_CURRENCY}|%)\s?(?P<digits>.*\d)")
_UNIT_LAST = re.compile(rf"(?P<sign>)(?P<digits>.*\d)\s?(?P<unit>{_CURRENCY}|%)")


def _form(mark: str) -> re.Pattern[str]:
    group = re.escape(OTHER_MARK[mark])
    in_thousands = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    grouped = f"{in_thousands}|{in_lakhs}" if mark == "." else in_thousands
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?")


_FORMS = {mark: _form(mark) for mark in MARKS}


def readings(cell: Any) -> dict[str, float]:
    """The finite value of a cell under each decimal mark that makes it a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(MARKS, float(cell))
    text = bare(cell)
    if len(text) > _LONGEST_NUMERAL:
        return {}
    if not text.isascii():
        text = text.translate(_ASCII_SIGNS)
    text = _SPACING.sub("", text)
    values = {
        mark: float(text.replace(OTHER_MARK[mark], "").replace(mark, "."))
        for mark in MARKS
        if _FORMS[mark].fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def without_unit(cell: Any) -> tuple[Any, str]:
    """A cell without its currency or percent sign, and that sign, which is "" if it has none."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_NUMERAL:
        return cell, ""
    text = bare(cell)
    match = _UNIT_FIRST.fullmatch(text) or _UNIT_LAST.fullmatch(text)
    return (match["sign"] + match["digits"], match["unit"]) if match else (cell, "")


def is_amount(cell: Any) -> bool:
    """Whether a cell is a number, with or without a currency or percent sign."""
    return bool(readings(cell) or readings(without_unit(cell)[0]))


def bare(text: str) -> str:
    """Text without the spaces and invisible characters round it."""
    return text.strip().strip("\ufeff\u200b")
