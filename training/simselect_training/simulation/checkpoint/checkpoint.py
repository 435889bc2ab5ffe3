"""Keeping simulated outputs on disk, so that an interrupted run repeats only what was in flight.

A checkpoint holds raw outputs and nothing of any method: a resumed run starts from the top and finds them known.
"""

import json
import logging
import sqlite3
import time
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simselect_core.errors import CheckpointError
from simselect_training.simulation.checkpoint.changes import changes_in_words
from simselect_training.simulation.checkpoint.checkpoint_file import CheckpointFile
from simselect_training.simulation.checkpoint.encoding import decode, encoded, key_of, lengths_in
from simselect_training.simulation.point import Point

# A checkpoint has the lowest of these that its points need, so that as many releases as possible can resume it.
FORMAT_VERSION = 3  # adds points that have slates
_NAMED_FORMAT_VERSION = 2  # adds named outputs to each point
_LONE_FORMAT_VERSION = 1
# Tiny, quick points share a commit, and a kill loses no more than this. Both are rules of thumb.
_MOST_UNSAVED = 20  # outputs
_MOST_SECONDS = 0.05  # since the last commit
_AT_KEY = "WHERE stage = ? AND point = ? AND site = ?"
log = logging.getLogger("simselect")


@dataclass(frozen=True)
class Source:
    """Digests of what the simulator is made of."""

    code: str
    is_library: bool  # whether none of the code is the user's
    data: Callable[[], dict[str, str]]  # of the data that it can reach at this moment, by name


class Checkpoint:
    """The outputs kept in `folder`, which no other run can use until `close`.

    `identity` is the JSON data that must match for outputs to be reused. If `source` has changed, which
    need not change an output, they are still reused, and `notes` has a warning for the model. `has_names` is whether
    points have named outputs. `layout` is JSON data on the covariates, which only another run's `reuse` reads.
    """

    def __init__(
        self, folder: Path, identity: dict[str, Any], source: Source, layout: dict[str, Any], *, has_names: bool = False
    ) -> None:
        self._format_version = _NAMED_FORMAT_VERSION if has_names else _LONE_FORMAT_VERSION
        self._source = source
        self._data_at_start = source.data()
        self._written: set[tuple[str, int, int]] = set()  # by this run, if it resumes another
        self.folder = folder
        self.notes: list[str] = []
        self._unsaved = 0
        self._saved_at = time.monotonic()
        self._stored: dict[tuple[str, int, int], int] = {}  # how many outputs of each point are in the file
        self._file = CheckpointFile(folder)
        self._explained = self._file.explained
        try:
            with self._explained():
                self._admit(json.loads(json.dumps(identity)), layout)
        except BaseException:
            self._file.close()
            raise

    @property
    def _db(self) -> sqlite3.Connection:
        return self._file.db

    def restore(self, point: Point) -> None:
        """Give `point` the outputs that are kept for it, if any."""
        if self._is_new:
            return
        query = f"SELECT drew, outputs, crc FROM points {_AT_KEY}"
        with self._explained():
            found = self._db.execute(query, key_of(point)).fetchone()
        if found is None:
            return
        used_rng, data, crc = found
        if zlib.crc32(data) != crc:
            log.warning("A point in the checkpoint %s is damaged, and will be simulated again.", self.folder)
            return
        decode(data, point)
        point.used_rng = bool(used_rng)
        self._stored[key_of(point)] = sum(map(len, point.known))

    def store(self, point: Point) -> None:
        """Keep the outputs of `point`, if it has new ones."""
        key = key_of(point)
        lengths, outputs = point.packed()
        n_new = len(outputs) - self._stored.get(key, 0)
        if n_new <= 0:
            return
        data = encoded(lengths, outputs, point.packed_named(), has_slate=point.slate is not None)
        self._unsaved += n_new
        with self._explained():
            if not self._db.in_transaction:
                self._db.execute("BEGIN")
            if point.slate is not None and self._format_version < FORMAT_VERSION:
                self._format_version = FORMAT_VERSION
                self._db.execute("REPLACE INTO run VALUES ('format_version', ?)", (json.dumps(FORMAT_VERSION),))
            if not self._is_new and key not in self._written:
                self._db.execute(f"INSERT INTO replaced SELECT * FROM points {_AT_KEY}", key)
                self._written.add(key)
            self._db.execute(
                "REPLACE INTO points VALUES (?, ?, ?, ?, ?, ?)", (*key, point.used_rng, data, zlib.crc32(data))
            )
            if key not in self._stored:
                slate = None if point.slate is None else json.dumps(point.slate.tolist())
                site = (point.row.astype("<f8").tobytes(), slate, point.common)
                self._db.execute("REPLACE INTO sites VALUES (?, ?, ?, ?, ?, ?)", (*key, *site))
        self._stored[key] = len(outputs)
        if self._unsaved >= _MOST_UNSAVED or time.monotonic() - self._saved_at >= _MOST_SECONDS:
            self._save()

    def stage_sizes(self) -> dict[str, int]:
        """How many points are kept for each stage."""
        with self._explained():
            return dict(self._db.execute("SELECT stage, count(*) FROM points GROUP BY stage"))

    def stage_outputs(self, n_decisions: int) -> dict[str, int]:
        """How many outputs are kept for each stage."""
        query = "SELECT stage, outputs, crc FROM points"
        totals: Counter[str] = Counter()
        with self._explained():
            for stage, data, crc in self._db.execute(query):
                if zlib.crc32(data) == crc:
                    totals[stage] += int(lengths_in(data, n_decisions)[0].sum())
        return totals

    def record_plan(self, plan: str) -> bool:
        """Record the settings that shape this run's requests, and say whether every run so far has had the same."""
        if plan not in self._plans:
            self._plans.append(plan)
            with self._explained():
                self._db.execute("REPLACE INTO run VALUES ('plans', ?)", (json.dumps(self._plans),))
        return len(self._plans) == 1

    def revert(self) -> None:
        """Take back all that this run has stored, since it may come from another simulator, or be corrupt."""
        with self._explained():
            if not self._db.in_transaction:
                self._db.execute("BEGIN")
            if self._is_new:
                self._db.execute("DELETE FROM points")
            self._db.executemany(f"DELETE FROM points {_AT_KEY}", self._written)
            self._db.execute("INSERT INTO points SELECT * FROM replaced")
            self._db.execute("DELETE FROM replaced")
        self._written.clear()
        self._save()

    def note(self, warning: str) -> None:
        """Warn now, and in the model, unless that has been done."""
        if warning not in self.notes:
            self.notes.append(warning)
            log.warning(warning)

    def close(self) -> None:
        """Commit what is unsaved, and free the folder."""
        with closing(self._file):
            self._save()
            if self._is_new:
                # What changed while the simulator ran is a counter, a log or a cache, and not one of its inputs.
                steady = dict(self._data_at_start.items() & self._source.data().items())
                with self._explained():
                    self._db.execute("REPLACE INTO run VALUES ('data', ?)", (json.dumps(steady),))

    def _save(self) -> None:
        self._file.commit()
        self._unsaved = 0
        self._saved_at = time.monotonic()

    def _admit(self, identity: dict[str, Any], layout: dict[str, Any]) -> None:
        """Record this run in a checkpoint with no outputs yet; otherwise check that it is the run on record."""
        run = {name: json.loads(value) for name, value in self._db.execute("SELECT name, value FROM run")}
        if run.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise CheckpointError(f"The checkpoint {self.folder} is from a newer simselect. Upgrade to resume it.")
        self._is_new = self._db.execute("SELECT 1 FROM points LIMIT 1").fetchone() is None
        self._plans: list[str] = [] if self._is_new else run.get("plans", ["unrecorded"])
        if self._is_new:
            fields = {
                "format_version": self._format_version,
                "identity": identity,
                "source": self._source.code,
                "data": self._data_at_start,
                **layout,
            }
            records = [(name, json.dumps(value)) for name, value in fields.items()]
            self._db.executemany("REPLACE INTO run VALUES (?, ?)", records)
            return
        self._require_same(run["identity"], identity)
        if self._source_has_changed(run):
            self.note(
                "The simulator's source has changed since the checkpoint was begun, or its data has. Only a few "
                "outputs from before are checked. If the change affects outputs, the certificate is void: delete the "
                "checkpoint and train again."
            )

    def _source_has_changed(self, run: dict[str, Any]) -> bool:
        if "data" not in run:  # the first release wrote none, and its digest of a library's code cannot be made again
            return not self._source.is_library and run["source"] != self._source.code
        shared = run["data"].keys() & self._data_at_start.keys()
        data_changed = any(run["data"][name] != self._data_at_start[name] for name in shared)
        return data_changed or run["source"] != self._source.code

    def _require_same(self, before: dict[str, Any], now: dict[str, Any]) -> None:
        before.pop("the constraints", None)  # in words, which format 2 at first kept beside "the list of constraints"
        if changes := changes_in_words(before, now):
            offer = f", and let its fit learn from these runs with reuse={str(self.folder)!r} (--reuse)"
            raise CheckpointError(
                f"The checkpoint {self.folder} belongs to another run: {changes}. "
                f"Run as before to resume it; or name another folder{offer if 'method' in now else ''}."
            )
