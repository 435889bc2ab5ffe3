"""Telling the user's code from libraries, so that errors can point at it and workers can be sent it."""

import functools
import inspect
import linecache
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


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib", "scripts")]
    own = [Path(__file__).parents[1], Path(errors.__file__).parent]
    return (*paths, *site.getsitepackages(), site.getusersitepackages(), *map(str, own), "<frozen")


def is_user_file(filename: str) -> bool:
    return not filename.startswith(_library_folders()) and not filename.endswith((".pyx", ".pxd", ".so"))


def user_modules() -> list[ModuleType]:
    """The loaded modules that are the user's own source files."""
    return [
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] not in _OWN_PACKAGES
        and isinstance(module, ModuleType)
        and isinstance(filename := vars(module).get("__file__"), str)
        and is_user_file(filename)
        and name == module.__name__  # not an alias
    ]


def describe_failure(error: BaseException, circumstances: str = "") -> str:
    """ "raised ...", with the last line of the user's code that the error passed through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_user_file(frame.filename)]
    place = _place(frames[-1].filename, frames[-1].lineno, frames[-1].name) if frames else ""
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        place, message = _place(error.filename, error.lineno, "<module>"), error.msg
    if isinstance(error, errors.Error):
        return f"failed{circumstances}. {message}{place}"
    return f"raised {type(error).__name__}{circumstances}{': ' + message if message else '.'}{place}"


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
    returns = []

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "return" and frame.f_code is code:
            returns.append(frame.f_lineno)

    previous = sys.getprofile()
    sys.setprofile(watch)
    try:
        repeated = call_again()
    except Exception:
        repeated = False
    finally:
        sys.setprofile(previous)
    return _place(code.co_filename, returns[-1] if repeated and returns else code.co_firstlineno, code.co_name)


def _place(filename: str, line: int | None, function: str) -> str:
    source = linecache.getline(filename, line or 0).strip()
    return f'\n  File "{filename}", line {line}, in {function}' + (f"\n    {source}" if source else "")
