"""From a request's body to its reply's, and the record of what was decided."""

import itertools
import json
from collections.abc import Iterable
from functools import partial

import numpy as np

from simselect_core.errors import CovariateError
from simselect_core.tables.reader import Hints
from simselect_service.batches.batch import Batch, decide, encode_rows
from simselect_service.batches.posted_table import AnsweredTable, answer_table
from simselect_service.inference.replies import Reply, write_reply
from simselect_service.inference.requests import read_request
from simselect_service.models.served import Served
from simselect_service.monitoring.decision_log import DecisionLog, Logged
from simselect_service.monitoring.metrics import Metrics
from simselect_service.parsing.bodies import batch_rows, selection
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings
from simselect_service.time_slices import SMALL_BODY, TimeSlices

_FEW_ALTERNATIVES = 200  # a rule of thumb for what is listed too quickly to hold other requests up


class Answers:
    """Answers requests, and records each decision in the metrics, the drift window and the log.

    Each method raises a Refusal if the body is wrong, and then records nothing.
    """

    def __init__(self, settings: Settings, metrics: Metrics, log: DecisionLog | None) -> None:
        self._settings = settings
        self._metrics = metrics
        self._log = log

    async def select(self, served: Served, body: bytes, content_type: str, request_id: str) -> bytes:
        """The JSON reply to {"covariates": ...}."""
        try:
            if len(body) > SMALL_BODY:
                row, top = await TimeSlices(in_thread=True).call(_encoded_selection, served, body, content_type)
            else:
                row, top = _encoded_selection(served, body, content_type)
            choice = served.model.select_encoded(row)
        except CovariateError as error:
            raise Refusal.of_covariate(error, "covariates") from None
        if top is None:
            reply = served.reply(choice)
        else:
            slices = TimeSlices(in_thread=min(top, served.model.n_decisions) > _FEW_ALTERNATIVES)
            alternatives = await slices.call(served.model.chooser.rank, row, top)
            reply = await slices.call(served.reply, choice, alternatives)
        served.window.add(row)
        self._metrics.count_choice(served, choice.decision)
        if not choice.in_distribution:
            self._metrics.outside(served.name).inc()
        if self._log is not None:
            logged = Logged(
                None, np.array(row), choice.decision, choice.in_distribution, choice.feasible, choice.estimates
            )
            self._log.write(request_id, served, [logged])
        return reply

    async def select_batch(self, served: Served, body: bytes, content_type: str, request_id: str) -> bytes:
        """The JSON reply to {"rows": [...]}."""
        slices = TimeSlices.for_body(body)
        rows = await encode_rows(served.model.schema, batch_rows(body, content_type), self._settings.max_rows, slices)
        batch = await decide(served.model, rows, slices)
        await self._record(served, batch, request_id)
        return await slices.call(_batch_reply, served, batch)

    async def select_table(self, served: Served, body: bytes, hints: Hints, request_id: str) -> AnsweredTable:
        """The posted table, with a decision on each row."""
        answered = await answer_table(served.model, body, hints, self._settings)
        await self._record(served, answered.batch, request_id)
        return answered

    async def infer(self, served: Served, body: bytes, json_length: str | None, request_id: str) -> Reply:
        """The reply to a request of the Open Inference Protocol, whose JSON may be followed by binary tensors."""
        slices = TimeSlices.for_body(body)
        most_rows = self._settings.most_rows(len(served.model.schema))
        request = await slices.call(read_request, served, body, json_length, most_rows)
        batch = await decide(served.model, request.rows, slices)
        await self._record(served, batch, request_id)
        return await slices.call(write_reply, served, request, batch)

    async def _record(self, served: Served, batch: Batch, request_id: str) -> None:
        """Count and log a batch, once all of it is known to be good."""
        if not len(batch.rows):
            return
        served.window.add_many(batch.rows)
        self._metrics.count_choices(served, batch.chosen)
        self._metrics.outside(served.name).inc(int((~batch.inside).sum()))
        if self._log is not None:
            feasible: Iterable[bool | None] = itertools.repeat(None)
            if served.model.terms.constraints:
                feasible = batch.feasible.tolist()
            decisions = batch.decisions(served.model)
            answers = map(Logged, itertools.count(), batch.rows, decisions, batch.inside.tolist(), feasible)
            await TimeSlices(in_thread=False).each_part(answers, partial(self._log.write, request_id, served))


def _encoded_selection(served: Served, body: bytes, content_type: str) -> tuple[list[float], int | None]:
    covariates, top = selection(body, content_type)
    return served.model.schema.encode(covariates), top


def _batch_reply(served: Served, batch: Batch) -> bytes:
    reply: dict[str, object] = {"decisions": batch.decisions(served.model), "in_distribution": batch.inside.tolist()}
    if served.model.terms.constraints:
        reply["feasible"] = batch.feasible.tolist()
    reply |= {"certificate": served.certificate, "warnings": batch.warnings(served.model), "model": served.identity}
    return json.dumps(reply, separators=(",", ":")).encode()
