"""What serving behind a proxy or to a browser may need: a path prefix, and cross-origin requests."""

from urllib.parse import urlsplit

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from simselect_service.settings import Settings

# A prefix that starts like a route cannot be told from one, so the proxy must take it off.
_ROUTE_STARTS = ("select", "model", "models", "v2", "healthz", "readyz", "metrics", "docs", "openapi.json")
_EXPOSED_HEADERS = (
    "X-Request-ID",
    "X-Model-Version",
    "X-Gap-Bound",
    "X-Nearby-Bound",
    "X-Gain-Bound",
    "X-Limits-Certified",
    "X-Limits-Kept-Low",
    "X-Limits-Kept-High",
    "X-Rarest-Event",
    "X-Certificate-Warnings",
    "X-Table-Warnings",
    "Inference-Header-Content-Length",
)


def behind_proxy(app: ASGIApp, settings: Settings) -> ASGIApp:
    """`app` with whatever the settings ask for. By default that is nothing, and so costs a request nothing."""
    if settings.root_path:
        app = _UnderPrefix(app, settings.root_path)
    if origins := settings.origins:
        methods = ("GET", "HEAD", "POST")
        app = CORSMiddleware(app, origins, allow_methods=methods, allow_headers=["*"], expose_headers=_EXPOSED_HEADERS)
    return app


class _UnderPrefix:
    """Serves `app` under `prefix`, whether or not the proxy has taken that off the path."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix
        self._may_be_left_on = prefix.split("/")[1] not in _ROUTE_STARTS

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def relay(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [_for_any_host(name, value) for name, value in message["headers"]]
            await send(message)

        if scope["type"] == "http":
            scope["root_path"] = self._prefix
            is_left_on = self._may_be_left_on and f"{scope['path']}/".startswith(f"{self._prefix}/")
            if not is_left_on:
                scope["path"] = self._prefix + scope["path"]
        await self._app(scope, receive, relay)


def _for_any_host(name: bytes, value: bytes) -> tuple[bytes, bytes]:
    """A redirect keeps only its path and query, since the caller knows the proxy's scheme and host, and we do not."""
    if name == b"location":
        value = urlsplit(value)._replace(scheme=b"", netloc=b"").geturl()
    return name, value
