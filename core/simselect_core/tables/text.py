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
_CODE_PAGES = (
    *(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 850)),
    "mac-roman",
)
_DELIMITERS = (";", "\t", ",", "|")  # with a single column all do equally well, and the first keeps 1,5 whole


@dataclass(frozen=True)
class Layout:
    """One way to read a file: a delimiter, or a sheet."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None


def find_encoding(opener: Opener, expected: Sequence[str]) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. A code page is told by the `expected` names that it can spell."""
    with opener() as file:
        start = file.read(2**18)
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding, False
        if start.count(0) > len(start) / 8:
            return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"), False
        decoder, block, lines = codecs.getincrementaldecoder("utf-8")(), start, 1
        try:
            while block:
                lines += decoder.decode(block).count("\n")
                block = file.read(2**20)
            decoder.decode(b"", final=True)
            return "utf-8", False
        except UnicodeDecodeError as error:
            lines += error.object.count(b"\n", 0, error.start)
    leniently = (start + block).decode(errors="replace")
    if len(leniently) - len(leniently.encode("ascii", "ignore")) > 2 * leniently.count("\ufffd"):
        raise TableError(f"The text is mostly UTF-8, but line {lines} is not. Correct it, or name the encoding.")
    telling = {folded(name) for name in expected if not name.isascii()}
    spelled = {}
    for page in _CODE_PAGES if telling else ():
        text = folded((start + block).decode(page, errors="replace"))
        spelled[page] = sum(name in text for name in telling)
    best = max(spelled, key=spelled.__getitem__, default="cp1252")
    return best, not spelled.get(best)


def layouts(opener: Opener, encoding: str) -> list[Layout]:
    def reader(delimiter: str) -> Callable[[], Iterator[Row]]:
        return lambda: _rows(opener, encoding, delimiter)

    declared = None
    with (
        suppress(UnicodeError),
        io.TextIOWrapper(opener(), encoding) as file,
    ):  # reading the rows will say what is wrong
        declared = re.fullmatch(r'\ufeff?"?sep=(.)"?\s*', file.readline(20), re.IGNORECASE)
    return [Layout(reader(delimiter), delimiter) for delimiter in ([declared[1]] if declared else _DELIMITERS)]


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
