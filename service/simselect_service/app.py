"""The FastAPI application: every route, and the schema."""

from importlib import metadata
from typing import Any

from fastapi import FastAPI, Request, Response

from simselect_service import openapi
from simselect_service.answers import Answers
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings
from simselect_service.store import Store

JSON = "application/json"


def create_app(settings: Settings) -> FastAPI:
    store, answers = Store(settings), Answers(settings)
    app = FastAPI(title="simselect", version=metadata.version("simselect"), description="Select online.")
    refusals = openapi.refusals(404, 413, 422, 503)

    @app.exception_handler(Refusal)
    async def refuse(_: Request, refusal: Refusal) -> Response:
        return Response(refusal.body(), refusal.status, media_type=JSON)

    @app.post("/models/{name}/select", response_model=openapi.Selection, responses=refusals)
    @app.post("/select", response_model=openapi.Selection, responses=refusals)
    async def select(request: Request) -> Response:
        return Response(
            answers.select(store.find(request.path_params.get("name")), await request.body()), media_type=JSON
        )

    @app.post("/models/{name}/select/batch", response_model=openapi.BatchSelection, responses=refusals)
    @app.post("/select/batch", response_model=openapi.BatchSelection, responses=refusals)
    async def select_batch(request: Request) -> Response:
        served = store.find(request.path_params.get("name"))
        return Response(await answers.select_batch(served, await request.body()), media_type=JSON)

    @app.get("/model")
    async def model() -> dict[str, Any]:
        return store.find(None).describe()

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        return {"status": "alive"}

    @app.get("/readyz")
    async def readyz() -> dict[str, str]:
        store.find(None)
        return {"status": "ready"}

    app.openapi = lambda: openapi.document(app, store.models, store.find(None), False)  # type: ignore[method-assign]
    return app
