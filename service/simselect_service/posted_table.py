"""A posted table, answered as CSV."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from simselect_core.errors import CovariateError, TableError
from simselect_core.model import Model
from simselect_core.tables.answers import answered_lines, decide_for_table, header_line
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.text import Row
from simselect_service.batch import Batch, too_many_rows
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings
from simselect_service.turns import Turns

_WORKBOOK_EXPANSION = 4  # a workbook may unpack to this many times the body limit; a rule of thumb
# A table within both is held in memory, in up to about 40 MB, since reading a workbook twice would double its time.
_MOST_KEPT_CELLS = 250_000
_MOST_KEPT_BYTES = 2**22


@dataclass(frozen=True)
class AnsweredTable:
    """The decisions, the table with them as CSV, and the reader's warnings."""

    batch: Batch
    csv: bytes
    notes: list[str]


async def answer_table(model: Model, body: bytes, hints: Hints, settings: Settings) -> AnsweredTable:
    """A Refusal if the table is wrong. Its rows are counted before any is decided."""
    turns = Turns(in_thread=True)  # even a small body may be a workbook, or have thousands of columns
    try:
        most_unpacked = _WORKBOOK_EXPANSION * settings.max_body_bytes
        table = await turns.call(TableReader, body, model.schema.covariates, hints, most_unpacked)
        most_when_padded = settings.max_body_bytes // len(table.header)  # short rows are filled up with empty cells
        most_rows = min(settings.most_rows(len(model.schema)), most_when_padded)
        most_kept = _MOST_KEPT_CELLS // len(table.header) if len(body) < _MOST_KEPT_BYTES else 0
        n_rows, all_rows = await _count_rows(table, most_rows, most_kept, turns)
        batch = Batch.undecided(np.empty((n_rows, len(model.schema))))
        lines = [header_line(model, table).encode(errors="replace")]
        n_answered = 0

        def answer(rows: list[Row]) -> None:
            nonlocal n_answered
            part = slice(n_answered, n_answered + len(rows))
            batch.rows[part] = table.encode(rows)
            decided = decide_for_table(model, rows, batch.rows[part])
            batch.fill(part, decided, model.region.contains(batch.rows[part]))
            lines.append(answered_lines(model, rows, decided, batch.inside[part]).encode(errors="replace"))
            n_answered += len(rows)

        await turns.each_part(all_rows, answer)
    except (TableError, CovariateError) as error:
        raise Refusal(422, str(error)) from None
    return AnsweredTable(batch, b"".join(lines), table.notes)


async def _count_rows(table: TableReader, most: int, most_kept: int, turns: Turns) -> tuple[int, Iterable[Row]]:
    """How many rows there are, and the rows: as kept from counting if they are no more than `most_kept`."""
    kept: list[Row] = []
    n_rows = 0

    def count(rows: list[Row]) -> None:
        nonlocal n_rows
        n_rows += len(rows)
        if n_rows > most:
            raise too_many_rows(most)
        kept.extend(rows)
        if n_rows > most_kept:
            kept.clear()

    await turns.each_part(table.rows(), count)
    return n_rows, table.rows() if n_rows > most_kept else kept
