"""Telling a text file's encoding."""

import codecs
import re
from collections.abc import Sequence

from simselect_core.errors import TableError
from simselect_core.tables.files.formats import SAVE_AS
from simselect_core.tables.files.text import Opener
from simselect_core.tables.values.spelling import plain_name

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
_SAMPLE_BYTES = 2**18  # a round size that holds the header and many rows, from which to tell the encoding
_BLOCK_BYTES = 2**18  # a round size that bounds memory while the rest is checked
_UTF16_ZERO_SHARE = 1 / 8  # a rule of thumb: half the bytes of ASCII in UTF-16 are zero, and none in other text
_MOSTLY_UTF8_RATIO = 2  # with more non-ASCII characters than this for each undecodable one, most of them are sound
_BINARY = f"This is a binary file, of a format that is not read. {SAVE_AS}"
_WORD = re.compile(r"""[^\s_,;|"']+""")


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
            if "\0" in start.decode(encoding, errors="replace").rstrip("\0"):
                raise TableError(_BINARY)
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
    if 0 in start.rstrip(b"\0"):
        raise TableError(_BINARY)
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
    telling = _non_ascii_words(" ".join(expected))
    spelled = {}
    if telling:
        for page in _CODE_PAGES:
            spelled[page] = len(telling & _non_ascii_words(sample.decode(page, errors="replace")))
    best = max(spelled, key=spelled.__getitem__, default="cp1252")
    return best, not spelled.get(best)


def _non_ascii_words(text: str) -> set[str]:
    return {plain_name(word) for word in set(_WORD.findall(text)) if not word.isascii()}
