"""Reading JSON request bodies."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from simselect_core.errors import shown
from simselect_service.refusals import Refusal

MAX_NESTING = 16
_SMALL_BODY = 2**16
_ROWS_OPEN = re.compile(r'\s*\{\s*"rows"\s*:\s*\[\s*(?=[\[{])', re.ASCII)
_AFTER_ROW = re.compile(r"\s*(?:,\s*|(\]\s*\}\s*\Z))", re.ASCII)
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _integer(text: str) -> int | float:
    return int(text) if len(text) < 20 else float(text)


_lenient = json.JSONDecoder(parse_int=_integer)


def only_field(body: bytes, name: str) -> Any:
    """The value in a body of the form {name: value}."""
    try:
        content = orjson.loads(body)
    except orjson.JSONDecodeError:
        content = _parse_leniently(body)
    if type(content) is dict and len(content) == 1 and name in content:
        return content[name]
    if isinstance(content, dict) and name in content:
        extra = next(key for key in content if key != name)
        raise Refusal(422, f'The body has an unknown field {shown(extra)}; it takes only "{name}".', extra[:200])
    raise Refusal(422, f'The body must be a JSON object with the field "{name}", not {shown(content)}.', name)


def batch_rows(body: bytes) -> Iterator[Any]:
    """The rows of {"rows": [...]}. A large body is parsed row by row, so that other requests get their turn."""
    text = body.decode(errors="replace") if len(body) > _SMALL_BODY else ""
    if not (opening := _ROWS_OPEN.match(text)):
        rows = only_field(body, "rows")
        if not isinstance(rows, list):
            raise Refusal(422, f'"rows" must be a list of rows, not {shown(rows)}.', "rows")
        yield from rows
        return
    position = opening.end()
    while True:
        try:
            row, position = _lenient.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            raise _not_json(error) from None
        yield row
        if not (after := _AFTER_ROW.match(text, position)):
            raise Refusal(422, f'The body must be {{"rows": [...]}} and no more; see character {position}.')
        if after[1]:
            return
        position = after.end()


def _parse_leniently(body: bytes) -> Any:
    """Accept NaN and 1e999 for now, so that the refusal can name the covariate that holds them."""
    depth = 0
    for bracket in _STRINGS.sub(b"", body[:_SMALL_BODY]).translate(None, _NOT_BRACKETS):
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
