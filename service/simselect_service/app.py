"""The FastAPI application: every route, and the watch on the model files."""

import asyncio
import json
import logging
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exception_handlers import http_exception_handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from simselect_core.tables.files.formats import PARQUET_SIGNATURE
from simselect_core.tables.reader import Hints
from simselect_core.version import VERSION
from simselect_service import page
from simselect_service.answers import Answers
from simselect_service.batches.compressed_reply import CompressedReply
from simselect_service.http import memory, openapi
from simselect_service.http.gate import Gate
from simselect_service.http.inference_routes import add_inference_routes, check_ready
from simselect_service.http.proxy import behind_proxy
from simselect_service.models.served import Served
from simselect_service.models.store import Store
from simselect_service.monitoring.decision_log import DecisionLog
from simselect_service.monitoring.metrics import Metrics
from simselect_service.parsing.charsets import declared_encoding
from simselect_service.refusals import Refusal, is_inference_path
from simselect_service.settings import Settings
from simselect_service.time_slices import SWITCH_SECONDS

JSON = "application/json"
_TABLE_TYPES = ("csv", "tab-separated-values", "spreadsheetml", "ms-excel", "parquet", "gzip")
log = logging.getLogger("simselect")


def create_app(settings: Settings, store: Store) -> ASGIApp:
    """The whole ASGI application for the models in `store`: FastAPI's routes behind the gate."""
    metrics = Metrics(store)
    metrics.load_failures.inc(len(store.faults))
    decision_log = DecisionLog(settings.decision_log, metrics.log_failures.inc) if settings.decision_log else None
    answers = Answers(settings, metrics, decision_log)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        sys.setswitchinterval(SWITCH_SECONDS)
        memory.keep_heap_small()
        watcher = asyncio.create_task(_watch(settings.poll_seconds, store, metrics, decision_log))
        yield
        watcher.cancel()

    app = FastAPI(
        title="simselect",
        version=VERSION,
        description=(
            "Post covariates; get a decision, and a certified bound on how far it falls short of the best, on how "
            "often the policy keeps to its limits, or on its gain over a baseline."
        ),
        lifespan=lifespan,
        redoc_url=None,
        responses=openapi.refusals(401) if settings.api_key else None,
    )
    _add_model_routes(app, store, answers)
    _add_service_routes(app, store, metrics)
    add_inference_routes(app, store, answers)
    _add_error_replies(app, settings.root_path)

    def schema() -> dict[str, Any]:
        default = None
        with suppress(Refusal):
            default = store.find(None)
        document = openapi.document(app, store.models, default, keyed=settings.api_key is not None)
        return document | {"servers": [{"url": settings.root_path}]} if settings.root_path else document

    app.openapi = schema  # type: ignore[method-assign]
    return behind_proxy(Gate(app, settings, store, answers, metrics), settings)


async def _watch(poll_seconds: float, store: Store, metrics: Metrics, decision_log: DecisionLog | None) -> None:
    """Follow the model files and the decision log's rotation, until cancelled."""
    while True:
        await asyncio.sleep(poll_seconds)
        try:
            failed = await asyncio.to_thread(store.refresh)
            metrics.load_failures.inc(len(failed))
        except Exception:
            log.exception("Looking for changed models failed, and will be tried again.")
        if decision_log is not None:
            decision_log.release()


def _add_error_replies(app: FastAPI, root_path: str) -> None:
    @app.exception_handler(Refusal)
    async def refuse(request: Request, refusal: Refusal) -> Response:
        status, body = refusal.reply(request.scope["path"].removeprefix(root_path))
        return Response(body, status, media_type=JSON)

    @app.exception_handler(HTTPException)
    async def refuse_route(request: Request, error: HTTPException) -> Response:
        if not is_inference_path(request.scope["path"].removeprefix(root_path)):
            return await http_exception_handler(request, error)
        response = await refuse(request, Refusal(error.status_code, error.detail))
        response.headers.update(error.headers or {})
        return response


def _add_model_routes(app: FastAPI, store: Store, answers: Answers) -> None:
    """Each route twice: for the default model, and for a named one."""

    async def default() -> Served:
        return store.find(None)

    async def named(name: str) -> Served:
        return store.find(name)

    for prefix, finder in (("", default), ("/models/{name}", named)):

        async def describe(served: Annotated[Served, Depends(finder)]) -> dict[str, Any]:
            """Covariates, decisions, the whole certificate, provenance and drift."""
            return served.describe()

        async def select(request: Request, served: Annotated[Served, Depends(finder)]) -> Response:
            """The decision for one row of covariates."""
            # `Gate` answers this route first, by the same call. It stands here for the OpenAPI document.
            body = await request.body()
            reply = await answers.select(served, body, _content_type(request), request.state.request_id)
            return Response(reply, media_type=JSON)

        async def select_batch(
            request: Request,
            served: Annotated[Served, Depends(finder)],
            encoding: str = "",
            decimal: str = "",
            sheet: str = "",
        ) -> Response:
            """A decision for each row, in order. A table, such as CSV or Parquet, gets CSV back, by the parameters."""
            body = await request.body()
            request_id = request.state.request_id
            content_type = _content_type(request)
            if not any(kind in content_type for kind in _TABLE_TYPES) and not body.startswith(PARQUET_SIGNATURE):
                reply = await answers.select_batch(served, body, content_type, request_id)
                return Response(reply, media_type=JSON)
            hints = Hints(encoding or declared_encoding(content_type, body), decimal or None, sheet or None)
            table = await answers.select_table(served, body, hints, request_id)
            return CompressedReply(table.csv, "text/csv", _table_headers(served, table.notes))

        refusals = openapi.refusals(404, 413, 415, 422, 503)
        descriptions = openapi.refusals(404, 503) | {200: {"model": openapi.Description}}
        app.get(prefix or "/model", responses=descriptions)(describe)
        app.post(f"{prefix}/select", response_model=openapi.Selection, responses=refusals)(select)
        or_csv: dict[int | str, dict[str, Any]] = refusals | {200: {"content": {"text/csv": {}}}}
        app.post(f"{prefix}/select/batch", response_model=openapi.BatchSelection, responses=or_csv)(select_batch)


def _content_type(request: Request) -> str:
    return request.headers.get("content-type", "").lower()


def _table_headers(served: Served, notes: list[str]) -> dict[str, str]:
    """A CSV reply has no place for the version, the certificate and the reader's `notes`, so they go in headers."""
    certificate = served.model.certificate
    headers = {"X-Model-Version": served.model.version, "X-Gap-Bound": str(certificate.gap_bound)}
    if certificate.nearby_bound is not None:
        headers["X-Nearby-Bound"] = str(certificate.nearby_bound)
    if certificate.kind == "gain" and certificate.gain is not None:
        headers["X-Gain-Bound"] = str(certificate.gain.lower_bound)
    if served.model.terms.constraints:
        headers["X-Limits-Certified"] = json.dumps(served.model.limits_certified)
    if kept := served.certificate.get("limits_kept"):
        headers["X-Limits-Kept-Low"] = str(kept["low"])
        headers["X-Limits-Kept-High"] = str(kept["high"])
    if certificate.rarest_event is not None:
        headers["X-Rarest-Event"] = str(certificate.rarest_event)
    if certificate.warnings:
        headers["X-Certificate-Warnings"] = str(len(certificate.warnings))
    if notes:
        headers["X-Table-Warnings"] = json.dumps(notes)
    return headers


def _add_service_routes(app: FastAPI, store: Store, metrics: Metrics) -> None:
    @app.get("/models")
    async def models() -> dict[str, Any]:
        """The models being served, and the files that cannot be loaded."""
        listing = [served.identity | {"certificate": served.certificate} for served in store.models.values()]
        return {"models": listing, "default": store.default, "failed": [path.name for path in store.faults]}

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        """The process is alive."""
        return {"status": "alive"}

    @app.head("/readyz", include_in_schema=False)
    @app.get("/readyz", responses=openapi.refusals(503))
    async def readyz() -> dict[str, str]:
        """A model is loaded: the default one, if a default is set."""
        check_ready(store)
        return {"status": "ready"}

    @app.get("/metrics", response_class=Response)
    async def prometheus() -> Response:
        return Response(metrics.text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/", include_in_schema=False)
    async def home() -> Response:
        return Response(page.HTML, headers=page.HEADERS)
