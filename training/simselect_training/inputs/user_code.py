"""Telling the user's code from libraries, so that errors can point at it and workers can be sent it."""

import functools
import importlib.util
import inspect
import linecache
import os
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from simselect_core import errors

_OWN_PACKAGES = {"simselect", "simselect_core", "simselect_service", "simselect_training"}
_COMPILED_SUFFIXES = (".pyx", ".pxd", ".so", ".pyd")


def is_user_file(filename: str) -> bool:
    """Whether code from `filename` is the user's own, and not Python's, a library's or simselect's."""
    if os.path.normcase(filename).startswith(_library_folders()) or filename.endswith(_COMPILED_SUFFIXES):
        return False
    for folder in _simselect_folders():
        if Path(filename).is_relative_to(folder):
            return Path(filename) == folder / "cli" / "starter.py"  # a user's problem, though it is kept with our code
    return True


@functools.cache
def _library_folders() -> tuple[str, ...]:
    """How the names of library files begin."""
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib", "scripts")]
    # On Windows these include the environment's own folder, which may be the user's project.
    folders += [folder for folder in site.getsitepackages() if folder != sys.prefix]
    folders.append(site.getusersitepackages())
    # An editable install leaves simselect_training and simselect_core outside all of those.
    folders.append(str(Path(__file__).parents[1]))
    folders.append(str(Path(errors.__file__).parent))
    beginnings = [os.path.normcase(folder + os.sep) for folder in folders]
    return (*beginnings, "<frozen")  # the last is for modules that are built into the interpreter


@functools.cache
def _simselect_folders() -> list[Path]:
    """Where the `simselect` package is. It is looked up and not imported, since imports point the other way."""
    spec = importlib.util.find_spec("simselect")
    if spec is None or spec.origin is None:  # with no origin, it is only some folder of that name
        return []
    return [Path(folder) for folder in spec.submodule_search_locations or ()]


def user_modules() -> list[ModuleType]:
    """The loaded modules that are the user's own source files."""
    return [module for name, module in list(sys.modules.items()) if _is_user_module(name, module)]


def _is_user_module(name: str, module: Any) -> bool:
    package = name.partition(".")[0]
    if package in _OWN_PACKAGES or not isinstance(module, ModuleType):
        return False
    filename = vars(module).get("__file__")
    if not isinstance(filename, str) or not is_user_file(filename):
        return False
    return name == module.__name__  # not an alias


def describe_failure(error: BaseException, circumstances: str = "") -> str:
    """The end of a sentence, "raised ...", with the last line of the user's code that `error` passed through.

    `circumstances`, such as " for decision 'small'", goes before the error's own message.
    """
    if isinstance(error, SyntaxError) and error.filename:
        message = error.msg
        place = _place(error.filename, error.lineno, "<module>")
    else:
        message = str(error)
        place = _last_user_place(error)
    if isinstance(error, errors.Error):
        return f"failed{circumstances}. {message}{place}"
    ending = f": {message}" if message else "."
    return f"raised {type(error).__name__}{circumstances}{ending}{place}"


def _last_user_place(error: BaseException) -> str:
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_user_file(frame.filename):
            return _place(frame.filename, frame.lineno, frame.name)
    return ""


def innermost(function: Any) -> Any:
    """The plain function behind partials, decorators, bound methods and callable objects."""
    while isinstance(function, functools.partial):
        function = function.func
    function = inspect.unwrap(function)
    return function if hasattr(function, "__code__") else type(function).__call__


def returning_line(function: Any, call_again: Callable[[], bool]) -> str:
    """Where `function` returned a bad value, found by watching a repeat of the call; else where it starts.

    `call_again` makes that call, and says whether the value was bad again.
    """
    code = getattr(innermost(function), "__code__", None)
    if code is None or not is_user_file(code.co_filename):
        return ""
    return_lines = []

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "return" and frame.f_code is code:
            return_lines.append(frame.f_lineno)

    previous = sys.getprofile()
    sys.setprofile(watch)
    try:
        repeated = call_again()
    except Exception:
        repeated = False
    finally:
        sys.setprofile(previous)
    line = return_lines[-1] if repeated and return_lines else code.co_firstlineno
    return _place(code.co_filename, line, code.co_name)


def _place(filename: str, line: int | None, function: str) -> str:
    """One entry as a traceback would show it."""
    place = f'\n  File "{filename}", line {line}, in {function}'
    source = linecache.getline(filename, line or 0).strip()
    return f"{place}\n    {source}" if source else place
