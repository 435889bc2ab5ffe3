"""Walking through a large JSON body a value at a time, in bounded memory and with no long step."""

import codecs
import gc
import json
import re
from collections.abc import Iterator
from typing import Any

from simselect_service.refusals import Refusal

MAX_NESTING = 16  # a valid body has a few levels; this is well above that, and far below Python's recursion limit
LONGEST_VALUE = 2**20  # characters parsed in one step: as many as the body of a single selection may have
LONGEST_KEPT_VALUE = 2**16  # characters; a round limit, since nested lists take 50 times their text's memory
_BLOCK_BYTES = 2**18  # decoded at a time; a round size, large enough that moving the rest of the text costs little
_LONGEST_INTEGER = 19  # characters, the digits of a 64-bit integer; Python is slow on huge ones, or refuses them
_SPACE = re.compile(r"[ \t\n\r]*")


def _integer(text: str) -> int | float:
    return int(text) if len(text) <= _LONGEST_INTEGER else float(text)


# It accepts NaN and 1e999 for now, so that the refusal can name the covariate that holds them.
lenient = json.JSONDecoder(parse_int=_integer)


class JsonCursor:
    """A position in the JSON text `body`. Every method raises a Refusal where the text is not what it expects."""

    def __init__(self, body: bytes | memoryview, encoding: str | None = None) -> None:
        self._unread = memoryview(body)
        encoding = encoding or json.detect_encoding(bytes(self._unread[:4]))
        self._decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        self._text = ""
        self._position = 0
        self._dropped = 0  # characters before the text that is held

    def peek(self) -> str:
        """The next character that is not a space, or "" at the end."""
        while True:
            self._position = _SPACE.match(self._text, self._position).end()  # type: ignore[union-attr]
            if not self._unread or len(self._text) - self._position > LONGEST_VALUE:
                return self._text[self._position : self._position + 1]
            self._read_block()

    def value(self) -> Any:
        """The next value, whole."""
        self.peek()
        gc.disable()  # a megabyte of nested lists would set off collections for most of the step, and has no cycle
        try:
            value, self._position = lenient.raw_decode(self._text, self._position)
        except RecursionError:
            raise too_deep() from None
        except json.JSONDecodeError as error:
            raise self._fault(error.msg, error.pos) from None
        finally:
            gc.enable()
        return value

    def short_value(self, name: str) -> Any:
        """The next value, which is that of the field `name`, for a caller that keeps it."""
        self.peek()
        start = self._position
        value = self.value()
        if self._position - start > LONGEST_KEPT_VALUE:
            raise Refusal(422, f'"{name}" may have at most {LONGEST_KEPT_VALUE:,} characters.')
        return value

    def items(self) -> Iterator[None]:
        """Step into an array, and stop before each item, which the caller must then read."""
        return self._entries("[", "]")

    def members(self) -> Iterator[str]:
        """Step into an object, and give each key. The caller must then read its value."""
        for _ in self._entries("{", "}"):
            if self.peek() != '"':
                raise self._fault("Expecting a name in double quotes", self._position)
            key = self.value()
            self._take(":")
            yield key

    def finish(self) -> None:
        """Check that nothing is left."""
        if self.peek():
            raise self._fault("Extra data", self._position)

    def _entries(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() == closing:
            self._take(closing)
            return
        yield
        while self._take("," + closing) == ",":
            yield

    def _take(self, expected: str) -> str:
        """Pass over one of the `expected` characters, and return it."""
        character = self.peek()
        if not character or character not in expected:
            raise self._fault("Expecting " + " or ".join(map(repr, expected)), self._position)
        self._position += 1
        return character

    def _read_block(self) -> None:
        block, self._unread = self._unread[:_BLOCK_BYTES], self._unread[_BLOCK_BYTES:]
        try:
            more = self._decoder.decode(bytes(block), final=not self._unread)
        except UnicodeError as error:
            raise not_json(error) from None
        self._text = self._text[self._position :] + more
        self._dropped += self._position
        self._position = 0

    def _fault(self, fault: str, position: int) -> Refusal:
        may_be_cut = position - self._position > LONGEST_VALUE // 2 or fault.startswith("Unterminated")
        if self._unread and may_be_cut:
            start = self._dropped + self._position
            return Refusal(422, f"The value at character {start:,} has no end within {LONGEST_VALUE:,} characters.")
        return not_json(f"{fault.removesuffix(' at')} at character {self._dropped + position:,}")


def not_json(cause: object) -> Refusal:
    """The refusal of a body that cannot be parsed."""
    return Refusal(422, f"The body is not valid JSON: {cause}.")


def too_deep() -> Refusal:
    """The refusal of a body that is nested too deeply to parse."""
    return Refusal(422, f"The body is nested more than {MAX_NESTING} levels deep.")
