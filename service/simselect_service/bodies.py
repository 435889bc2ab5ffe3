"""Reading JSON request bodies."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from simselect_core.errors import shown
from simselect_core.schema import LONGEST_ECHOED_NAME
from simselect_service.refusals import Refusal

MAX_NESTING = 16  # a valid body has three levels; this is well above that, and far below Python's recursion limit
_SMALL_BODY = 2**16  # bytes; a rule of thumb for what parses too quickly to hold other requests up
_LONGEST_INTEGER = 19  # characters, the digits of a 64-bit integer; Python is slow on huge ones, or refuses them
_ROWS_OPEN = re.compile(r'\s*\{\s*"rows"\s*:\s*\[\s*(?=[\[{])', re.ASCII)
_AFTER_ROW = re.compile(r"\s*(?:,\s*|(?P<end>\]\s*\}\s*\Z))", re.ASCII)
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _integer(text: str) -> int | float:
    return int(text) if len(text) <= _LONGEST_INTEGER else float(text)


_lenient = json.JSONDecoder(parse_int=_integer)


def selection(body: bytes) -> tuple[Any, int | None]:
    """The covariates in {"covariates": ...}, and how many "alternatives" it asks for, if any."""
    content = _fields(body, "covariates", optional="alternatives")
    if "alternatives" not in content:
        return content["covariates"], None
    top = content["alternatives"]
    if type(top) is not int or top < 1:
        raise Refusal(422, f'"alternatives" must be a whole number of at least 1, not {shown(top)}.', "alternatives")
    return content["covariates"], top


def _fields(body: bytes, name: str, optional: str | None = None) -> dict[str, Any]:
    """A body that is an object with the field `name`, and no other but the `optional` one."""
    try:
        content = orjson.loads(body)
    except orjson.JSONDecodeError:
        content = _parse_leniently(body)
    if type(content) is not dict or name not in content:
        raise Refusal(422, f'The body must be a JSON object with the field "{name}", not {shown(content)}.', name)
    for key in content:
        if key not in (name, optional):
            known = f'"{name}"' if optional is None else f'"{name}" and "{optional}"'
            message = f"The body has an unknown field {shown(key)}; it takes only {known}."
            raise Refusal(422, message, key[:LONGEST_ECHOED_NAME])
    return content


def batch_rows(body: bytes) -> Iterator[Any]:
    """The rows of {"rows": [...]}. A large body is parsed row by row, so that other requests get their turn."""
    text = body.decode(errors="replace") if len(body) > _SMALL_BODY else ""
    opening = _ROWS_OPEN.match(text)
    if opening:
        yield from _rows_one_by_one(text, opening.end())
        return
    rows = _fields(body, "rows")["rows"]
    if not isinstance(rows, list):
        raise Refusal(422, f'"rows" must be a list of rows, not {shown(rows)}.', "rows")
    yield from rows


def _rows_one_by_one(text: str, position: int) -> Iterator[Any]:
    """The rows from the one that starts at `position` to the end of the body."""
    while True:
        try:
            row, position = _lenient.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            raise _not_json(error) from None
        yield row
        after = _AFTER_ROW.match(text, position)
        if not after:
            raise Refusal(422, f'The body must be {{"rows": [...]}} and no more; see character {position}.')
        if after["end"]:
            return
        position = after.end()


def _parse_leniently(body: bytes) -> Any:
    """Accept NaN and 1e999 for now, so that the refusal can name the covariate that holds them."""
    outside_strings = _STRINGS.sub(b"", body[:_SMALL_BODY])
    brackets = outside_strings.translate(None, _NOT_BRACKETS)
    depth = 0
    for bracket in brackets:
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_NESTING:
            raise _not_json(RecursionError())
    try:
        return _lenient.decode(body.decode(json.detect_encoding(body)))
    except (ValueError, RecursionError) as error:
        raise _not_json(error) from None


def _not_json(error: Exception) -> Refusal:
    if isinstance(error, RecursionError):
        return Refusal(422, f"The body is nested more than {MAX_NESTING} levels deep.")
    return Refusal(422, f"The body is not valid JSON: {error}.")
