"""Starting a program so that it can be ended with all that it starts, whatever becomes of this process."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from simselect_core.errors import SimulatorError
from simselect_training.simulation.workers import process_tree
from simselect_training.simulation.workers.local_pool import new_mark

# The guard's Python is isolated from the user's settings and files, so it is told where psutil is.
_RUN_GUARD = "import runpy, sys; sys.path.append(sys.argv.pop()); runpy.run_path(sys.argv.pop(), run_name='__main__')"
_WINDOWS_SUFFIXES = (".com", ".exe", ".bat", ".cmd")  # of what can be started without a shell, in the order tried
_POLL_SECONDS = 0.005  # a rule of thumb: an exit is noticed at once, and looking costs little


class Program:
    """`argv`, running in the folder `cwd` with `env` added to its environment. `child` has its three pipes."""

    def __init__(self, argv: list[str], cwd: str | os.PathLike[str] | None, env: dict[str, str]) -> None:
        if cwd is not None and not Path(cwd).is_dir():
            raise SimulatorError(f'Cannot start "{argv[0]}": its cwd, {cwd}, is not a folder.')
        mark = new_mark()
        started_at = time.time()
        full_env = os.environ | env | {mark: "1"}
        file = argv[0]
        if sys.platform == "win32":
            full_env = {name.upper(): value for name, value in full_env.items()}  # so that "Path" replaces "PATH"
            file = windows_file(file, cwd, full_env.get("PATH", ""))
        pipe = subprocess.PIPE
        try:
            self.child: Any = _start_apart([file, *argv[1:]], stdout=pipe, stderr=pipe, cwd=cwd, env=full_env)
        except OSError as error:
            raise SimulatorError(f'Cannot start "{argv[0]}": {error.strerror}.') from None
        self.tree = process_tree.Tree(self.child.pid, mark, started_at)
        self._guard = _start_guard(self.child.pid, mark, started_at)

    def status(self) -> int | None:
        """The exit status, or None while it runs. It is left uncollected, so that no stranger can be given its id."""
        if not hasattr(os, "waitid"):  # Windows keeps the id for as long as `child` has its handle
            return self.child.poll()
        try:
            ending = os.waitid(os.P_PID, self.child.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:  # it has been collected after all
            return self.child.poll()
        if ending is None:
            return None
        return ending.si_status if ending.si_code == os.CLD_EXITED else -ending.si_status

    def wait(self, seconds: float) -> None:
        """Give it that long to exit."""
        stop = time.monotonic() + seconds
        while self.status() is None and time.monotonic() < stop:
            time.sleep(_POLL_SECONDS)

    def kill(self) -> None:
        """End the program and its descendants."""
        self.tree.kill()
        if self.child.poll() is None:  # psutil may not be able to see it
            self.child.kill()
        self.child.wait()
        with suppress(OSError):  # it may have been killed itself
            self._guard.communicate(b"dismissed")


def windows_file(program: str, cwd: str | os.PathLike[str] | None, search_path: str) -> str:
    """The file that `program` names, by the rules of other systems; or `program` itself, if there is none.

    Windows would look from this process's folder and on its PATH, not the program's, and would add only ".exe".
    """
    has_folder = any(separator in program for separator in "/\\")
    folders = [cwd or ""] if has_folder else filter(None, search_path.split(os.pathsep))
    has_suffix = program.lower().endswith(_WINDOWS_SUFFIXES)
    names = [program] if has_suffix else [program + suffix for suffix in _WINDOWS_SUFFIXES]
    files = (Path(folder, name) for folder in folders for name in names)
    return next((str(file.absolute()) for file in files if os.path.isfile(file)), program)  # noqa: PTH113 never raises


def _start_guard(root: int, mark: str, started_at: float) -> "subprocess.Popen[bytes]":
    libraries = Path(psutil.__file__).parents[1]
    arguments = [root, mark, started_at, process_tree.__file__, libraries]
    return _start_apart([sys.executable, "-IS", "-c", _RUN_GUARD, *map(str, arguments)], stdout=subprocess.DEVNULL)


def _start_apart(argv: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """In a group of its own, which a terminal's Ctrl-C does not reach."""
    return subprocess.Popen(
        argv,
        stdin=subprocess.PIPE,
        start_new_session=hasattr(os, "setsid"),
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )
