"""The running program behind a `Command`: starting it, asking it, and making sure that it ends."""

import json
import os
import subprocess
import sys
import threading
import weakref
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from simselect_core.errors import SimulatorError, shown

# Kills a process group once its standard input closes, which it does even if simselect is killed outright.
_GUARD = "import os, sys\nsys.stdin.read()\ntry: os.killpg(int(sys.argv[1]), 9)\nexcept OSError: pass"

# All of these are rules of thumb.
_LONGEST_REPLY = 2**20  # bytes; a program that never ends its line must not fill the memory
_ERROR_LINES = 20  # of standard error, kept for a message
_LONGEST_ERROR_LINE = 2000  # bytes; a longer line counts as several
_STATUS_SECONDS = 1  # to wait for the exit status of a program that has closed its output
_FINISH_SECONDS = 0.5  # for an idle program to finish by itself, before it is killed
_DRAIN_SECONDS = 1  # to wait for the last of its standard error


class NoAnswer(Exception):
    """What the program did instead of answering."""


class Process:
    """The program `argv`, started in the folder `cwd` with `env` added to its environment."""

    def __init__(self, argv: list[str], cwd: str | os.PathLike[str] | None, env: dict[str, str]) -> None:
        pipe = subprocess.PIPE
        try:
            self._child: Any = subprocess.Popen(
                argv, stdin=pipe, stdout=pipe, stderr=pipe, cwd=cwd, env=os.environ | env, start_new_session=True
            )
        except OSError as error:
            raise SimulatorError(f"Cannot start {argv[0]!r}: {error.strerror}.") from None
        guard = _start_guard(self._child.pid)
        self._kill = weakref.finalize(self, _kill, self._child, guard)
        # Standard error is read all the while, or a full pipe would block the program.
        self._error_lines: deque[bytes] = deque(maxlen=_ERROR_LINES)
        stderr: Any = self._child.stderr
        lines = iter(partial(stderr.readline, _LONGEST_ERROR_LINE), b"")
        self._error_reader = threading.Thread(target=self._error_lines.extend, args=(lines,), daemon=True)
        self._error_reader.start()
        self._exchanger = ThreadPoolExecutor(1)  # pipes block, so a timeout needs another thread
        self._request_id = 0

    def ask(self, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        """The program's reply to `request`, with an "output" or an "error"; NoAnswer if none comes in `timeout` s."""
        self._request_id += 1
        request_line = json.dumps({"id": self._request_id} | request)
        try:
            line = self._exchanger.submit(self._exchange, request_line).result(timeout)
        except TimeoutError:
            raise NoAnswer(f"timed out after {timeout:g} s (does it flush its output after each line?)") from None
        except KeyboardInterrupt:
            self._kill()
            raise
        if not line:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_STATUS_SECONDS)
            raise NoAnswer(f"exited with status {self._child.returncode}")
        return self._parsed(line)

    def end(self) -> str:
        """Stop the program, and return the end of its standard error for a message."""
        self._exchanger.submit(self._child.stdin.close)
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_FINISH_SECONDS)
        self._kill()
        self._error_reader.join(_DRAIN_SECONDS)
        self._exchanger.shutdown(wait=False)
        text = b"".join(list(self._error_lines)).decode(errors="replace").rstrip()
        if not text:
            return ""
        return "\nIts standard error ended with:\n    " + text.replace("\n", "\n    ")

    def _exchange(self, request: str) -> bytes:
        with suppress(OSError, ValueError):  # a program that has exited shows as an empty reply
            self._child.stdin.write(request.encode() + b"\n")
            self._child.stdin.flush()
        return self._child.stdout.readline(_LONGEST_REPLY)

    def _parsed(self, line: bytes) -> dict[str, Any]:
        """The reply in `line`, in which "outputs" is another spelling of "output"."""
        with suppress(ValueError):
            reply = json.loads(line)
            is_to_request = isinstance(reply, dict) and reply.get("id") == self._request_id
            if is_to_request and "outputs" in reply:
                reply.setdefault("output", reply["outputs"])
            if is_to_request and ("output" in reply or "error" in reply):
                return reply
        written = line.decode(errors="replace").strip()
        wanted = f'{{"id": {self._request_id}, "output": <number>}} (anything else belongs on standard error)'
        raise NoAnswer(f"wrote {shown(written)} in place of {wanted}")


def _start_guard(group: int) -> "subprocess.Popen[bytes] | None":
    if os.name != "posix":
        return None
    command = [sys.executable, "-IS", "-c", _GUARD, str(group)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True)


def _kill(child: "subprocess.Popen[bytes]", guard: "subprocess.Popen[bytes] | None") -> None:
    if guard is not None:
        guard.communicate()
    child.kill()
    child.wait()
