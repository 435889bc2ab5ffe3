"""From a request's body to its reply's, whatever route it came by."""

import asyncio
import itertools
import json
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import TypeVar

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError
from simselect_core.schema import Schema
from simselect_service.bodies import batch_rows, only_field
from simselect_service.refusals import Refusal
from simselect_service.served import Served
from simselect_service.settings import Settings

Item = TypeVar("Item")
_TURN_SECONDS = 0.001


class Answers:
    def __init__(self, settings: Settings) -> None:
        self._max_rows = settings.max_rows

    def select(self, served: Served, body: bytes) -> bytes:
        try:
            row = served.model.schema.encode(only_field(body, "covariates"))
        except CovariateError as error:
            raise Refusal.of_covariate(error, "covariates") from None
        return served.reply(served.model.select_encoded(row))

    async def select_batch(self, served: Served, body: bytes) -> bytes:
        model, labels = served.model, [json.dumps(label) for label in served.model.labels]
        decisions, flags, outside = [], [], 0
        async for part in self._in_turns(_encoded(model.schema, batch_rows(body))):
            rows: Floats = np.array(part)
            chosen, inside = model.choose(rows), model.region.contains(rows)
            decisions.append(",".join([labels[index] for index in chosen.tolist()]))
            flags.append(json.dumps(inside.tolist(), separators=(",", ":"))[1:-1])
            outside += len(part) - int(inside.sum())
        warning = (
            f"The certificate does not speak for {outside:,} of the rows: they are outside the training distribution."
        )
        rest = {"certificate": served.certificate, "warnings": [warning] if outside else [], "model": served.identity}
        lists = f'"decisions":[{",".join(decisions)}],"in_distribution":[{",".join(flags)}]'
        return f"{{{lists},{json.dumps(rest)[1:]}".encode()

    async def _in_turns(self, rows: Iterator[Item]) -> AsyncIterator[list[Item]]:
        """The rows in parts that take about a millisecond each to answer, with other requests served in between."""
        size, count = 16, 0
        while True:
            start = time.perf_counter()
            if not (part := list(itertools.islice(rows, size))):
                return
            if (count := count + len(part)) > self._max_rows:
                raise Refusal(413, f"A batch may have at most {self._max_rows:,} rows. Send it in parts.")
            yield part
            size = 2 * size if time.perf_counter() - start < _TURN_SECONDS else max(1, 3 * size // 4)
            await asyncio.sleep(0)


def _encoded(schema: Schema, rows: Iterable[object]) -> Iterator[list[float]]:
    for index, row in enumerate(rows):
        try:
            yield schema.encode(row)
        except CovariateError as error:
            raise Refusal.of_covariate(error, "rows", index, prefix=f"Row {index} (counting from 0): ") from None
