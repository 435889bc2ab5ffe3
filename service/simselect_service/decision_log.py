"""The optional record of every decision, as JSON lines."""

import datetime
import logging
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import orjson

from simselect_core.arrays import Floats
from simselect_core.errors import ServiceError
from simselect_service.served import Served

_FILE_MODE = 0o640  # covariates may be personal data, so only the owner and the group read them
_INTEGER_LIMIT = 2**63  # orjson refuses integers that do not fit in 64 bits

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
    """Each write appends whole lines, so workers can share the file. A failed write never fails a request."""

    def __init__(self, path: Path, on_failure: Callable[[], None]) -> None:
        self._path = path
        self._on_failure = on_failure
        self._failing = False
        try:
            self._file = self._open()
        except OSError as error:
            raise ServiceError(f"Cannot open the decision log {path}: {error.strerror}.") from None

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
            os.write(self._file, b"".join(lines))
            self._failing = False
        except (OSError, TypeError) as error:
            self._failed(error)

    def follow_rotation(self) -> None:
        """Start a new file if this one was moved away."""
        try:
            if not self._path.exists() or not os.path.samestat(self._path.stat(), os.fstat(self._file)):
                old = self._file
                self._file = self._open()
                os.close(old)
        except OSError as error:
            self._failed(error)

    def _open(self) -> int:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        return os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, _FILE_MODE)

    def _failed(self, error: Exception) -> None:
        if not self._failing:
            log.error("Cannot write the decision log %s: %s. Requests are still answered.", self._path, error)
        self._failing = True
        self._on_failure()


def _json_covariates(served: Served, row: Floats) -> dict[str, object]:
    values = served.model.schema.decode(row)
    for name, value in values.items():
        if type(value) is int and abs(value) >= _INTEGER_LIMIT:
            values[name] = float(value)
    return values
