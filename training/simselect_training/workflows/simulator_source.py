"""Digests of a simulator's code, and of the plain data that it can reach, such as prices.

A checkpoint replays only a few outputs, which miss a change that touches only rare ones. These do not.
"""

import functools
import hashlib
import inspect
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from simselect_training.adapters.command import Command
from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import innermost, is_user_file
from simselect_training.problem.problem import Problem
from simselect_training.simulation.checkpoint.checkpoint import Source

# Both are rules of thumb, which bound the time that the search takes.
_DEEPEST = 6  # steps from the simulator
_MOST_ITEMS = 10_000  # in a container
_DIGEST_LENGTH = 16  # hexadecimal digits: 64 bits are ample to notice an accidental change


def source_of(problem: Problem) -> Source:
    """Digests of the simulator's code and data, by which a checkpoint notices an edit."""
    function: Any = problem.simulate_batch or problem.simulate
    is_library = not isinstance(function, Command) and not _sources(innermost(function))
    roots = {"simulator": function, "decisions": problem.values}
    return Source(_code_digest(function), is_library, functools.partial(_data_digests, roots))


def _code_digest(function: Any) -> str:
    """A digest of the simulator's file, the user's files that it imports from, and the plain data bound to it."""
    if isinstance(function, Command):
        invocation = json.dumps([function.argv, function.env]).encode()
        contents = [path.read_bytes() for path in function.files()]
        return digest(invocation, *contents)
    sources = _sources(innermost(function))
    return digest(_json_bytes(_bound_data(function)), *sources)


def _sources(function: Any) -> list[bytes]:
    """The contents of the user's files behind a function; failing those, its compiled code, if the user's."""
    files: dict[str, bytes] = {}
    _collect_user_files(getattr(function, "__globals__", {}), files)
    if files:
        return sorted(files.values())
    code = getattr(function, "__code__", None)
    if code is None or not is_user_file(code.co_filename):
        return []
    return [code.co_code + _json_bytes(code.co_consts)]  # it was typed at a prompt


def _collect_user_files(namespace: dict[str, Any], files: dict[str, bytes]) -> None:
    """Add a module's file to `files` if it is the user's, and go on to the modules that it imports from."""
    filename = namespace.get("__file__")
    if not isinstance(filename, str) or filename in files:
        return
    if not is_user_file(filename) or not Path(filename).is_file():
        return
    files[filename] = Path(filename).read_bytes()
    for value in list(namespace.values()):
        if isinstance(value, ModuleType | type) or inspect.isfunction(value):
            module = inspect.getmodule(value)
            _collect_user_files(getattr(module, "__dict__", {}), files)


def _bound_data(function: Any) -> list[Any]:
    """A partial's arguments, an object's attributes, and the numbers and text that a function reads from outside."""
    if isinstance(function, functools.partial):
        return [*function.args, *function.keywords.values(), *_bound_data(function.func)]
    owner = getattr(function, "__self__", function)
    data = list(getattr(owner, "__dict__", {}).values())
    inner = innermost(function)
    if inspect.isfunction(inner) and is_user_file(inner.__code__.co_filename):
        closure = inspect.getclosurevars(inner)
        outside = {**closure.globals, **closure.nonlocals}
        for name in sorted(outside):
            if isinstance(outside[name], int | float | str | tuple):
                data.append(outside[name])
    return data


def _json_bytes(items: Iterable[Any]) -> bytes:
    return json.dumps([as_json(item) for item in items]).encode()


def _data_digests(roots: dict[str, Any]) -> dict[str, str]:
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
                digests[f"{path} {_shape(value)}"] = digest(content)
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

    return digest(json.dumps(outline(value), sort_keys=True).encode())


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


def digest(*parts: bytes) -> str:
    """A short hash. Checkpoints hold these, so the recipe cannot change."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:_DIGEST_LENGTH]
