"""The charset that a post declares, where it is to be believed."""

import codecs
import re

from simselect_core.errors import shown
from simselect_service.refusals import Refusal

_DECLARATION = re.compile(r';\s*charset\s*=\s*"?([\w.:-]{1,40})', re.IGNORECASE | re.ASCII)
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# Python decodes text by these, but no table is saved in them, and some take time by the square of the body's size.
_NO_CHARSETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")
_TOLD_BY_CONTENT = ("ascii", "utf-8", "utf-16", "utf-32")  # the last two, without a mark, leave the byte order open
_SAMPLE_BYTES = 2**18  # a round size that holds a header and many rows


def declared_encoding(content_type: str, body: bytes) -> str | None:
    """The encoding to read `body` in, or None to tell it from the content.

    Many clients declare one charset whatever they send. So a byte-order mark overrules it, and so does text that is
    plainly UTF-8, which no other encoding is by chance.
    """
    declaration = _DECLARATION.search(content_type)
    encoding = text_encoding(declaration[1]) if declaration else None
    if encoding is None or encoding in _TOLD_BY_CONTENT or body.startswith(_MARKS) or _is_plainly_utf8(body):
        return None
    return "cp1252" if encoding == "iso8859-1" else encoding  # as browsers do, since senders mix the two up


def check_named_encoding(name: str | None) -> None:
    """A Refusal if a caller has named an encoding for a table, and it is no charset."""
    if name and text_encoding(name) is None:
        raise Refusal(422, f"There is no encoding {shown(name)} for a table. Name another, or save it as UTF-8.")


def text_encoding(name: str) -> str | None:
    """Python's name for a charset, or None if `name` is none that it knows."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return None
    encoding = codecs.lookup(name).name
    return None if encoding in _NO_CHARSETS else encoding


def _is_plainly_utf8(body: bytes) -> bool:
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(body[:_SAMPLE_BYTES])
    except UnicodeDecodeError:
        return False
    return not text.isascii() and "\0" not in text
