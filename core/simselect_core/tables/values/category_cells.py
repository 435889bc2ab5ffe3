"""Finding the category that a cell names, even after a spreadsheet has retyped it."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import NamedTuple

from simselect_core.covariates.schema import Category
from simselect_core.tables.values import dates
from simselect_core.tables.values.numerals import PERCENT, readings, without_unit
from simselect_core.tables.values.spelling import plain_name, truth

_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits, so longer codes come back changed
_FRACTION_ROUNDING = 1e-7  # relative; a spreadsheet shows, and saves as CSV, at least eight digits of a fraction
_SCIENTIFIC_ROUNDING = 5e-6  # relative; it shows a long whole number with six digits, as in 1.23457E+11


class _Amount(NamedTuple):
    value: float  # a percentage as its hundredth
    unit: str
    code: int


class Categories:
    """The codes of a covariate's categories, by each way that a cell may spell them."""

    def __init__(self, categories: Iterable[Category]) -> None:
        self._categories = tuple(categories)
        self._by_text = {str(category): code for code, category in enumerate(self._categories)}

    def by_text(self, text: str) -> list[int]:
        """The categories that `text` spells: exactly, or else but for case, spacing and a leading apostrophe."""
        for own in (text, text.strip(), text.strip().removeprefix("'")):
            if own in self._by_text:
                return [self._by_text[own]]
        name = plain_name(text)
        return self._by_name.get(name) or self._by_name.get(name.removeprefix("'"), [])

    def by_meaning(self, text: str) -> list[int]:
        """The categories that are the same truth value, time of day or date as `text`."""
        meaning = _meaning(plain_name(text))
        if isinstance(meaning, bool) and meaning not in self._by_meaning and set(self._categories) <= {0, 1}:
            return self.by_value(float(meaning), "")
        return self._by_meaning.get(meaning, [])

    def by_value(self, number: float, unit: str, scientific: bool = False) -> list[int]:
        """The categories that are worth `number`, as written before any `unit`. `scientific` digits may be cut."""
        value = hundredth(number) if unit == PERCENT else number
        near = self._near(value, _SCIENTIFIC_ROUNDING if scientific else _FRACTION_ROUNDING)
        near = [amount for amount in near if _units_agree(amount.unit, unit)]
        if unit:
            near = [amount for amount in near if amount.unit == unit] or near
        equal = [amount for amount in near if amount.value == value and abs(value) < _EXACT_BELOW]
        if scientific and equal:
            return [amount.code for amount in near]
        rounded = [amount for amount in near if amount.value % 1]
        return [amount.code for amount in equal or rounded]

    def _near(self, value: float, share: float) -> list[_Amount]:
        margin = share * abs(value)
        first = bisect.bisect_left(self._amounts, value - margin, key=lambda amount: amount.value)
        last = bisect.bisect_right(self._amounts, value + margin, key=lambda amount: amount.value)
        return self._amounts[first:last]

    @cached_property
    def _by_name(self) -> dict[Hashable, list[int]]:
        return self._grouped(plain_name)

    @cached_property
    def _by_meaning(self) -> dict[Hashable, list[int]]:
        return self._grouped(lambda category: _meaning(plain_name(category)))

    @cached_property
    def _amounts(self) -> list[_Amount]:
        amounts = []
        for code, category in enumerate(self._categories):
            digits, unit = without_unit(category)
            if found := readings(digits):
                number = found["."] if "." in found else found[","]
                amounts.append(_Amount(hundredth(number) if unit == PERCENT else number, unit, code))
        return sorted(amounts)

    def _grouped(self, key: Callable[[Category], Hashable]) -> dict[Hashable, list[int]]:
        groups = defaultdict(list)
        for code, category in enumerate(self._categories):
            groups[key(category)].append(code)
        groups.pop(None, None)
        return dict(groups)


def hundredth(number: float) -> float:
    """The float nearest to `number` percent, which dividing by 100 can miss."""
    digits, _, exponent = repr(number).partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")


def _units_agree(one: str, other: str) -> bool:
    return one == other or not one or not other


def _meaning(text: str) -> Hashable:
    value = truth(text)
    return dates.meaning(text) if value is None else value
