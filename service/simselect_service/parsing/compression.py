"""Unpacking a compressed body, within the route's limit."""

import gzip
import io
import zlib

from simselect_core.errors import shown
from simselect_core.tables.files.formats import GZIP_SIGNATURE
from simselect_service.parsing.charsets import text_encoding
from simselect_service.refusals import Refusal
from simselect_service.time_slices import TimeSlices

ACCEPTED = b"gzip, deflate"


async def unpacked(body: bytes, content_encoding: str, limit: int) -> bytes:
    """`body` before its `Content-Encoding` or gzip; a Refusal if that is unknown, or gives over `limit` bytes."""
    coding = content_encoding.strip().lower()
    if not body or coding in ("", "identity") or text_encoding(coding):  # some clients name a charset there
        if not body.startswith(GZIP_SIGNATURE):
            return body
        coding = "gzip"
    if coding not in ("gzip", "x-gzip", "deflate"):
        raise Refusal(415, f"The Content-Encoding {shown(coding)} is not taken. Send gzip, deflate or the plain body.")
    try:
        plain = await TimeSlices(in_thread=True).call(_inflate if coding == "deflate" else _gunzip, body, limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise Refusal(400, f"The body is not valid {coding}: {error}.") from None
    if len(plain) > limit:
        raise Refusal(413, f"The body unpacks to over this route's limit of {limit:,} bytes.")
    return plain


def _gunzip(body: bytes, most: int) -> bytes:
    return gzip.GzipFile(fileobj=io.BytesIO(body)).read(most)


def _inflate(body: bytes, most: int) -> bytes:
    stream = zlib.decompressobj()
    plain = stream.decompress(body, most)
    if len(plain) < most and (not stream.eof or stream.unused_data):
        raise EOFError("the stream and the body do not end together")
    return plain
