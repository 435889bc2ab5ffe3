"""What a checkpoint remembers of the run that made it."""

import functools
import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from simselect_core.terms import LONE_OUTPUT, Terms
from simselect_training.adapters.command import Command
from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import innermost, is_user_file
from simselect_training.problem.problem import Problem
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.population import Population
from simselect_training.simulation.checkpoint.checkpoint import Source
from simselect_training.workflows.simulator_data import data_digests

_ROWS_COMPARED = 100  # a rule of thumb: enough draws for a change of distribution to show in one of them
_LARGEST_SINGLE = 1e38  # a round number that single precision can still hold
_DIGEST_LENGTH = 16  # hexadecimal digits: 64 bits are ample to notice an accidental change
_LIMITS = ("max_replications", "max_seconds")  # a run that stopped at one of these is resumed with a higher one


def identity(problem: Problem, population: Population, options: dict[str, Any]) -> dict[str, Any]:
    """All that a resumed run must share with the first, keyed by the words that an error uses for each."""
    is_example = (problem.source or "").startswith("example:")
    ranges = problem.output_range
    facts = {
        "the problem's name": problem.name,
        "the example": problem.source if is_example else None,
        "the covariates": list(problem.schema.names),
        "the covariate distribution": _distribution_digest(problem, population),
        "the decisions": list(problem.former_decisions().items()),  # one spelling, for checkpoints of any age
        "delta": float(problem.delta),
        "goal": problem.goal,
        "output_range": as_json(dict(ranges) if isinstance(ranges, Mapping) else ranges),
        "a batch simulator": problem.simulate_batch is not None,
        "seed": population.seed,
    }
    binding_options = {name: value for name, value in options.items() if name not in _LIMITS}
    return facts | _terms(problem.terms) | binding_options


def _terms(terms: Terms) -> dict[str, Any]:
    """Only those that are stated, so that a plain problem's identity is the same in every release."""
    stated = {
        "the objective": None if terms.objective == LONE_OUTPUT else terms.objective,
        "the list of constraints": [[each.output, each.sense, each.limit, each.margin] for each in terms.constraints],
        "allowed": list(terms.allowed),
    }
    return {name: value for name, value in stated.items() if value}


def source(problem: Problem) -> Source:
    """Digests of the simulator's code and data, by which a checkpoint notices an edit."""
    function: Any = problem.simulate_batch or problem.simulate
    is_library = not isinstance(function, Command) and not _sources(innermost(function))
    roots = {"simulator": function, "decisions": problem.values}
    return Source(_code_digest(function), is_library, functools.partial(data_digests, roots))


def _code_digest(function: Any) -> str:
    """A digest of the simulator's file, the user's files that it imports from, and the plain data bound to it."""
    if isinstance(function, Command):
        invocation = json.dumps([function.argv, function.env]).encode()
        contents = [path.read_bytes() for path in function.files()]
        return _digest([invocation, *contents])
    sources = _sources(innermost(function))
    return _digest([_json_bytes(_bound_data(function)), *sources])


def _distribution_digest(problem: Problem, population: Population) -> str:
    if isinstance(problem.distribution, Table):
        rows = problem.distribution.rows
    else:
        rows = population.reference[:_ROWS_COMPARED]
    categories = json.dumps([covariate.categories for covariate in problem.schema.covariates]).encode()
    # Single precision, because the last digits differ between machines.
    rounded = rows.clip(-_LARGEST_SINGLE, _LARGEST_SINGLE).astype("<f4")
    return _digest([categories, rounded.tobytes()])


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


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:_DIGEST_LENGTH]
