"""All that a checkpoint holds, for a run that it does not belong to. The checkpoint is left as it is."""

import json
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CheckpointError
from simselect_core.grids.axes import Positions, as_positions
from simselect_training.simulation.checkpoint.checkpoint import FORMAT_VERSION
from simselect_training.simulation.checkpoint.checkpoint_file import FILE_NAME, LOG_NAME, SITES_TABLE

_POINTS = """SELECT stage, point, site, drew, outputs, crc, covariates, slate, common
             FROM points LEFT JOIN sites USING (stage, point, site) ORDER BY points.rowid"""


@dataclass(frozen=True)
class StoredPoint:
    """`data` is for `decode`. Releases before 0.3 kept no `row`, `slate` or `common`, which are then None."""

    stage: str
    index: int
    site: int
    used_rng: bool
    data: bytes
    row: Floats | None
    slate: Positions | None
    common: bool | None


def read_contents(folder: Path) -> tuple[dict[str, Any], list[StoredPoint]]:
    """The record of the run, by name, and every point that is whole, the oldest first."""
    if not (folder / FILE_NAME).is_file():
        raise CheckpointError(f"{folder} is no checkpoint: it has no {FILE_NAME}.")
    with _opened_copy(folder) as db:
        run = {name: json.loads(value) for name, value in db.execute("SELECT name, value FROM run")}
        if run.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise CheckpointError(f"The checkpoint {folder} is from a newer simselect. Upgrade to reuse it.")
        db.execute(SITES_TABLE)
        points = []
        for stage, index, site, drew, data, crc, covariates, slate, common in db.execute(_POINTS):
            if zlib.crc32(data) == crc:
                row = None if covariates is None else np.frombuffer(covariates, "<f8")
                positions = None if slate is None else as_positions(json.loads(slate))
                points.append(StoredPoint(stage, index, site, bool(drew), data, row, positions, common))
    return run, points


@contextmanager
def _opened_copy(folder: Path) -> Iterator[sqlite3.Connection]:
    """SQLite writes to a file in order to read its log, and this one may be in use, or on a disk that is read-only."""
    try:
        with tempfile.TemporaryDirectory(prefix="simselect-") as copy:
            for name in (FILE_NAME, LOG_NAME):
                if (folder / name).exists():
                    shutil.copyfile(folder / name, Path(copy, name))
            with closing(sqlite3.connect(Path(copy, FILE_NAME))) as db:
                yield db
    except CheckpointError:
        raise
    except (sqlite3.Error, OSError, ValueError) as error:
        raise CheckpointError(f"Cannot read the checkpoint {folder}: {error}.") from error
