"""The optional record of every decision, as JSON lines."""

import datetime
import logging
import os
import select
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import orjson

from simselect_core.arrays import Floats
from simselect_core.errors import ServiceError
from simselect_service.models.served import Served

_OPEN_FLAGS = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)
_FILE_MODE = 0o640  # covariates may be personal data, so only the owner and the group read them
_INTEGER_LIMIT = 2**63  # orjson refuses integers that do not fit in 64 bits
_UNMIXED_BYTES = getattr(select, "PIPE_BUF", 512)  # a longer write to a pipe may be mixed with another worker's

log = logging.getLogger("simselect")


class Logged(NamedTuple):
    """One answer, with the encoded row. What is None or empty was not in the reply, and is left out of the log."""

    position: int | None  # in a batch
    row: Floats
    decision: str
    in_distribution: bool
    feasible: bool | None
    estimates: dict[str, float] | None = None


class DecisionLog:
    """Each write appends whole lines, so workers can share the file. A failed write never fails a request.

    The file is opened when there is something to write, and held until `release`. So it can be moved away at any time.
    """

    def __init__(self, path: Path, on_failure: Callable[[], None]) -> None:
        self._path = path
        self._on_failure = on_failure
        self._failing = False
        self._is_mid_line = False
        self._file: int | None = None
        try:
            self._is_stream = not stat.S_ISREG(os.fstat(self._opened()).st_mode)
        except OSError as error:
            raise ServiceError(f"Cannot open the decision log {path}: {error.strerror}.") from None
        self.release()

    def write(self, request_id: str, served: Served, answers: Iterable[Logged]) -> None:
        """Append a line for each answer."""
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
        shared = {"time": now, "request_id": request_id, "model": served.name, "version": served.model.version}
        try:
            lines = []
            for position, row, label, inside, feasible, estimates in answers:
                entry: dict[str, object] = dict(shared)
                if position is not None:
                    entry["row"] = position
                entry["covariates"] = _json_covariates(served, row)
                entry["decision"] = label
                entry["in_distribution"] = inside
                if feasible is not None:
                    entry["feasible"] = feasible
                if estimates:
                    entry["estimates"] = estimates
                lines.append(orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE))
            for text in _unmixed_groups(lines) if self._is_stream else [b"".join(lines)]:
                self._append(text)
            self._failing = False
        except (OSError, TypeError) as error:
            self._failed(error)
        if sys.platform == "win32":  # where an open file cannot be moved
            self.release()

    def release(self) -> None:
        """Close the file, so that the next write starts a new one if it was moved. A pipe's reader would stop."""
        if self._file is None or self._is_stream:
            return
        file = self._file
        self._file = None
        try:
            os.close(file)
        except OSError as error:  # a network's disk may report a failed write only now
            self._failed(error)

    def _append(self, text: bytes) -> None:
        """A disk that fills up takes part of the text without an error. The line that it cuts must spoil no other."""
        file = self._opened()
        if self._is_mid_line and os.fstat(file).st_size:
            text = b"\n" + text
        while text:
            n_written = os.write(file, text)
            self._is_mid_line = not text.endswith(b"\n", 0, n_written)
            text = text[n_written:]

    def _opened(self) -> int:
        if self._file is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = os.open(self._path, _OPEN_FLAGS, _FILE_MODE)
        return self._file

    def _failed(self, error: Exception) -> None:
        if not self._failing:
            log.error("Cannot write the decision log %s: %s. Requests are still answered.", self._path, error)
        self._failing = True
        self._on_failure()


def path_for_worker(path: Path) -> Path:
    """Where one of several workers writes. On Windows, appends to one file could overwrite each other."""
    if sys.platform == "win32":
        return path.with_name(f"{path.stem}.{os.getpid()}{path.suffix}")
    return path


def _unmixed_groups(lines: list[bytes]) -> Iterator[bytes]:
    """The lines, joined into texts that a pipe takes whole. A line that is too long for that goes alone."""
    group = b""
    for line in lines:
        if group and len(group) + len(line) > _UNMIXED_BYTES:
            yield group
            group = b""
        group += line
    yield group


def _json_covariates(served: Served, row: Floats) -> dict[str, object]:
    values = served.model.schema.decode(row)
    for name, value in values.items():
        if type(value) is int and abs(value) >= _INTEGER_LIMIT:
            values[name] = float(value)
    return values
