"""From a text file's bytes to rows of cells."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

from simselect_core.errors import TableError
from simselect_core.schema import folded

Row = tuple[int, list[Any]]  # the row's number as a spreadsheet shows it, and its cells
Opener = Callable[[], BinaryIO]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (  # of two that spell the expected names equally well, the earlier is taken
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "cp936",
    "cp949",
    "cp950",
    "cp850",
    "mac-roman",
)
_DELIMITERS = (";", "\t", ",", "|")  # with a single column all do equally well, and the first keeps 1,5 whole
_SAMPLE_BYTES = 2**18  # a round size that holds the header and many rows, from which to tell the encoding
_BLOCK_BYTES = 2**20  # a round size that bounds memory while the rest is checked
_UTF16_ZERO_SHARE = 1 / 8  # a rule of thumb: half the bytes of ASCII in UTF-16 are zero, and none in other text
_MOSTLY_UTF8_RATIO = 2  # with more non-ASCII characters than this for each undecodable one, most of them are sound
_DECLARATION_CHARACTERS = 20  # more than a first line such as "sep=;" takes


@dataclass(frozen=True)
class Layout:
    """One way to read a file: a delimiter, or a sheet."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None


def find_encoding(opener: Opener, expected: Sequence[str]) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. A code page is told by the `expected` names that it can spell."""
    with opener() as file:
        start = file.read(_SAMPLE_BYTES)
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding, False
        if start.count(0) > len(start) * _UTF16_ZERO_SHARE:
            little_endian = start[1::2].count(0) > start[::2].count(0)
            encoding = "utf-16-le" if little_endian else "utf-16-be"
            return encoding, False
        decoder = codecs.getincrementaldecoder("utf-8")()
        block = start
        lines = 1
        try:
            while block:
                lines += decoder.decode(block).count("\n")
                block = file.read(_BLOCK_BYTES)
            decoder.decode(b"", final=True)
            return "utf-8", False
        except UnicodeDecodeError as error:
            lines += error.object.count(b"\n", 0, error.start)
    sample = start + block
    if _is_mostly_utf8(sample):
        raise TableError(f"The text is mostly UTF-8, but line {lines} is not. Correct it, or name the encoding.")
    return _find_code_page(sample, expected)


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="replace")
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    undecodable = text.count("\ufffd")
    return non_ascii > _MOSTLY_UTF8_RATIO * undecodable


def _find_code_page(sample: bytes, expected: Sequence[str]) -> tuple[str, bool]:
    telling = {folded(name) for name in expected if not name.isascii()}
    spelled = {}
    if telling:
        for page in _CODE_PAGES:
            text = folded(sample.decode(page, errors="replace"))
            spelled[page] = sum(name in text for name in telling)
    best = max(spelled, key=spelled.__getitem__, default="cp1252")
    return best, not spelled.get(best)


def layouts(opener: Opener, encoding: str) -> list[Layout]:
    """One for each usual delimiter, or only for the one that a first line such as `sep=;` declares."""

    def reader(delimiter: str) -> Callable[[], Iterator[Row]]:
        return lambda: _rows(opener, encoding, delimiter)

    declared = None
    # Reading the rows will say what is wrong with text that does not decode.
    with suppress(UnicodeError), io.TextIOWrapper(opener(), encoding) as file:
        declared = re.fullmatch(r'\ufeff?"?sep=(.)"?\s*', file.readline(_DECLARATION_CHARACTERS), re.IGNORECASE)
    delimiters = [declared[1]] if declared else _DELIMITERS
    return [Layout(reader(delimiter), delimiter) for delimiter in delimiters]


def _rows(opener: Opener, encoding: str, delimiter: str) -> Iterator[Row]:
    number = 0
    try:
        with io.TextIOWrapper(opener(), encoding, newline="") as file:
            first = file.readline().lstrip("\ufeff")
            lines = itertools.chain([first], (line for line in file if line != "\x1a"), ["\n"])
            for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
                if cells and cells[-1].endswith("\n\n") and file.read(1) == "":  # the added line fell inside a quote
                    raise csv.Error("a quotation mark is never closed")
                if "".join(cells).strip():
                    yield number, cells
    except csv.Error as error:
        raise TableError(f"Near row {max(number, 1)}: {error}. Look for a stray quotation mark.") from None
    except UnicodeError:
        raise TableError(
            f"The text after row {number} is not {encoding}. Name the right encoding, or save as UTF-8."
        ) from None
