"""Text that a spreadsheet takes for a date or a time, and the forms in which it then saves that."""

import datetime
import math
import re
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
_TIME = re.compile(r"(?:(\d{1,4}) days?, )?(\d{1,4}):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?$")
_HOUR_ALONE = re.compile(r"^(\d\d?) ?(?=[ap]m$)")  # as in 8 am
_DATE_PART = re.compile(r"\d+|[^\W\d_年月日]+")
_DATE = re.compile(r"(?:(?:\d{1,4}(?!\d)|[^\W\d_]{3,10}(?![^\W\d_]))[-/., 年月日]{0,2}){2,3}")
_DAY_ZERO = datetime.date(1899, 12, 30)  # a spreadsheet counts days from this one
_LIKELY_SERIALS = (10_000, 80_000)  # the years 1927 to 2119
_DAY_SECONDS = 86_400
_TEXTS_REMEMBERED = 2**14  # more than the labels of a large problem


@dataclass(frozen=True)
class _Day:
    year: int | None  # within its century; None where the text gives none
    month: int
    day: int

    def agrees_with(self, other: "_Day") -> bool:
        same_year = None in (self.year, other.year) or self.year == other.year
        return same_year and (self.month, self.day) == (other.month, other.day)


@dataclass(frozen=True)
class _Moment:
    """A time of day, on any of `days`: the order of day and month depends on the spreadsheet's language."""

    days: tuple[_Day, ...]
    seconds: float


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
    return _Moment((_Day(date.year % 100, date.month, date.day),), serial % 1 * _DAY_SECONDS)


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
            year = int(named["y"]) % 100 if "y" in named else None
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


def _month(part: str) -> int:
    for number, beginnings in enumerate(_MONTHS, start=1):
        if re.match(beginnings, part):
            return number
    return int(part)
