"""What a spreadsheet may make of a cell that we wrote: 5% becomes 0.05, 007 becomes 7, and 3-4 a day in March."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

from simselect_core.tables.own_tables import is_same_text
from simselect_core.tables.values.dates import is_same_moment, looks_like_moment
from simselect_core.tables.values.numerals import readings
from simselect_core.tables.values.spelling import truth

_SMALL_INTEGER = re.compile(r"0|-?[1-9]\d{0,10}")  # Excel shows a longer one with an exponent, and saves it so
_FRACTION = re.compile(r"(?:(\d{1,9}) )?(\d{1,9})/([1-9]\d{0,8})")
_BELOW_ONE_GROUPED = re.compile(r"-?0\.\d{3}")  # a German LibreOffice takes even 0.125 for 125
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")  # as accountants write it
_EXPONENT = re.compile(r"[+-]?\d(?:[.,](\d*))?e([+-]?\d{1,3})")
_SAME_NUMBER = 1e-14  # relative: a spreadsheet keeps 15 digits
_TEXTS_REMEMBERED = 2**14  # more than the labels of a large problem


@dataclass(frozen=True)
class ShownNumber:
    """One reading of a cell. Any number within half a `step` of `value` may be displayed like this."""

    value: float
    step: float

    def is_rounding_of(self, number: float) -> bool:
        """Whether `number` may be displayed like this, with a half rounded either way."""
        return abs(number - self.value) <= self.step / 2 + _SAME_NUMBER * abs(number)


def may_be_retyped(text: str) -> bool:
    """Whether a spreadsheet may save something else for this text, or round it."""
    if _SMALL_INTEGER.fullmatch(text):
        return False
    if shown_numbers(text) or looks_like_moment(text):
        return True
    # Other languages have other months and currencies. No number or date has a bracket or an equals sign.
    has_digit = any(character.isdigit() for character in text)
    return has_digit and not set(text) & set("=[{")


def could_become(written: Any, cell: Any) -> bool:
    """Whether a spreadsheet in some language may save `cell` for what was `written`, without rounding it."""
    text, found = str(written), str(cell)
    if is_same_text(text, found) or is_same_moment(text, found):
        return True
    pairs = _number_pairs(text, found)
    return any(math.isclose(number, shown.value, rel_tol=_SAME_NUMBER) for number, shown in pairs)


def roundings(written: Any, cell: Any) -> list[ShownNumber]:
    """The readings of `cell` that are what was `written`, to fewer digits."""
    return [shown for number, shown in _number_pairs(str(written), str(cell)) if shown.is_rounding_of(number)]


@lru_cache(_TEXTS_REMEMBERED)
def shown_numbers(text: str) -> tuple[ShownNumber, ...]:
    """Each number that `text` may be, under either decimal mark, and with any currency or percent sign."""
    bare = "".join(character for character in text if not _is_currency(character)).strip().casefold()
    if (value := truth(bare)) is not None:
        return (ShownNumber(int(value), step=0),)
    if fraction := _FRACTION.fullmatch(bare):
        whole, numerator, denominator = map(int, fraction.groups(default="0"))
        return (ShownNumber(whole + numerator / denominator, step=0),)
    sign = 1
    if negative := _NEGATIVE.fullmatch(bare):
        sign = -1
        bare = negative[1] or negative[2]
    scale = 0.01 if bare.endswith("%") else 1
    bare = re.sub(r"^([+-])\s+", r"\1", bare.removesuffix("%").strip())
    values = dict.fromkeys(readings(bare).values())
    return tuple(ShownNumber(sign * value * scale, _step(bare, value) * scale) for value in values)


def _number_pairs(written: str, found: str) -> list[tuple[float, ShownNumber]]:
    numbers = [number.value for number in shown_numbers(written)]
    if _BELOW_ONE_GROUPED.fullmatch(written):
        numbers.append(float(written.replace(".", "")))
    pairs = [(number, shown) for number in numbers for shown in shown_numbers(found)]
    if not pairs:
        return []
    currencies = set(filter(_is_currency, written + found))
    return pairs if len(currencies) <= 1 else []


def _step(text: str, value: float) -> float:
    """The place of the last digit that counts. The zeros of 200 do, and those of 0.50 may be padding."""
    if scientific := _EXPONENT.fullmatch(text):
        decimals, exponent = scientific.groups(default="")
        return float(f"1e{int(exponent) - len(decimals)}") if value else 0.0
    last_place = int(Decimal(repr(value)).normalize().as_tuple().exponent)
    return 10.0 ** min(last_place, 0)


def _is_currency(character: str) -> bool:
    return unicodedata.category(character) == "Sc"
