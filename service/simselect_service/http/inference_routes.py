"""The routes under /v2. They are left out of our OpenAPI schema, since the protocol has its own."""

from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from simselect_core.errors import shown
from simselect_service.answers import Answers
from simselect_service.inference.replies import model_metadata
from simselect_service.inference.requests import JSON_LENGTH_HEADER
from simselect_service.models.served import Served
from simselect_service.models.store import Store
from simselect_service.refusals import Refusal


def add_inference_routes(app: FastAPI, store: Store, answers: Answers) -> None:
    """Health, metadata and inference, for a model with or without its version."""
    get = partial(app.api_route, methods=["GET", "HEAD"], include_in_schema=False)
    post = partial(app.post, include_in_schema=False)

    @get("/v2")
    async def server_metadata() -> dict[str, Any]:
        return {"name": "simselect", "version": app.version, "extensions": ["binary_tensor_data"]}

    @get("/v2/health/live")
    async def server_live() -> dict[str, bool]:
        return {"live": True}

    @get("/v2/health/ready")
    async def server_ready() -> Response:
        try:
            check_ready(store)
        except Refusal as refusal:
            return JSONResponse({"ready": False, "error": str(refusal)}, refusal.status)
        return JSONResponse({"ready": True})

    @get("/v2/models")
    async def model_names() -> dict[str, list[str]]:
        return {"models": list(store.models)}

    for model_path in ("/v2/models/{name}", "/v2/models/{name}/versions/{version}"):

        @get(model_path)
        async def metadata(request: Request) -> Response:
            return JSONResponse(model_metadata(_served(store, request)))

        @get(f"{model_path}/ready")
        async def model_ready(request: Request) -> Response:
            return JSONResponse({"name": _served(store, request).name, "ready": True})

        @post(f"{model_path}/infer")
        async def infer(request: Request) -> Response:
            served = _served(store, request)
            json_length = request.headers.get(JSON_LENGTH_HEADER)
            reply = await answers.infer(served, await request.body(), json_length, request.state.request_id)
            if reply.json_length is None:
                return Response(reply.body, media_type="application/json")
            headers = {JSON_LENGTH_HEADER: str(reply.json_length)}
            return Response(reply.body, headers=headers, media_type="application/octet-stream")


def check_ready(store: Store) -> None:
    """A Refusal unless a model is loaded: the default one, if a default is set."""
    if store.default or not store.models:
        store.find(None)


def _served(store: Store, request: Request) -> Served:
    served = store.find(request.path_params["name"])
    version = request.path_params.get("version", served.model.version)
    if version != served.model.version:
        fault = f"Model {served.name!r} is served in version {served.model.version}, not {shown(version)}."
        raise Refusal(404, f"{fault} Leave the version out to get whichever is served.")
    return served
