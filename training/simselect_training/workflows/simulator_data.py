"""The plain data that a simulator can reach in dictionaries, lists, arrays, classes and objects, such as prices."""

import functools
import hashlib
import inspect
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import is_user_file

# Both are rules of thumb, which bound the time that the search takes.
_DEEPEST = 6  # steps from the simulator
_MOST_ITEMS = 10_000  # in a container
_DIGEST_LENGTH = 16  # hexadecimal digits: 64 bits are ample to notice an accidental change


def data_digests(roots: dict[str, Any]) -> dict[str, str]:
    """A digest of each piece of data that `roots` lead to, keyed by its path and its shape.

    Logs and caches grow. That changes their key, so comparing only the keys that two runs share leaves them out.
    """
    digests: dict[str, str] = {}
    seen: dict[int, Any] = {}  # holds each value, so that its id is not reused
    pending = list(roots.items())
    for _ in range(_DEEPEST):
        deeper: list[tuple[str, Any]] = []
        for path, value in pending:
            if isinstance(value, dict | list | tuple) and len(value) > _MOST_ITEMS:
                continue
            content = _content(value)
            if content is not None:
                digests[f"{path} {_shape(value)}"] = _digest(content)
            elif id(value) not in seen:
                seen[id(value)] = value
                size = len(value) if isinstance(value, dict | list) else ""
                deeper += [(f"{path}{size}.{name}", part) for name, part in _parts(value)]
        pending = deeper
    return digests


def _content(value: Any) -> bytes | None:
    if isinstance(value, np.ndarray):
        return None if value.dtype.hasobject else value.tobytes()
    data = as_json(value)
    return None if data is None else json.dumps(data).encode()


def _shape(value: Any) -> str:
    """What growth changes, at any depth."""

    def outline(item: Any) -> Any:
        if isinstance(item, dict):
            return {str(key): outline(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [outline(part) for part in item]
        return getattr(item, "shape", ())

    return _digest(json.dumps(outline(value), sort_keys=True).encode())


def _parts(value: Any) -> Iterator[tuple[Any, Any]]:
    """What a value that is not itself plain data leads to, by name. Only the user's own code is entered."""
    if isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, list | tuple):
        yield from enumerate(value)
    elif isinstance(value, functools.partial):
        yield from {"func": value.func, "args": value.args, **value.keywords}.items()
    elif inspect.ismethod(value):
        yield from {"self": value.__self__, "func": value.__func__}.items()
    elif inspect.isfunction(value):
        yield from _read_by(value).items()
    elif isinstance(value, type):
        for base in filter(_is_users, reversed(value.__mro__)):
            yield from ((name, part) for name, part in vars(base).items() if name == "__call__" or name[:2] != "__")
    elif _is_users(type(value)):
        yield from getattr(value, "__dict__", {}).items()
        yield "class", type(value)


def _read_by(function: Any) -> dict[str, Any]:
    """A function's defaults, and the variables that it reads from outside."""
    function = inspect.unwrap(function)
    if not inspect.isfunction(function) or not is_user_file(function.__code__.co_filename):
        return {}
    try:
        closure = inspect.getclosurevars(function)
    except ValueError:  # one of them is not assigned yet
        return {}
    defaults = {"defaults": function.__defaults__, "keyword defaults": function.__kwdefaults__}
    return {**closure.globals, **closure.nonlocals, **defaults}


def _is_users(kind: type) -> bool:
    filename = getattr(inspect.getmodule(kind), "__file__", None)
    return is_user_file(filename) if filename else kind.__module__ == "__main__"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST_LENGTH]
