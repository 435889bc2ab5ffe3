"""The running program behind a `Command`: asking it, and reading what it answers."""

import json
import locale
import os
import threading
import time
import weakref
from collections import deque
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any

from simselect_core.errors import shown
from simselect_training.adapters.own_folder import OwnFolder
from simselect_training.adapters.program import Program

# All of these are rules of thumb.
_LONGEST_REPLY = 2**20  # bytes; a program that never ends its line must not fill the memory
_ERROR_LINES = 20  # of standard error, kept for a message
_LONGEST_ERROR_LINE = 2000  # bytes; a longer line counts as several
_TURN_SECONDS = 0.2  # the longest single wait for a reply, since on Windows Ctrl-C ends no wait
_STATUS_SECONDS = 1  # between a program's exit and the closing of its output, whichever comes first
_FINISH_SECONDS = 0.5  # for an idle program to finish by itself, before it is killed
_DRAIN_SECONDS = 1  # to wait for the last of its standard error


class NoAnswer(Exception):
    """What the program did instead of answering."""


class Process:
    """The program `argv`, started in the folder `cwd`, or in its `own_folder`, with `env` added to its environment."""

    def __init__(
        self, argv: list[str], cwd: str | os.PathLike[str] | None, env: dict[str, str], own_folder: bool = False
    ) -> None:
        folder = OwnFolder(argv, cwd) if own_folder else None
        program = Program(folder.argv, folder.path, folder.env | env) if folder else Program(argv, cwd, env)
        self._program = program
        self._requests: SimpleQueue[bytes | None] = SimpleQueue()
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        self._error_lines: deque[bytes] = deque(maxlen=_ERROR_LINES)
        self._request_id = 0
        self._kill = weakref.finalize(self, _kill, program, self._requests, folder)
        # Pipes block, so a timeout needs another thread. Standard error is read all the while, or it would fill up.
        _start_thread(_exchange, program.child, self._requests, self._replies)
        self._error_reader = _start_thread(_keep_last_lines, program.child.stderr, self._error_lines)

    def ask(self, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        """The program's reply to `request`, with an "output" or an "error"; NoAnswer if none comes in `timeout` s."""
        self._request_id += 1
        self._requests.put(json.dumps({"id": self._request_id} | request).encode() + b"\n")
        line = self._reply(timeout)
        if not line:
            self._program.wait(_STATUS_SECONDS)
            raise NoAnswer(f"exited with status {self._program.status()}")
        if self._request_id == 1:
            self._program.tree.look()  # by now a launcher has started what it launches
        return self._parsed(_text(line))

    def end(self) -> str:
        """Stop the program and all that it started, and return the end of its standard error for a message."""
        try:
            self._program.tree.look()
            self._requests.put(None)
            self._program.wait(_FINISH_SECONDS)
        finally:
            self._kill()
        self._error_reader.join(_DRAIN_SECONDS)
        text = _text(b"".join(list(self._error_lines))).replace("\r\n", "\n").rstrip()
        if not text:
            return ""
        return "\nIts standard error ended with:\n    " + text.replace("\n", "\n    ")

    def kill(self) -> None:
        """As `end`, at once."""
        self._kill()

    def _reply(self, timeout: float) -> bytes:
        """The next line; empty if the program has exited. A launcher that exits with 0 may have left one to answer."""
        stop = time.monotonic() + timeout
        while (seconds_left := stop - time.monotonic()) > 0:
            with suppress(Empty):
                return self._replies.get(timeout=min(seconds_left, _TURN_SECONDS))
            if self._program.status():  # it has failed, and something that it started keeps its output open
                with suppress(Empty):
                    return self._replies.get(timeout=_STATUS_SECONDS)
                return b""
        raise NoAnswer(f"timed out after {timeout:g} s (does it flush its output after each line?)")

    def _parsed(self, line: str) -> dict[str, Any]:
        """The reply in `line`, in which "outputs" is another spelling of "output"."""
        with suppress(ValueError):
            reply = json.loads(line)
            is_to_request = isinstance(reply, dict) and reply.get("id") == self._request_id
            if is_to_request and "outputs" in reply:
                reply.setdefault("output", reply["outputs"])
            if is_to_request and ("output" in reply or "error" in reply):
                return reply
        wanted = f'{{"id": {self._request_id}, "output": <number>}} (anything else belongs on standard error)'
        raise NoAnswer(f"wrote {shown(line.strip())} in place of {wanted}")


def _text(written: bytes) -> str:
    """UTF-8, with or without a byte-order mark; or else the system's own encoding, which is a code page on Windows."""
    try:
        return written.decode("utf-8-sig")
    except UnicodeDecodeError:
        return written.decode(locale.getencoding(), errors="replace")


def _start_thread(function: Any, *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _exchange(child: Any, requests: "SimpleQueue[bytes | None]", replies: "SimpleQueue[bytes]") -> None:
    """Pass each request on and read a line for it, until None comes."""
    for request in iter(requests.get, None):
        with suppress(OSError):  # a program that has exited shows as an empty reply
            child.stdin.write(request)
            child.stdin.flush()
        replies.put(child.stdout.readline(_LONGEST_REPLY))
    with suppress(OSError):
        child.stdin.close()
    with child.stdout:
        while child.stdout.readline(_LONGEST_REPLY):  # its last words must not meet a closed pipe
            pass


def _keep_last_lines(pipe: IO[bytes], lines: deque[bytes]) -> None:
    with pipe:
        lines.extend(iter(partial(pipe.readline, _LONGEST_ERROR_LINE), b""))


def _kill(program: Program, requests: "SimpleQueue[bytes | None]", folder: OwnFolder | None) -> None:
    program.kill()
    requests.put(None)
    if folder is not None:
        folder.remove()
