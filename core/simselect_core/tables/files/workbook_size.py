"""The limits on a workbook, which are checked in little time and memory before it is opened."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO

from simselect_core.tables.files.text import TooLargeError

MOST_WORKBOOK_BYTES = 2**30  # unpacked; a full sheet of about 25 columns
MOST_SHEET_ROWS = 2**20  # as in Excel
MOST_SHEET_CELLS = 50_000_000  # with the blank ones inside its rows; about what the most bytes can hold
MOST_TEXT_BYTES = 2**27  # of the shared texts, which are all held in memory; two for each row of a full sheet
MOST_TEXTS = 2**21  # likewise
MOST_SETUP_BYTES = 2**24  # of the styles, or another part that is read whole; a usual one has a few kilobytes

# openpyxl holds up to about this for each row, blank or not, and for each text. It counts against `max_bytes`.
_BYTES_HELD_FOR_EACH = 256
_BYTES_HELD_FOR_CHARACTER = 4  # by Python, in a text that has one emoji
_MOST_ROW_TAGS = 2**19  # XML tags with no row among them; several times what the widest row takes
_MOST_ROW_BYTES = 2**25  # likewise
_BLOCK_BYTES = 2**18  # a round size that bounds memory
_ROOT = re.compile(rb"<(\w+:)?(\w+)")
_SETUP_ROOTS = {b"styleSheet", b"workbook", b"Types", b"Relationships", b"theme", b"coreProperties", b"Properties"}
_REMEDY = "Save the sheet as CSV."


def check_size(archive: zipfile.ZipFile, max_bytes: float) -> bool:
    """Refuse a workbook that passes a limit, or `max_bytes` when unpacked. Gives whether it may have formulas."""
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, max_bytes)
    has_formulas = False
    for member in archive.infolist():
        with archive.open(member) as part:
            root = _ROOT.search(part.read(_BLOCK_BYTES))
            prefix, name = root.groups(b"") if root else (b"", b"")
            part.seek(0)
            if name == b"worksheet":
                has_formulas |= _check_sheet(part, prefix, max_bytes)
            elif name == b"sst":
                most_text_bytes = int(min(MOST_TEXT_BYTES, max_bytes / _BYTES_HELD_FOR_CHARACTER))
                _check(member.file_size, most_text_bytes, "bytes of text")
                _check_texts(part, prefix, max_bytes)
            elif name in _SETUP_ROOTS:
                _check(member.file_size, MOST_SETUP_BYTES, "bytes of styles or settings")
    return has_formulas


def check_bytes(size: int, max_bytes: float) -> None:
    """Refuse a workbook that unpacks to `size` bytes, if that is too many."""
    limit = int(min(max_bytes, MOST_WORKBOOK_BYTES))
    if size > limit:
        raise TooLargeError(
            f"The workbook would unpack to {size:,} bytes, over the limit of {limit:,}. Save it as CSV."
        )


def check_sheet(n_rows: int, n_cells: int) -> None:
    """Refuse a sheet that has been found to have so many rows and cells, if that is too many."""
    _check(n_rows, MOST_SHEET_ROWS, "rows in a sheet")
    _check(n_cells, MOST_SHEET_CELLS, "cells in a sheet")


def _check_sheet(part: IO[bytes], prefix: bytes, max_bytes: float) -> bool:
    most_rows = int(min(MOST_SHEET_ROWS, max_bytes / _BYTES_HELD_FOR_EACH))
    has_formulas = False
    formula = b"<" + prefix + b"f"
    last_bytes = b""
    for block, n_rows in _counted_blocks(part, b"<" + prefix + b"row"):
        _check(n_rows - 1, most_rows, "rows in a sheet")  # one may be the list of rowBreaks
        joined = last_bytes + block
        has_formulas |= formula + b">" in joined or formula + b" " in joined
        last_bytes = block[-len(formula) :]
    return has_formulas


def _check_texts(part: IO[bytes], prefix: bytes, max_bytes: float) -> None:
    most_texts = int(min(MOST_TEXTS, max_bytes / _BYTES_HELD_FOR_EACH))
    for _, n_texts in _counted_blocks(part, b"<" + prefix + b"si"):
        _check(n_texts, most_texts, "different texts")


def _counted_blocks(part: IO[bytes], tag: bytes) -> Iterator[tuple[bytes, int]]:
    """Each block, with the count of `tag` so far. What lies between two of those is read whole, so must be short."""
    count = 0
    tags_since = 0
    bytes_since = 0
    while block := part.read(_BLOCK_BYTES):
        found = block.count(tag)
        count += found
        tags_since = 0 if found else tags_since + block.count(b"<")
        bytes_since = 0 if found else bytes_since + len(block)
        if tags_since > _MOST_ROW_TAGS or bytes_since > _MOST_ROW_BYTES:
            raise TooLargeError(f"The workbook has a row or a text that is larger than a spreadsheet's. {_REMEDY}")
        yield block, count


def _check(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise TooLargeError(f"The workbook has more than {limit:,} {things}, which is the limit. {_REMEDY}")
