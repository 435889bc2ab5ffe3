"""What a checkpoint remembers of the run that made it."""

import functools
import hashlib
import inspect
import json
from pathlib import Path
from types import ModuleType
from typing import Any

from simselect_training.adapters.command import Command
from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import innermost, is_user_file
from simselect_training.problem.problem import Problem
from simselect_training.problem.table import Table
from simselect_training.sampling.population import Population


def identity(problem: Problem, population: Population, options: dict[str, Any]) -> dict[str, Any]:
    """All that a resumed run must share with the first. Not max_replications: it may be raised."""
    distribution = problem.distribution
    rows = distribution.rows if isinstance(distribution, Table) else population.reference[:100]
    example = problem.source if (problem.source or "").startswith("example:") else None
    return {
        "the problem's name": problem.name,
        "the example": example,
        "the covariates": list(problem.schema.names),
        "the covariate distribution": _digest(
            json.dumps([covariate.categories for covariate in problem.schema.covariates]).encode(),
            rows.clip(-1e38, 1e38).astype("<f4").tobytes(),  # rounded: the last digits differ between machines
        ),
        "the decisions": list(problem.stored_decisions().items()),
        "delta": float(problem.delta),
        "goal": problem.goal,
        "output_range": as_json(problem.output_range),
        "a batch simulator": problem.simulate_batch is not None,
        "seed": population.seed,
    } | {name: value for name, value in options.items() if name != "max_replications"}


def source_digest(problem: Problem) -> str:
    """A digest of the simulator's file, the user's files that it imports from, and the plain data bound to it."""
    function: Any = problem.simulate_batch or problem.simulate
    if isinstance(function, Command):
        return _digest(json.dumps([function.argv, function.env]).encode(), *(p.read_bytes() for p in function.files()))
    inner, sources = innermost(function), dict[str, bytes]()
    _collect(getattr(inner, "__globals__", {}), sources)
    if not sources and (code := getattr(inner, "__code__", None)):  # typed at a prompt, or one of a library's
        sources[""] = code.co_code + json.dumps([as_json(constant) for constant in code.co_consts]).encode()
    return _digest(json.dumps([as_json(item) for item in _bound_data(function)]).encode(), *sorted(sources.values()))


def _bound_data(function: Any) -> list[Any]:
    """A partial's arguments, an object's attributes, and the numbers and text that a function reads from outside."""
    if isinstance(function, functools.partial):
        return [*function.args, *function.keywords.values(), *_bound_data(function.func)]
    data, inner = list(getattr(getattr(function, "__self__", function), "__dict__", {}).values()), innermost(function)
    if inspect.isfunction(inner):
        outside = inspect.getclosurevars(inner)
        values = [value for _, value in sorted({**outside.globals, **outside.nonlocals}.items())]
        data += [value for value in values if isinstance(value, int | float | str | tuple)]
    return data


def _collect(namespace: dict[str, Any], sources: dict[str, bytes]) -> None:
    filename = namespace.get("__file__")
    if (
        not isinstance(filename, str)
        or filename in sources
        or not is_user_file(filename)
        or not Path(filename).is_file()
    ):
        return
    sources[filename] = Path(filename).read_bytes()
    for value in list(namespace.values()):
        if isinstance(value, ModuleType | type) or inspect.isfunction(value):
            _collect(getattr(inspect.getmodule(value), "__dict__", {}), sources)


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
