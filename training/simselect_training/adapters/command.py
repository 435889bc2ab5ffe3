"""A simulator in any language: a long-lived process that answers one JSON line with one JSON line."""

import json
import logging
import os
import subprocess
import sys
import threading
import weakref
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, SimulatorError, shown
from simselect_training.inputs.arguments import positive, whole_number
from simselect_training.inputs.json_data import as_json

# Kills a process group once its standard input closes, which it does even if simselect is killed outright.
_GUARD = "import os, sys\nsys.stdin.read()\ntry: os.killpg(int(sys.argv[1]), 9)\nexcept OSError: pass"
_LONGEST_LINE = 2**20
log = logging.getLogger("simselect")


class Command:
    """Use as `Problem(simulate=Command(["./sim", "--fast"]))`. The program is started without a shell.

    It reads   {"id": 1, "covariates": {...}, "decision": <value>, "seed": <31-bit integer>}
    and writes {"id": 1, "output": <number>}   or   {"id": 1, "error": "why"},  flushing after each line.

    If it exits, hangs for `timeout` seconds or writes anything else, it is restarted and asked again with the same
    seed, up to `retries` times. A replication is never dropped or given a new seed: that would bias the means.
    """

    def __init__(
        self,
        argv: Sequence[str | os.PathLike[str]],
        *,
        timeout: float = 600,
        retries: int = 2,
        cwd: str | os.PathLike[str] | None = None,
        env: Mapping[str, str] | None = None,
    ) -> None:
        if isinstance(argv, str | bytes) or not isinstance(argv, Sequence) or not argv:
            raise ProblemError(
                f'Command takes a list such as ["python", "sim.py"], since no shell is used; not {shown(argv)}.'
            )
        self.argv = [str(word) for word in argv]
        self.timeout, self.retries = positive("timeout", timeout), whole_number("retries", retries, 0)
        self.cwd, self.env = cwd, dict(env or {})
        self._process: _Process | None = None

    def __call__(self, x: dict[str, Any], decision: Any, rng: np.random.Generator) -> Any:
        value = as_json(decision)
        if value is None and decision is not None:
            raise SimulatorError(f"A Command's decisions must be JSON data, and {shown(decision)} is not.")
        request = {"covariates": x, "decision": value, "seed": int(rng.integers(1, 2**31 - 1))}
        for attempt in range(self.retries + 1):
            self._process = self._process or _Process(self.argv, self.cwd, self.env)
            try:
                reply = self._process.ask(request, self.timeout)
            except _NoAnswer as failure:
                fault = f"{self.argv[0]} {failure} on seed {request['seed']}"
                evidence = self.end_process()
                if attempt < self.retries:
                    log.warning("%s; trying the same seed again.%s", fault, evidence)
                continue
            if reply.get("error") or "output" not in reply:
                raise SimulatorError(
                    f"{self.argv[0]} reported, on seed {request['seed']}: {reply['error']}{self.end_process()}"
                )
            return reply["output"]
        raise SimulatorError(f"{fault} ({self.retries + 1} attempts).{evidence}")

    def end_process(self) -> str:
        """Stop the program, if it runs, and return the end of its standard error for a message."""
        process, self._process = self._process, None
        return process.end() if process else ""

    def files(self) -> list[Path]:
        """The arguments that name files: the program's source, as far as can be told."""
        paths = [Path(self.cwd or "", word) for word in self.argv if len(word) < 250]
        return [path for path in paths if path.is_file() and path.stat().st_size < 2**26]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_process": None}


class _NoAnswer(Exception):
    """What the program did instead of answering."""


class _Process:
    def __init__(self, argv: list[str], cwd: str | os.PathLike[str] | None, env: dict[str, str]) -> None:
        pipe = subprocess.PIPE
        try:
            self._child: Any = subprocess.Popen(
                argv, stdin=pipe, stdout=pipe, stderr=pipe, cwd=cwd, env=os.environ | env, start_new_session=True
            )
        except OSError as error:
            raise SimulatorError(f"Cannot start {argv[0]!r}: {error.strerror}.") from None
        guard = None
        if os.name == "posix":
            command = [sys.executable, "-IS", "-c", _GUARD, str(self._child.pid)]
            guard = subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL, start_new_session=True)
        self._kill = weakref.finalize(self, _kill, self._child, guard)
        self._errors: deque[bytes] = deque(maxlen=20)
        stderr: Any = self._child.stderr
        lines = iter(partial(stderr.readline, 2000), b"")
        self._drain = threading.Thread(target=self._errors.extend, args=(lines,), daemon=True)
        self._drain.start()
        self._talker, self._asked = ThreadPoolExecutor(1), 0

    def ask(self, request: dict[str, Any], timeout: float) -> dict[str, Any]:
        self._asked += 1
        try:
            line = self._talker.submit(self._exchange, json.dumps({"id": self._asked} | request)).result(timeout)
        except TimeoutError:
            raise _NoAnswer(f"timed out after {timeout:g} s (does it flush its output after each line?)") from None
        except KeyboardInterrupt:
            self._kill()
            raise
        if not line:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(1)
            raise _NoAnswer(f"exited with status {self._child.returncode}")
        with suppress(ValueError):
            reply = json.loads(line)
            if isinstance(reply, dict) and reply.get("id") == self._asked and ("output" in reply or "error" in reply):
                return reply
        wanted = f'{{"id": {self._asked}, "output": <number>}} (anything else belongs on standard error)'
        raise _NoAnswer(f"wrote {shown(line.decode(errors='replace').strip())} in place of {wanted}")

    def end(self) -> str:
        self._talker.submit(self._child.stdin.close)  # an idle program gets a moment to finish by itself
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(0.5)
        self._kill()
        self._drain.join(1)
        self._talker.shutdown(wait=False)
        text = b"".join(list(self._errors)).decode(errors="replace").rstrip()
        return "\nIts standard error ended with:\n    " + text.replace("\n", "\n    ") if text else ""

    def _exchange(self, request: str) -> bytes:
        with suppress(OSError, ValueError):
            self._child.stdin.write(request.encode() + b"\n")
            self._child.stdin.flush()
        return self._child.stdout.readline(_LONGEST_LINE)


def _kill(child: "subprocess.Popen[bytes]", guard: "subprocess.Popen[bytes] | None") -> None:
    if guard is not None:
        guard.communicate()
    child.kill()
    child.wait()
