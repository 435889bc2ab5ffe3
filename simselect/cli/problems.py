"""Finding the problem that a command line names."""

import importlib
import importlib.util
import json
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from simselect import examples
from simselect_core.errors import Error, ProblemError, listed
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.problem import Problem


def load_problem(spec: str) -> Problem:
    """Load `file.py`, `file.py:name`, `package.module:name`, `example:name` or `example:name,size=2`."""
    if spec.startswith("example:"):
        name, *pairs = spec.removeprefix("example:").split(",")
        problem = examples.load(name, **dict(map(parse_setting, pairs)))
    else:
        location, _, name = spec.rpartition(":")
        if not location or not name.isidentifier():
            location, name = spec, "problem"
        problem = _member(_import(location), name, location)
    problem.source = spec
    return problem


def parse_setting(text: str) -> tuple[str, Any]:
    """`name=value`, where a value that is JSON is read as JSON."""
    name, _, value = text.partition("=")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def _import(location: str) -> ModuleType:
    path = Path(location)
    is_file = path.suffix == ".py" or not all(part.isidentifier() for part in location.split("."))
    if is_file and not (path.is_file() and path.suffix == ".py"):
        raise ProblemError(f"There is no Python problem file at {location}. `simselect init` writes a starter.")
    # After the standard library, so that a user's queue.py or random.py breaks nothing; before installed packages.
    place = next((k for k, entry in enumerate(sys.path) if entry.endswith("-packages")), len(sys.path))
    sys.path.insert(place, str(path.resolve().parent if is_file else Path.cwd()))
    try:
        return _import_file(path.resolve()) if is_file else importlib.import_module(location)
    except (Exception, SystemExit) as error:
        if not is_file and isinstance(error, ModuleNotFoundError) and location.startswith(error.name or "?"):
            hint = (
                f"example:{location}" if location in examples.NAMES else "file.py, package.module:name or example:NAME"
            )
            raise ProblemError(f"There is no module {location!r}. Name the problem as {hint}.") from None
        kind = type(error) if isinstance(error, Error) else ProblemError
        raise kind(f"Loading {location} {describe_failure(error)}") from error


def _import_file(path: Path) -> ModuleType:
    """Import under the file's own name, so that its neighbours and worker processes can import it too."""
    name = re.sub(r"\W", "_", path.stem)
    if name in sys.modules or name in sys.stdlib_module_names:
        name = f"_simselect_problem_{name}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))  # no cached bytecode: it can miss a quick edit
    return module


def _member(module: ModuleType, name: str, location: str) -> Problem:
    if isinstance(found := getattr(module, name, None), Problem):
        return found
    others = [key for key, value in vars(module).items() if isinstance(value, Problem)]
    remedy = (
        f"It has {listed(others)}: use {location}:{others[0]}." if others else f"Add `{name} = simselect.Problem(...)`."
    )
    raise ProblemError(f"{location} has no simselect.Problem named {name!r}. {remedy}")
