"""From a request's body to its reply's, and the record of what was decided."""

import asyncio
import itertools
import json
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.choosing import Decided
from simselect_core.errors import CovariateError, TableError
from simselect_core.schema import Schema
from simselect_core.tables.answers import answered_lines, decide_for_table, header_line
from simselect_core.tables.reader import Hints, TableReader
from simselect_service.bodies import batch_rows, selection
from simselect_service.decision_log import DecisionLog, Logged
from simselect_service.metrics import Metrics
from simselect_service.refusals import Refusal
from simselect_service.served import Served
from simselect_service.settings import Settings

Item = TypeVar("Item")

_TURN_SECONDS = 0.002  # about the longest that a batch keeps a single request waiting; a rule of thumb
_FIRST_TURN_ROWS = 16  # small, since nothing is yet known of what a row costs
_LEAST_TURN_ROWS = 8  # so that a batch advances even when every turn runs over
_TURN_GROWTH = 2  # after a quick turn; doubling reaches the right size in a few turns
_TURN_SHRINKAGE = 0.75  # after a slow turn; gentler than the growth, since the delay may have had another cause
_WORKBOOK_EXPANSION = 4  # a workbook may unpack to this many times the body limit; a rule of thumb


@dataclass(frozen=True)
class _Part:
    """Some consecutive rows of a batch, answered."""

    rows: Floats
    decided: Decided
    inside: Flags


class Answers:
    """Answers requests, and records each decision in the metrics, the drift window and the log."""

    def __init__(self, settings: Settings, metrics: Metrics, log: DecisionLog | None) -> None:
        self._settings = settings
        self._metrics = metrics
        self._log = log

    def select(self, served: Served, body: bytes, request_id: str) -> bytes:
        """The JSON reply to {"covariates": ...}; a Refusal if the body is wrong."""
        covariates, top = selection(body)
        try:
            row = served.model.schema.encode(covariates)
            choice = served.model.select_encoded(row)
        except CovariateError as error:
            raise Refusal.of_covariate(error, "covariates") from None
        alternatives = None if top is None else served.model.chooser.rank(row, top)
        served.window.add(row)
        self._metrics.decisions(served.name, choice.decision).inc()
        if not choice.in_distribution:
            self._metrics.outside(served.name).inc()
        if self._log is not None:
            logged = Logged(
                None, np.array(row), choice.decision, choice.in_distribution, choice.feasible, choice.estimates
            )
            self._log.write(request_id, served, [logged])
        return served.reply(choice, alternatives)

    async def select_batch(self, served: Served, body: bytes, request_id: str) -> bytes:
        """The JSON reply to {"rows": [...]}. It is written part by part, so that no one step holds others up."""
        model = served.model
        json_labels = [json.dumps(label) for label in model.labels]
        parts = []
        lists: dict[str, list[str]] = {"decisions": [], "in_distribution": []}
        if model.terms.constraints:
            lists["feasible"] = []
        n_answered = 0
        encoded_rows = _encoded(model.schema, batch_rows(body))
        async for rows in _in_turns(encoded_rows, self._settings.max_rows):
            part = _answered(served, np.array(rows), n_answered)
            parts.append(part)
            n_answered += len(rows)
            lists["decisions"].append(",".join([json_labels[index] for index in part.decided.chosen.tolist()]))
            lists["in_distribution"].append(_json_items(part.inside))
            if model.terms.constraints:
                lists["feasible"].append(_json_items(part.decided.feasible))
        await self._record(served, parts, request_id)
        return _batch_reply(served, lists, _batch_warnings(parts))

    async def select_table(self, served: Served, body: bytes, hints: Hints, request_id: str) -> bytes:
        """The posted table as CSV, with a decision on each row; a Refusal if the table is wrong."""
        most_bytes = self._settings.max_body_bytes
        covariates = served.model.schema.covariates
        parts = []
        try:
            table = await asyncio.to_thread(TableReader, body, covariates, hints, _WORKBOOK_EXPANSION * most_bytes)
            most_rows = min(self._settings.max_rows, most_bytes // len(table.header))  # short rows are padded
            lines = [header_line(served.model, table)]
            remaining = table.rows()
            first = await asyncio.to_thread(lambda: list(itertools.islice(remaining, 1)))  # a workbook opens slowly
            async for rows in _in_turns(itertools.chain(first, remaining), most_rows):
                encoded = table.encode(rows)
                decided = decide_for_table(served.model, rows, encoded)
                part = _Part(encoded, decided, served.model.region.contains(encoded))
                parts.append(part)
                lines.append(answered_lines(served.model, rows, decided, part.inside))
        except (TableError, CovariateError) as error:
            raise Refusal(422, str(error)) from None
        await self._record(served, parts, request_id)
        return "".join(lines).encode(errors="replace")

    async def _record(self, served: Served, parts: list[_Part], request_id: str) -> None:
        """Count and log a batch, once all of it is known to be good."""
        if not parts:
            return
        labels = served.model.labels
        rows = np.concatenate([part.rows for part in parts])
        chosen = np.concatenate([part.decided.chosen for part in parts])
        inside = np.concatenate([part.inside for part in parts])
        served.window.add_many(rows)
        indices, counts = np.unique(chosen, return_counts=True)
        for index, count in zip(indices, counts):
            self._metrics.decisions(served.name, labels[index]).inc(int(count))
        self._metrics.outside(served.name).inc(int((~inside).sum()))
        if self._log is not None:
            chosen_labels = (labels[index] for index in chosen)
            feasible: Iterable[bool | None] = itertools.repeat(None)
            if served.model.terms.constraints:
                feasible = np.concatenate([part.decided.feasible for part in parts]).tolist()
            answers = map(Logged, itertools.count(), rows, chosen_labels, map(bool, inside), feasible)
            async for some in _in_turns(answers, len(rows)):
                self._log.write(request_id, served, some)


def _answered(served: Served, rows: Floats, start: int) -> _Part:
    """The rows of a JSON batch from position `start` on; a Refusal if no decision is allowed at one of them."""
    decided = served.model.decide(rows)
    if refusal := served.model.chooser.first_refusal(rows, decided):
        position, reason = refusal
        index = start + position
        raise Refusal(422, f"Row {index} (counting from 0): {reason}", "rows", index)
    return _Part(rows, decided, served.model.region.contains(rows))


def _json_items(flags: Flags) -> str:
    return json.dumps(flags.tolist(), separators=(",", ":")).strip("[]")


def _batch_warnings(parts: list[_Part]) -> list[str]:
    outside = sum(int((~part.inside).sum()) for part in parts)
    infeasible = sum(int((~part.decided.feasible).sum()) for part in parts)
    warnings = []
    if outside:
        warnings.append(
            f"The certificate does not speak for {outside:,} of the rows: they are outside the training distribution."
        )
    if infeasible:
        warnings.append(
            f"No decision is expected to meet the limits at {infeasible:,} of the rows: each got the closest one."
        )
    return warnings


def _batch_reply(served: Served, lists: dict[str, list[str]], warnings: list[str]) -> bytes:
    """Each of the `lists` is in parts that are JSON already, without brackets."""
    start = "".join(f'"{name}":[{",".join(parts)}],' for name, parts in lists.items())
    rest = json.dumps({"certificate": served.certificate, "warnings": warnings, "model": served.identity})
    return ("{" + start + rest.removeprefix("{")).encode()


async def _in_turns(rows: Iterator[Item], most: int) -> AsyncIterator[list[Item]]:
    """The rows in parts that take about two milliseconds each to deal with; other requests go in between."""
    size = _FIRST_TURN_ROWS
    count = 0
    while True:
        start = time.perf_counter()
        part = list(itertools.islice(rows, size))
        if not part:
            return
        count += len(part)
        if count > most:
            raise Refusal(413, f"This batch may have at most {most:,} rows. Send it in parts.")
        yield part
        if time.perf_counter() - start < _TURN_SECONDS:
            size *= _TURN_GROWTH
        else:
            size = max(_LEAST_TURN_ROWS, int(_TURN_SHRINKAGE * size))
        await asyncio.sleep(0)


def _encoded(schema: Schema, rows: Iterable[object]) -> Iterator[list[float]]:
    for index, row in enumerate(rows):
        try:
            yield schema.encode(row)
        except CovariateError as error:
            raise Refusal.of_covariate(error, "rows", index, prefix=f"Row {index} (counting from 0): ") from None
