"""Services to measure ours against, for `uvicorn --factory`."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel


class Request(BaseModel):
    covariates: dict[str, float]


def usual() -> FastAPI:
    """The usual way to serve a model: a plain route that calls scikit-learn's `predict`."""
    import numpy as np
    from sklearn.neighbors import KNeighborsClassifier

    rng = np.random.default_rng(0)
    app, classifier = FastAPI(), KNeighborsClassifier(1).fit(rng.normal(195, 40, (39, 2)), rng.integers(8, size=39))

    @app.post("/select")
    def select(request: Request) -> dict[str, int]:
        return {"decision": int(classifier.predict([list(request.covariates.values())])[0])}

    return app


def empty() -> FastAPI:
    app = FastAPI()

    @app.post("/select")
    async def select(request: Request) -> dict[str, int]:
        return {"decision": 0}

    return app


def bare() -> Any:
    async def app(scope: Any, receive: Any, send: Any) -> None:
        await receive()
        await send({"type": "http.response.start", "status": 200, "headers": [(b"content-length", b"2")]})
        await send({"type": "http.response.body", "body": b"{}"})

    return app
