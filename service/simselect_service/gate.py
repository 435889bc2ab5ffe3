"""What every request passes through: the API key, the body limit, a request id, and the request metrics.

`POST /select` is answered here too, since FastAPI's routing and dependency handling cost several times the answer.
Every other request goes on to the FastAPI application.
"""

import hashlib
import hmac
import itertools
import re
import secrets
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from simselect_service import page
from simselect_service.answers import Answers
from simselect_service.metrics import Metrics
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings
from simselect_service.store import Store

MAX_SINGLE_BYTES = 2**20  # for anything but a batch
_OPEN_PATHS = ("/healthz", "/readyz")
_NAMED_SELECT = re.compile(r"/models/([^/]+)/select")
_JSON = (b"content-type", b"application/json")
_CLIENT_LEFT = 499


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, store: Store, answers: Answers, metrics: Metrics) -> None:
        self.app, self._store, self._answers, self._metrics = app, store, answers, metrics
        self._key = settings.api_key and hashlib.sha256(settings.api_key.get_secret_value().strip().encode()).digest()
        self._batch_limit, self._single_limit = settings.max_body_bytes, min(settings.max_body_bytes, MAX_SINGLE_BYTES)
        self._ids = map(f"{secrets.token_hex(6)}-{{}}".format, itertools.count(1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        start, path, headers = perf_counter(), scope["path"], dict(scope["headers"])
        request_id = headers.get(b"x-request-id", b"")[:128].decode("latin-1") or next(self._ids)
        route, status, extra = "other", 500, [(b"x-request-id", request_id.encode("latin-1"))]
        try:
            named = None if path == "/select" else _NAMED_SELECT.fullmatch(path)
            if selecting := scope["method"] == "POST" and (named or path == "/select"):
                route = "/models/{name}/select" if named else path
            if self._key and path not in _OPEN_PATHS and not self._admits(headers):
                raise Refusal(
                    401, "This service needs its API key, as `Authorization: Bearer KEY` or `X-API-Key: KEY`."
                )
            limit = self._batch_limit if path.endswith("/batch") else self._single_limit
            body = await _read_body(receive, headers, limit)
            if not selecting:
                scope["state"] = {"request_id": request_id}
                status = await self._pass_on(scope, body, send, extra)
                route = getattr(scope.get("route"), "path", route)
                return
            reply, status = self._answers.select(self._store.find(named[1] if named else None), body, request_id), 200
            await _respond(send, status, [_JSON, *extra], reply)
        except Refusal as refusal:
            status = refusal.status
            extra += [(b"www-authenticate", b"Bearer")] * (status == 401)
            if (
                status == 401 and path == "/"
            ):  # a browser cannot send the key until it has the page, which holds no data
                await _respond(send, status, [*page.RAW_HEADERS, *extra], page.HTML)
            else:
                await _respond(send, status, [_JSON, *extra], refusal.body())
        finally:
            self._metrics.count_request(route, status, perf_counter() - start)

    def _admits(self, headers: dict[bytes, bytes]) -> bool:
        """Digests are compared, in constant time, so that not even the key's length shows."""
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        offered = headers.get(b"x-api-key") or (token.strip() if scheme.lower() == b"bearer" else b"")
        return hmac.compare_digest(hashlib.sha256(offered).digest(), self._key or b"")

    async def _pass_on(self, scope: Scope, body: bytes, send: Send, extra: list[tuple[bytes, bytes]]) -> int:
        status, unread = 500, [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else {"type": "http.disconnect"}

        async def relay(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *extra]
            await send(message)

        await self.app(scope, replay, relay)
        return status


async def _read_body(receive: Receive, headers: dict[bytes, bytes], limit: int) -> bytes:
    """A declared length is refused unread; a chunked body as soon as it passes the limit."""
    parts, size = [], 0
    if int(headers.get(b"content-length", 0)) <= limit:
        while size <= limit:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise Refusal(_CLIENT_LEFT, "The client left.")
            parts.append(message.get("body", b""))
            size += len(parts[-1])
            if size <= limit and not message.get("more_body"):
                return b"".join(parts)
    raise Refusal(413, f"The body is over this route's limit of {limit:,} bytes.")


async def _respond(send: Send, status: int, headers: list[tuple[bytes, bytes]], body: bytes) -> None:
    headers.append((b"content-length", b"%d" % len(body)))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
