"""The SQLite file that holds a checkpoint: locking it, keeping it whole on disk, and saying when it was not."""

import logging
import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from simselect_core.errors import CheckpointError

FILE_NAME = "outputs.sqlite"
# SQLite commits to this log, which is quick, and merges it into the file, which waits for the disk.
LOG_NAME = f"{FILE_NAME}-wal"
_MERGE_SECONDS = 2.0  # the file alone is at most this far behind; a rule of thumb that costs well under 1% of a run
_LOCK = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; BEGIN EXCLUSIVE;"
# What each `site` of `points` is a digest of. Only `reuse` needs it, so older releases can leave it be.
SITES_TABLE = """
CREATE TABLE IF NOT EXISTS sites (stage TEXT, point INTEGER, site INTEGER, covariates BLOB, slate TEXT, common INTEGER,
                                  PRIMARY KEY (stage, point, site));
"""
_TABLES = f"""{SITES_TABLE}
CREATE TABLE IF NOT EXISTS run (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS points (stage TEXT, point INTEGER, site INTEGER, drew INTEGER, outputs BLOB, crc INTEGER,
                                   PRIMARY KEY (stage, point, site));
CREATE TEMP TABLE replaced AS SELECT * FROM points LIMIT 0;
COMMIT;
"""
log = logging.getLogger("simselect")


class CheckpointFile:
    """The file in `folder`, which no other run can use until `close`. `db` may be another connection after a commit."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / FILE_NAME
        self._merged_at = time.monotonic()
        self._is_lost = False
        with self.explained():
            had_file = self._path.exists()
            had_log = (folder / LOG_NAME).exists()
            if had_log and not had_file:  # SQLite would delete it
                raise CheckpointError(
                    f"The checkpoint {folder} has {LOG_NAME} but not {FILE_NAME}, without which it cannot be read. "
                    "Restore that file, or delete the folder to start afresh."
                )
            self.db = self._connected()
            self._identity = self._path.stat()
            if had_file and not had_log:
                self._warn_if_log_is_missing()
            self.db.execute("REPLACE INTO run VALUES ('open', 'true')")
            self._merge()

    def commit(self) -> None:
        """Make what was written safe from a kill."""
        with self.explained():
            self.db.commit()
            if time.monotonic() - self._merged_at >= _MERGE_SECONDS:
                self._restore_if_deleted()
                self._merge()

    def close(self) -> None:
        """Leave the one file, and free it."""
        with self.explained():
            try:
                self.db.commit()
                self._restore_if_deleted()
                self.db.execute("DELETE FROM run WHERE name = 'open'")
            finally:
                self.db.close()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a failure of the file or the database into a CheckpointError."""
        try:
            yield
        except CheckpointError:
            raise
        except (sqlite3.Error, OSError, ValueError, KeyError) as error:
            raise CheckpointError(f"Cannot use the checkpoint {self._folder}: {error}. Name another folder.") from error

    def _connected(self) -> sqlite3.Connection:
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            return _locked(self._path, _TABLES)
        except sqlite3.OperationalError as error:
            if not _is_about_locks(error):
                raise
        if self._has_locks():
            raise CheckpointError(f"The checkpoint {self._folder} is in use by another run.")
        raise CheckpointError(
            f"The checkpoint {self._folder} is on a file system that has no locks, as some network drives have not. "
            "Name a folder on a local disk, or have this one mounted with locks."
        )

    def _has_locks(self) -> bool:
        """SQLite says "locked" in both cases, so try a file that nobody else knows of."""
        with tempfile.TemporaryDirectory(dir=self._folder, ignore_cleanup_errors=True) as trial:
            try:
                _locked(Path(trial, FILE_NAME)).close()
            except sqlite3.OperationalError as error:
                return not _is_about_locks(error)
        return True

    def _merge(self) -> None:
        self.db.execute("PRAGMA wal_checkpoint").fetchall()
        self._merged_at = time.monotonic()

    def _warn_if_log_is_missing(self) -> None:
        """A run that was killed leaves its log. An older release's file may then hold nothing at all."""
        names = {name for (name,) in self.db.execute("SELECT name FROM run")}
        if "open" in names or not names:
            log.warning(
                "The last run with the checkpoint %s did not end, and its %s is missing. Any outputs that were only "
                "there will be simulated again. To move a checkpoint, move its whole folder.",
                self._folder,
                LOG_NAME,
            )

    def _restore_if_deleted(self) -> None:
        """An open file can still be read once it is deleted, so nothing need be lost."""
        if self._is_lost or (self._path.exists() and os.path.samestat(self._path.stat(), self._identity)):
            return
        if self._path.exists():
            self._is_lost = True
            log.warning("The checkpoint %s was replaced during the run, whose work is no longer kept.", self._folder)
            return
        log.warning("The checkpoint %s was deleted or moved during the run, and is being written again.", self._folder)
        (self._folder / LOG_NAME).unlink(missing_ok=True)
        fresh = self._connected()
        with closing(self.db) as deleted:
            deleted.backup(fresh)
            replaced = deleted.execute("SELECT * FROM replaced").fetchall()
        fresh.executemany("INSERT INTO replaced VALUES (?, ?, ?, ?, ?, ?)", replaced)
        self.db = fresh
        self._identity = self._path.stat()


def _locked(path: Path, script: str = "") -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=0, isolation_level=None)
    try:
        db.executescript(_LOCK + script)
    except BaseException:
        db.close()
        raise
    return db


def _is_about_locks(error: sqlite3.OperationalError) -> bool:
    return error.sqlite_errorname.startswith("SQLITE_BUSY") or "LOCK" in error.sqlite_errorname
