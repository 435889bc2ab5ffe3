"""From a request's body to its reply's, and the record of what was decided."""

import asyncio
import itertools
import json
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.errors import CovariateError, TableError
from simselect_core.schema import Schema
from simselect_core.tables.answers import answered_lines, header_line
from simselect_core.tables.reader import Hints, TableReader
from simselect_service.bodies import batch_rows, only_field
from simselect_service.decision_log import DecisionLog
from simselect_service.metrics import Metrics
from simselect_service.refusals import Refusal
from simselect_service.served import Served
from simselect_service.settings import Settings

Item = TypeVar("Item")
_TURN_SECONDS = 0.002


@dataclass(frozen=True)
class _Part:
    """Some consecutive rows of a batch, answered."""

    rows: Floats
    chosen: Indices
    inside: Flags

    @classmethod
    def of(cls, served: Served, rows: Floats) -> "_Part":
        return cls(rows, served.model.choose(rows), served.model.region.contains(rows))


class Answers:
    def __init__(self, settings: Settings, metrics: Metrics, log: DecisionLog | None) -> None:
        self._settings, self._metrics, self._log = settings, metrics, log

    def select(self, served: Served, body: bytes, request_id: str) -> bytes:
        try:
            row = served.model.schema.encode(only_field(body, "covariates"))
        except CovariateError as error:
            raise Refusal.of_covariate(error, "covariates") from None
        choice = served.model.select_encoded(row)
        served.window.add(row)
        self._metrics.decisions(served.name, choice.decision).inc()
        if not choice.in_distribution:
            self._metrics.outside(served.name).inc()
        if self._log is not None:
            self._log.write(request_id, served, [(None, np.array(row), choice.decision, choice.in_distribution)])
        return served.reply(choice)

    async def select_batch(self, served: Served, body: bytes, request_id: str) -> bytes:
        labels, parts, decisions, flags = [json.dumps(label) for label in served.model.labels], [], [], []
        async for rows in _in_turns(_encoded(served.model.schema, batch_rows(body)), self._settings.max_rows):
            parts.append(part := _Part.of(served, np.array(rows)))
            decisions.append(",".join([labels[index] for index in part.chosen.tolist()]))
            flags.append(json.dumps(part.inside.tolist(), separators=(",", ":"))[1:-1])
        outside = await self._record(served, parts, request_id)
        warning = (
            f"The certificate does not speak for {outside:,} of the rows: they are outside the training distribution."
        )
        rest = {"certificate": served.certificate, "warnings": [warning] if outside else [], "model": served.identity}
        lists = f'"decisions":[{",".join(decisions)}],"in_distribution":[{",".join(flags)}]'
        return f"{{{lists},{json.dumps(rest)[1:]}".encode()

    async def select_table(self, served: Served, body: bytes, hints: Hints, request_id: str) -> bytes:
        most_bytes, parts = self._settings.max_body_bytes, []
        try:
            table = await asyncio.to_thread(TableReader, body, served.model.schema.covariates, hints, 4 * most_bytes)
            most_rows = min(self._settings.max_rows, most_bytes // len(table.header))  # short rows are padded
            remaining, lines = table.rows(), [header_line(table)]
            first = await asyncio.to_thread(lambda: list(itertools.islice(remaining, 1)))  # a workbook opens slowly
            async for rows in _in_turns(itertools.chain(first, remaining), most_rows):
                parts.append(part := _Part.of(served, table.encode(rows)))
                lines.append(answered_lines(served.model, rows, part.chosen, part.inside))
        except TableError as error:
            raise Refusal(422, str(error)) from None
        await self._record(served, parts, request_id)
        return "".join(lines).encode(errors="replace")

    async def _record(self, served: Served, parts: list[_Part], request_id: str) -> int:
        """Count and log a batch, once all of it is known to be good. Returns how many rows are outside."""
        if not parts:
            return 0
        labels = served.model.labels
        rows, chosen, inside = (
            np.concatenate(arrays) for arrays in zip(*((p.rows, p.chosen, p.inside) for p in parts))
        )
        served.window.add_many(rows)
        for index, count in zip(*np.unique(chosen, return_counts=True)):
            self._metrics.decisions(served.name, labels[index]).inc(int(count))
        self._metrics.outside(served.name).inc(outside := int((~inside).sum()))
        if self._log is not None:
            answers = zip(itertools.count(), rows, map(labels.__getitem__, chosen), map(bool, inside))
            async for some in _in_turns(answers, len(rows)):
                self._log.write(request_id, served, some)
        return outside


async def _in_turns(rows: Iterator[Item], most: int) -> AsyncIterator[list[Item]]:
    """The rows in parts that take about two milliseconds each to deal with; other requests go in between."""
    size, count = 16, 0
    while True:
        start = time.perf_counter()
        if not (part := list(itertools.islice(rows, size))):
            return
        if (count := count + len(part)) > most:
            raise Refusal(413, f"This batch may have at most {most:,} rows. Send it in parts.")
        yield part
        size = 2 * size if time.perf_counter() - start < _TURN_SECONDS else max(8, 3 * size // 4)
        await asyncio.sleep(0)


def _encoded(schema: Schema, rows: Iterable[object]) -> Iterator[list[float]]:
    for index, row in enumerate(rows):
        try:
            yield schema.encode(row)
        except CovariateError as error:
            raise Refusal.of_covariate(error, "rows", index, prefix=f"Row {index} (counting from 0): ") from None
