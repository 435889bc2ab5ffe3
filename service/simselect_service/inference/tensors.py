"""A tensor's elements, from and to the protocol's binary form."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simselect_service.refusals import Refusal

TEXT = "BYTES"
_NUMBERS = {
    "BOOL": "?",
    "UINT8": "u1",
    "UINT16": "<u2",
    "UINT32": "<u4",
    "UINT64": "<u8",
    "INT8": "i1",
    "INT16": "<i2",
    "INT32": "<i4",
    "INT64": "<i8",
    "FP16": "<f2",
    "BF16": "<u2",  # the upper half of an FP32, which numpy has no type for
    "FP32": "<f4",
    "FP64": "<f8",
}
DATATYPES = (*_NUMBERS, TEXT)
_LENGTH_BYTES = 4  # before each text, little-endian
_HALF_BITS = 16
_MOST_CHARACTER_BYTES = 4  # in UTF-8


def unpack(name: str, datatype: str, raw: memoryview, count: int, longest_text: int) -> Any:
    """The `count` elements of the input `name`: an array of numbers, or a list of texts."""
    if datatype == TEXT:
        return _unpack_texts(name, raw, count, longest_text)
    dtype = np.dtype(_NUMBERS[datatype])
    if len(raw) != count * dtype.itemsize:
        needed = f"{count:,} of {datatype} take {count * dtype.itemsize:,}"
        raise Refusal(400, f"Input {name!r} has {len(raw):,} bytes of binary data, but {needed}.")
    numbers = np.frombuffer(raw, dtype)
    if datatype == "BF16":
        return (numbers.astype(np.uint32) << _HALF_BITS).view(np.float32)
    return numbers


def pack(datatype: str, elements: Sequence[Any]) -> bytes:
    """The binary form of an output's elements."""
    if datatype != TEXT:
        return np.array(elements, _NUMBERS[datatype]).tobytes()
    packed = {}
    for text in set(elements):
        encoded = text.encode(errors="replace")
        packed[text] = len(encoded).to_bytes(_LENGTH_BYTES, "little") + encoded
    return b"".join([packed[text] for text in elements])


def _unpack_texts(name: str, raw: memoryview, count: int, longest_text: int) -> list[str]:
    texts: list[str] = []
    end = 0
    while len(texts) < count and end < len(raw):
        start = end + _LENGTH_BYTES
        end = start + int.from_bytes(raw[end:start], "little")
        if end > len(raw):
            break
        texts.append(_text(raw[start:end], longest_text, name, len(texts)))
    if len(texts) != count or end != len(raw):
        fault = f"Input {name!r} has binary data that is not {count:,} texts, each after its length in four bytes."
        raise Refusal(400, fault)
    return texts


def _text(raw: memoryview, longest: int, name: str, position: int) -> str:
    """A huge one is refused undecoded, since Python's text may take four times the memory."""
    if len(raw) <= _MOST_CHARACTER_BYTES * longest:
        try:
            text = str(raw, "utf-8")
        except UnicodeDecodeError:
            raise Refusal(400, f"Element {position} of input {name!r} is not UTF-8 text.") from None
        if len(text) <= longest:
            return text
    raise Refusal(400, f"Element {position} of input {name!r} is longer than any category.")
