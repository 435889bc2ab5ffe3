"""Keeping simulated outputs on disk, so that an interrupted run repeats only what was in flight.

A checkpoint holds raw outputs and nothing of any method: a resumed run starts from the top and finds them known.
"""

import hashlib
import json
import logging
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.errors import CheckpointError, shown
from simselect_training.simulation.point import Point

FORMAT_VERSION = 1
FILE_NAME = "outputs.sqlite"
_MOST_UNSAVED, _MOST_SECONDS = 20, 0.05  # tiny, quick points share a commit; a kill loses no more than this
_SETUP = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS run (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS points (stage TEXT, point INTEGER, site INTEGER, drew INTEGER, outputs BLOB, crc INTEGER,
                                   PRIMARY KEY (stage, point, site));
COMMIT;
"""
log = logging.getLogger("simselect")


class Checkpoint:
    """`identity` is the JSON data that must match for outputs to be reused; `source` a digest of the user's code."""

    def __init__(self, folder: Path, identity: dict[str, Any], source: str) -> None:
        self.folder, self.notes = folder, list[str]()
        self._unsaved, self._saved_at = 0, time.monotonic()
        self._stored: dict[tuple[str, int, int], int] = {}
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(folder / FILE_NAME, timeout=0, isolation_level=None)
            try:
                self._db.executescript(_SETUP)
                self._admit(json.loads(json.dumps(identity)), source)
            except BaseException:
                self._db.close()
                raise

    def restore(self, point: Point) -> None:
        if self._is_new:
            return
        query = "SELECT drew, outputs, crc FROM points WHERE stage = ? AND point = ? AND site = ?"
        with self._explained():
            found = self._db.execute(query, _key(point)).fetchone()
        if found is None:
            return
        drew, data, crc = found
        if zlib.crc32(data) != crc:
            log.warning("A point in the checkpoint %s is damaged, and will be simulated again.", self.folder)
            return
        lengths = np.frombuffer(data, "<i8", len(point.counts))
        point.unpack(lengths.tolist(), np.frombuffer(data, "<f8", offset=lengths.nbytes))
        point.drew, self._stored[_key(point)] = bool(drew), int(lengths.sum())

    def store(self, point: Point) -> None:
        lengths, outputs = point.packed()
        if len(outputs) > self._stored.get(key := _key(point), 0):
            data = np.array(lengths, "<i8").tobytes() + outputs.astype("<f8").tobytes()
            self._unsaved += len(outputs) - self._stored.get(key, 0)
            with self._explained():
                if not self._db.in_transaction:
                    self._db.execute("BEGIN")
                self._db.execute(
                    "REPLACE INTO points VALUES (?, ?, ?, ?, ?, ?)", (*key, point.drew, data, zlib.crc32(data))
                )
            self._stored[key] = len(outputs)
            if self._unsaved >= _MOST_UNSAVED or time.monotonic() - self._saved_at >= _MOST_SECONDS:
                self._save()

    def close(self) -> None:
        with closing(self._db):
            self._save()

    def _save(self) -> None:
        with self._explained():
            self._db.commit()
        self._unsaved, self._saved_at = 0, time.monotonic()

    def _admit(self, identity: dict[str, Any], source: str) -> None:
        run = {name: json.loads(value) for name, value in self._db.execute("SELECT name, value FROM run")}
        if run.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise CheckpointError(f"The checkpoint {self.folder} is from a newer simselect. Upgrade to resume it.")
        self._is_new = self._db.execute("SELECT 1 FROM points LIMIT 1").fetchone() is None
        if self._is_new:
            fields = {"format_version": FORMAT_VERSION, "identity": identity, "source": source}
            self._db.executemany("REPLACE INTO run VALUES (?, ?)", [(k, json.dumps(v)) for k, v in fields.items()])
            return
        changes = [
            f"{name} was {shown(run['identity'].get(name))} and is now {shown(identity.get(name))}"
            for name in run["identity"] | identity
            if run["identity"].get(name) != identity.get(name)
        ]
        if changes:
            raise CheckpointError(
                f"The checkpoint {self.folder} belongs to another run: {'; '.join(changes)}. "
                "Run as before to resume it, or name another folder."
            )
        if run["source"] != source:
            self.notes.append(
                "The simulator's source has changed since the checkpoint was begun, and outputs from before were kept. "
                "If the change affects outputs, the certificate is void: delete the checkpoint and train again."
            )
            log.warning(self.notes[0])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, ValueError, KeyError) as error:
            if "locked" in str(error):
                raise CheckpointError(f"The checkpoint {self.folder} is in use by another run.") from None
            raise CheckpointError(f"Cannot use the checkpoint {self.folder}: {error}. Name another folder.") from error


def _key(point: Point) -> tuple[str, int, int]:
    return point.stage, point.index, int.from_bytes(hashlib.sha256(point.row.tobytes()).digest()[:7])
