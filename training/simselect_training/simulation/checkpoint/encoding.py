"""A point as a checkpoint's columns hold it."""

import hashlib
import json

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.grids.axes import Positions
from simselect_training.simulation.point import Point, site_of

_SITE_BYTES = 7  # the most that always fit in SQLite's signed 64-bit integer


def key_of(point: Point) -> tuple[str, int, int]:
    """The columns `stage`, `point` and `site`."""
    return point.stage, point.index, site_digest(point.row, point.slate)


def site_digest(row: Floats, slate: Positions | None) -> int:
    """The column `site`, which stands for the covariates and any slate."""
    return int.from_bytes(hashlib.sha256(site_of(row, slate)).digest()[:_SITE_BYTES])


def encoded(lengths: list[int], outputs: Floats, named: dict[str, Floats], *, has_slate: bool) -> bytes:
    """The column `outputs`: each decision's count, then the signed objective.

    A point with a slate begins with minus the slate's length. With named outputs there follow their names, as one line
    of JSON, and then the values of each.
    """
    head = [-len(lengths), *lengths] if has_slate else lengths
    parts = [np.array(head, "<i8").tobytes(), outputs.astype("<f8").tobytes()]
    if named:
        parts.append(json.dumps(list(named)).encode() + b"\n")
        parts += [values.astype("<f8").tobytes() for values in named.values()]
    return b"".join(parts)


def lengths_in(data: bytes, n_decisions: int) -> tuple[Indices, int]:
    """Each decision's count in `data`, and where the outputs begin. A point with no slate has `n_decisions`."""
    first = np.frombuffer(data, "<i8", 1)
    start, count = (first.nbytes, -int(first[0])) if first[0] < 0 else (0, n_decisions)
    lengths = np.frombuffer(data, "<i8", count, offset=start)
    return lengths, start + lengths.nbytes


def decode(data: bytes, point: Point) -> None:
    """Give `point` the outputs that `encoded` made into `data`."""
    lengths, start = lengths_in(data, len(point.counts))
    outputs = np.frombuffer(data, "<f8", int(lengths.sum()), offset=start)
    names_line, _, values = data[start + outputs.nbytes :].partition(b"\n")
    names = json.loads(names_line) if names_line else []
    table = np.frombuffer(values, "<f8").reshape(len(names), len(outputs))
    point.unpack(lengths.tolist(), outputs, dict(zip(names, table)))
