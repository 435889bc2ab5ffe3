"""Finding the problem that a command line names."""

import importlib
import importlib.util
import json
import re
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from simselect import examples
from simselect.cli.flags import location_and_name
from simselect_core.errors import Error, ProblemError, listed
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.problem import Problem


def load_problem(spec: str) -> Problem:
    """Load `file.py`, `file.py:name`, `package.module:name`, `example:name` or `example:name,size=2`."""
    if spec.startswith("example:"):
        name, *settings = spec.removeprefix("example:").split(",")
        parameters = dict(parse_setting(setting) for setting in settings)
        problem = examples.load(name, **parameters)
    else:
        location, name = location_and_name(spec)
        problem = _problem_in(_import(location), name, location)
    problem.source = spec
    return problem


def parse_setting(text: str) -> tuple[str, Any]:
    """The name and the value of `name=value`. A value that is JSON is read as JSON, and any other as text."""
    name, _, value = text.partition("=")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def _import(location: str) -> ModuleType:
    """Import a file or a dotted module name, with any failure turned into an error for the user."""
    path = Path(location)
    is_dotted_name = all(part.isidentifier() for part in location.split("."))
    is_python_file = path.suffix.lower() == ".py" and path.is_file()
    is_file = is_python_file or path.suffix == ".py" or not is_dotted_name
    if is_file and not is_python_file:
        raise ProblemError(f"There is no Python problem file at {location}. `simselect init` writes a starter.")
    _add_to_import_path(path.resolve().parent if is_file else Path.cwd())
    try:
        if is_file:
            return _import_file(path.resolve())
        return importlib.import_module(location)
    except (Exception, SystemExit) as error:
        if not is_file and _is_itself_missing(location, error):
            raise _no_such_module(location) from None
        error_class = type(error) if isinstance(error, Error) else ProblemError
        raise error_class(f"Loading {location} {describe_failure(error)}") from error


def _add_to_import_path(folder: Path) -> None:
    """After the standard library, so that a user's queue.py or random.py breaks nothing; before installed packages."""
    for position, entry in enumerate(sys.path):
        if entry.endswith("-packages"):
            sys.path.insert(position, str(folder))
            return
    sys.path.append(str(folder))


def _is_itself_missing(module_name: str, error: BaseException) -> bool:
    """Whether what could not be found is the module or its package, rather than something that it imports."""
    if not isinstance(error, ModuleNotFoundError) or not error.name:
        return False
    return module_name.startswith(error.name)


def _no_such_module(name: str) -> ProblemError:
    hint = f"example:{name}" if name in examples.NAMES else "file.py, package.module:name or example:NAME"
    return ProblemError(f"There is no module {name!r}. Name the problem as {hint}.")


def _import_file(path: Path) -> ModuleType:
    """Import under the file's own name, so that its neighbours and worker processes can import it too."""
    name = re.sub(r"\W", "_", path.stem)
    if name in sys.modules or name in sys.stdlib_module_names:
        name = f"_simselect_problem_{name}"
    spec = importlib.util.spec_from_file_location(name, path, loader=SourceFileLoader(name, str(path)))
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    code = compile(path.read_bytes(), str(path), "exec")  # no cached bytecode: it can miss a quick edit
    exec(code, vars(module))
    return module


def _problem_in(module: ModuleType, name: str, location: str) -> Problem:
    found = getattr(module, name, None)
    if isinstance(found, Problem):
        return found
    other_names = [other for other, value in vars(module).items() if isinstance(value, Problem)]
    if other_names:
        remedy = f"It has {listed(other_names)}: use {location}:{other_names[0]}."
    else:
        remedy = f"Add `{name} = simselect.Problem(...)`."
    raise ProblemError(f"{location} has no simselect.Problem named {name!r}. {remedy}")
