"""A posted table, answered as CSV."""

import pickle
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simselect_core.errors import CovariateError, TableError
from simselect_core.model.model import Model
from simselect_core.tables.answers import answered_lines, decide_for_table, header_line
from simselect_core.tables.files.text import Row
from simselect_core.tables.reader import Hints, TableReader
from simselect_service.batches.batch import Batch, too_many_rows
from simselect_service.batches.compressed_reply import CompressedText
from simselect_service.parsing.charsets import check_named_encoding
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings
from simselect_service.time_slices import TimeSlices

_WORKBOOK_EXPANSION = 4  # a workbook may unpack to this many times the body limit; a rule of thumb


@dataclass(frozen=True)
class AnsweredTable:
    """The decisions, the table with them as CSV, and the reader's warnings."""

    batch: Batch
    csv: CompressedText
    notes: list[str]


async def answer_table(model: Model, body: bytes, hints: Hints, settings: Settings) -> AnsweredTable:
    """A Refusal if the table is wrong. Its rows are counted before any is decided."""
    check_named_encoding(hints.encoding)
    slices = TimeSlices(in_thread=True)  # even a small body may be a workbook, or have thousands of columns
    try:
        most_unpacked = _WORKBOOK_EXPANSION * settings.max_body_bytes
        table = await slices.call(TableReader, body, model.schema.covariates, hints, most_unpacked)
        most_when_padded = settings.max_body_bytes // len(table.header)  # short rows are filled up with empty cells
        held = _HeldRows(min(settings.most_rows(len(model.schema)), most_when_padded))
        await slices.each_part(table.rows(), held.add, _weight)
        batch = Batch.undecided(model, np.empty((held.count, len(model.schema))))
        lines = CompressedText()
        lines.write(header_line(model, table))
        n_answered = 0

        def answer(rows: list[Row]) -> None:
            nonlocal n_answered
            part = slice(n_answered, n_answered + len(rows))
            batch.rows[part] = table.encode(rows)
            decided = decide_for_table(model, rows, batch.rows[part])
            batch.fill(part, decided, model.region.contains(batch.rows[part]))
            lines.write(answered_lines(model, rows, decided, batch.inside[part]))
            n_answered += len(rows)

        await slices.each_part(held.take(), answer, _weight)
    except (TableError, CovariateError) as error:
        raise Refusal(422, str(error)) from None
    return AnsweredTable(batch, lines, table.notes)


def _weight(row: Row) -> int:
    _, cells = row
    return sum(map(sys.getsizeof, cells))


class _HeldRows:
    """Up to `most` rows that wait to be decided.

    They are pickled, since Python's cells take ten times the memory, and compressed, since text may unpack or decode to
    several times the body.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._parts: deque[bytes] = deque()
        self.count = 0

    def add(self, rows: list[Row]) -> None:
        self.count += len(rows)
        if self.count > self._most:
            raise too_many_rows(self._most)
        self._parts.append(zlib.compress(pickle.dumps(rows), zlib.Z_BEST_SPEED))

    def take(self) -> Iterator[Row]:
        while self._parts:
            yield from pickle.loads(zlib.decompress(self._parts.popleft()))
