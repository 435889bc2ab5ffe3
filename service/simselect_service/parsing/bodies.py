"""Reading the JSON bodies of `/select` and `/select/batch`."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from simselect_core.covariates.schema import LONGEST_ECHOED_NAME
from simselect_core.errors import shown
from simselect_service.parsing.charsets import declared_encoding
from simselect_service.parsing.json_cursor import MAX_NESTING, JsonCursor, lenient, not_json, too_deep
from simselect_service.refusals import Refusal
from simselect_service.time_slices import SMALL_BODY

_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def selection(body: bytes, content_type: str) -> tuple[Any, int | None]:
    """The covariates in {"covariates": ...}, and how many "alternatives" it asks for, if any."""
    content = _fields(body, content_type, "covariates", optional="alternatives")
    if "alternatives" not in content:
        return content["covariates"], None
    top = content["alternatives"]
    if type(top) is not int or top < 1:
        raise Refusal(422, f'"alternatives" must be a whole number of at least 1, not {shown(top)}.', "alternatives")
    return content["covariates"], top


def batch_rows(body: bytes, content_type: str) -> Iterator[Any]:
    """The rows of {"rows": [...]}. A large body is parsed row by row, and never whole."""
    if len(body) > SMALL_BODY:
        yield from _rows_one_by_one(JsonCursor(body, declared_encoding(content_type, body)))
        return
    rows = _fields(body, content_type, "rows")["rows"]
    if not isinstance(rows, list):
        raise _not_a_list(shown(rows))
    yield from rows


def _fields(body: bytes, content_type: str, name: str, optional: str | None = None) -> dict[str, Any]:
    """A body that is an object with the field `name`, and no other but the `optional` one."""
    try:
        content = orjson.loads(body)
    except orjson.JSONDecodeError:
        content = _parse_leniently(body, content_type)
    if type(content) is not dict or name not in content:
        raise _lacks(name, shown(content))
    for key in content:
        if key not in (name, optional):
            raise _unknown_field(key, name, optional)
    return content


def _rows_one_by_one(cursor: JsonCursor) -> Iterator[Any]:
    if cursor.peek() != "{":
        raise _lacks("rows", _beginning(cursor))
    has_rows = False
    for key in cursor.members():
        if key != "rows":
            raise _unknown_field(key, "rows")
        if has_rows:
            raise Refusal(422, 'The body has the field "rows" twice.', "rows")
        if cursor.peek() != "[":
            raise _not_a_list(_beginning(cursor))
        has_rows = True
        for _ in cursor.items():
            yield cursor.value()
    cursor.finish()
    if not has_rows:
        raise _lacks("rows", "{}")


def _parse_leniently(body: bytes, content_type: str) -> Any:
    """Accept other encodings than UTF-8, and numbers that are not finite."""
    outside_strings = _STRINGS.sub(b"", body[:SMALL_BODY])
    brackets = outside_strings.translate(None, _NOT_BRACKETS)
    depth = 0
    for bracket in brackets:
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_NESTING:
            raise too_deep()
    try:
        return lenient.decode(body.decode(declared_encoding(content_type, body) or json.detect_encoding(body)))
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise not_json(error) from None


def _beginning(cursor: JsonCursor) -> str:
    character = cursor.peek()
    return f"something that begins with {character!r}" if character else "blank"


def _lacks(name: str, instead: str) -> Refusal:
    return Refusal(422, f'The body must be a JSON object with the field "{name}", not {instead}.', name)


def _not_a_list(instead: str) -> Refusal:
    return Refusal(422, f'"rows" must be a list of rows, not {instead}.', "rows")


def _unknown_field(key: str, name: str, optional: str | None = None) -> Refusal:
    known = f'"{name}"' if optional is None else f'"{name}" and "{optional}"'
    message = f"The body has an unknown field {shown(key)}; it takes only {known}."
    return Refusal(422, message, key[:LONGEST_ECHOED_NAME])
