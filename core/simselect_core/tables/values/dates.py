"""Dates and times in cells: as people write them, and as spreadsheets retype and save them."""

import datetime
import math
import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from simselect_core.tables.values.numerals import readings

_MONTHS = (  # how the names begin in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
MONTH_NAME = rf"(?:{'|'.join(_MONTHS)})\w{{0,6}}\.?"
_PLAIN_FORMS = (
    r"\d{4}([-/.])\d\d?\1\d\d?",
    r"\d\d?([-/.])\d\d?\2\d{4}",
    r"\d\d?/\d\d?/\d\d",
    r"[0-3]\d([-.])[01]\d\3\d\d",
    rf"\d\d?\.?[ -]{MONTH_NAME}[ -]\d\d(?:\d\d)?",
    rf"{MONTH_NAME} \d\d?,? \d{{4}}",
    r"\d{4}年\d\d?月\d\d?日",
)
_PLAIN_DATE = re.compile(rf"(?:[^\W\d]+, )?(?:{'|'.join(_PLAIN_FORMS)})(?:[ T,]+\d\d?:\d\d.*)?", re.IGNORECASE)
_TIME = re.compile(r"(?:(\d{1,4}) days?, )?(\d{1,4}):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?$")
_HOUR_ALONE = re.compile(r"^(\d\d?) ?(?=[ap]m$)")  # as in 8 am
_DATE_PART = re.compile(r"\d+|[^\W\d_年月日]+")
_DATE = re.compile(r"(?:(?:\d{1,4}(?!\d)|[^\W\d_]{3,10}(?![^\W\d_]))[-/., 年月日]{0,2}){2,3}")
_DAY_ZERO = datetime.date(1899, 12, 30)  # a spreadsheet counts days from this one
_LIKELY_SERIALS = (10_000, 80_000)  # the years 1927 to 2119
_CENTURY = 2000  # of a year that is written with two digits
_DAY_SECONDS = 86_400
_TEXTS_REMEMBERED = 2**14  # more than the labels of a large problem


@dataclass(frozen=True)
class _Day:
    year: int | None  # None where the text gives none
    month: int
    day: int

    def agrees_with(self, other: "_Day") -> bool:
        """A spreadsheet may save a year without its century."""
        same_year = self.year is None or other.year is None or self.year % 100 == other.year % 100
        return same_year and (self.month, self.day) == (other.month, other.day)


@dataclass(frozen=True)
class _Moment:
    """A time of day, on any of `days`: the order of day and month depends on the spreadsheet's language."""

    days: tuple[_Day, ...]
    seconds: float


def is_date(cell: object) -> bool:
    """Whether a cell is plainly a whole date, with or without a time. A version such as 1.2.3 is not."""
    return bool(_PLAIN_DATE.fullmatch(str(cell).strip()))


def meaning(text: str) -> Hashable:
    """What is equal for all spellings of one date or time. None for other text, or if the day or the year is open."""
    moment = _moment(text)
    if moment is None:
        return None
    days = set(moment.days[:1] if "." in text else moment.days)  # only those who put the day first use points
    if len(days) > 1 or any(day.year is None for day in days):
        return None
    return _Moment(tuple(days), moment.seconds)


def looks_like_moment(text: str) -> bool:
    """Whether a spreadsheet in some language may take `text` for a date or a time."""
    return _moment(text) is not None


def is_same_moment(written: str, found: str) -> bool:
    """Whether `written` may be taken for a date or a time, which is then saved as `found`."""
    meant = _moment(written)
    if meant is None:
        return False
    saved = _saved_moment(found)
    if saved is None or not math.isclose(meant.seconds, saved.seconds, abs_tol=0.5):
        return False
    if not meant.days:
        return not saved.days
    return any(day.agrees_with(other) for day in meant.days for other in saved.days)


@lru_cache(_TEXTS_REMEMBERED)
def _saved_moment(text: str) -> _Moment | None:
    """A spreadsheet saves a date with its year or its month's name, or else as a count of days."""
    numbers = list(readings(text).values())
    if numbers:
        return _from_serial(numbers[0])
    is_bare_pair = re.fullmatch(r"\d+[-/ ]\d+", text.strip())
    return None if is_bare_pair else _moment(text)


def _from_serial(serial: float) -> _Moment | None:
    if 0 <= serial < 1:
        return _Moment((), serial * _DAY_SECONDS)
    if not _LIKELY_SERIALS[0] < serial < _LIKELY_SERIALS[1]:
        return None
    date = _DAY_ZERO + datetime.timedelta(days=int(serial))
    return _Moment((_Day(date.year, date.month, date.day),), serial % 1 * _DAY_SECONDS)


@lru_cache(_TEXTS_REMEMBERED)
def _moment(text: str) -> _Moment | None:
    text = _HOUR_ALONE.sub(r"\1:00", " ".join(text.casefold().split()))
    time = _TIME.search(text)
    date_text = text[: time.start()].removesuffix("t").strip() if time else text
    seconds = _seconds(time) if time else 0.0
    if time and not date_text:
        return _Moment((), seconds)
    days = tuple(_days(date_text))
    return _Moment(days, seconds) if days else None


def _seconds(time: re.Match[str]) -> float:
    days, hours, minutes, seconds, half = time.groups(default="0")
    hour = int(hours)
    if half in "ap":
        hour = hour % 12 + (12 if half == "p" else 0)
    span = datetime.timedelta(int(days), hours=hour, minutes=int(minutes), seconds=float(seconds.replace(",", ".")))
    return span.total_seconds()


def _days(text: str) -> list[_Day]:
    if not _DATE.fullmatch(text):
        return []
    parts = _DATE_PART.findall(text)
    days = []
    for order in _orders(text, parts):
        named = dict(zip(order, parts))
        with suppress(ValueError):  # a word where a number belongs, or no month
            year = _year(named["y"]) if "y" in named else None
            day = _Day(year, _month(named["m"]), int(named.get("d", 1)))
            datetime.date(2000, day.month, day.day)  # a leap year, so that every real day passes
            days.append(day)
    return days


def _orders(text: str, parts: list[str]) -> list[str]:
    """The orders in which these parts may be the year, month and day."""
    if len(parts) not in (2, 3):
        return []
    first, second = parts[:2]
    starts_with_year = first.isdecimal() and len(first) == len("2000")
    if len(parts) == 3:
        return ["ymd"] if starts_with_year else ["dmy", "mdy"]
    if starts_with_year:
        return ["ym"]
    orders = ["dm"] if "." in text and first.isdecimal() else ["dm", "md"]
    if not first.isdecimal() or (second.isdecimal() and int(second) > len(_MONTHS)):
        orders.append("my")
    return orders


def _year(part: str) -> int:
    return int(part) + _CENTURY * (len(part) <= 2)


def _month(part: str) -> int:
    for number, beginnings in enumerate(_MONTHS, start=1):
        if re.match(beginnings, part):
            return number
    return int(part)
