"""What every request passes through: the API key, the body's limit and compression, a request id, and metrics.

`POST /select` is answered here too, since FastAPI's routing and dependency handling cost several times the answer.
Every other request goes on to the FastAPI application.
"""

import asyncio
import hashlib
import hmac
import io
import itertools
import re
import secrets
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from simselect_core.tables.files.formats import GZIP_SIGNATURE
from simselect_service import page
from simselect_service.answers import Answers
from simselect_service.http import memory
from simselect_service.models.store import Store
from simselect_service.monitoring.metrics import Metrics
from simselect_service.parsing import compression
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings

MAX_SINGLE_BYTES = 2**20  # for anything but a batch; a round limit that holds a row of many thousand covariates
_LONGEST_REQUEST_ID = 128  # bytes; room for a UUID or a trace id, while a client cannot bloat the log
_ID_PREFIX_BYTES = 6  # random, so that workers and restarts do not make up the same request ids
_OPEN_PATHS = ("/healthz", "/readyz", "/v2/health/live", "/v2/health/ready", "")  # the last only redirects to "/"
_NAMED_SELECT = re.compile(r"/models/([^/]+)/select")
_JSON = (b"content-type", b"application/json")
_CLIENT_LEFT = 499  # nginx's status for it; seen only in the metrics
_NEEDS_KEY = "This service needs its API key, as `Authorization: Bearer KEY` or `X-API-Key: KEY`."


class Gate:
    """An ASGI application. `app` gets every admitted request that is not a single selection."""

    def __init__(self, app: ASGIApp, settings: Settings, store: Store, answers: Answers, metrics: Metrics) -> None:
        self.app = app
        self._store = store
        self._answers = answers
        self._metrics = metrics
        self._key_digest = b""
        if settings.api_key:
            key = settings.api_key.get_secret_value().strip()
            self._key_digest = hashlib.sha256(key.encode()).digest()
        self._root_path = settings.root_path
        self._batch_limit = settings.max_body_bytes
        self._single_limit = min(settings.max_body_bytes, MAX_SINGLE_BYTES)
        self._id_prefix = secrets.token_hex(_ID_PREFIX_BYTES)
        self._id_numbers = itertools.count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        start = perf_counter()
        path = scope["path"].removeprefix(self._root_path)
        headers = dict(scope["headers"])
        request_id = headers.get(b"x-request-id", b"")[:_LONGEST_REQUEST_ID].decode("latin-1")
        if not request_id:
            request_id = f"{self._id_prefix}-{next(self._id_numbers)}"
        id_header = (b"x-request-id", request_id.encode("latin-1"))
        route = "other"
        status = 500  # what is counted if an exception escapes
        is_costly = False
        try:
            named = None if path == "/select" else _NAMED_SELECT.fullmatch(path)
            selecting = scope["method"] == "POST" and (named or path == "/select")
            if selecting:
                route = "/models/{name}/select" if named else path
            if self._key_digest and path not in _OPEN_PATHS and not self._is_authorised(headers):
                raise Refusal(401, _NEEDS_KEY)
            limit = self._batch_limit if path.endswith(("/batch", "/infer")) else self._single_limit
            body = await _read_body(receive, headers, limit)
            if b"content-encoding" in headers or body.startswith(GZIP_SIGNATURE):  # a posted .csv.gz has no such header
                is_costly = True  # if it is refused, as it may be once it has filled the limit
                body = await compression.unpacked(body, headers.get(b"content-encoding", b"").decode("latin-1"), limit)
            is_costly = memory.is_costly(body)
            if is_costly:
                memory.trim_heap()  # a thread or the connection may have held on to the last one for a moment
            if selecting:
                served = self._store.find(named[1] if named else None)
                content_type = headers.get(b"content-type", b"").decode("latin-1")
                reply = await self._answers.select(served, body, content_type, request_id)
                status = 200
                await _respond(send, status, [_JSON, id_header], reply)
            else:
                scope["state"] = {"request_id": request_id}
                status = await self._pass_on(scope, body, send, id_header)
                route = getattr(scope.get("route"), "path", route)
        except Refusal as refusal:
            status = await _refuse(send, refusal, path, id_header)
        finally:
            self._metrics.count_request(route, status, perf_counter() - start)
            if is_costly:
                asyncio.get_running_loop().call_soon(memory.trim_heap)  # once this call has let go of the body

    def _is_authorised(self, headers: dict[bytes, bytes]) -> bool:
        """Digests are compared, in constant time, so that not even the key's length shows."""
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        bearer_token = token.strip() if scheme.lower() == b"bearer" else b""
        offered = headers.get(b"x-api-key") or bearer_token
        return hmac.compare_digest(hashlib.sha256(offered).digest(), self._key_digest)

    async def _pass_on(self, scope: Scope, body: bytes, send: Send, id_header: tuple[bytes, bytes]) -> int:
        """Let the application answer a request whose body has been read already. Returns the reply's status."""
        status = 500
        unread = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else {"type": "http.disconnect"}

        async def relay(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], id_header]
            await send(message)

        await self.app(scope, replay, relay)
        return status


async def _read_body(receive: Receive, headers: dict[bytes, bytes], limit: int) -> bytes:
    """A declared length is refused unread; a chunked body as soon as it passes the limit."""
    body = io.BytesIO()  # it grows in place, where joining parts would take twice the memory
    if int(headers.get(b"content-length", 0)) <= limit:
        while body.tell() <= limit:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise Refusal(_CLIENT_LEFT, "The client left.")
            body.write(message.get("body", b""))
            if body.tell() <= limit and not message.get("more_body"):
                return body.getvalue()
    raise Refusal(413, f"The body is over this route's limit of {limit:,} bytes.")


async def _refuse(send: Send, refusal: Refusal, path: str, id_header: tuple[bytes, bytes]) -> int:
    """Returns the reply's status."""
    status, body = refusal.reply(path)
    headers = [_JSON, id_header]
    needs_key = status == 401
    if needs_key and path == "/":  # a browser cannot send the key until it has the page, which holds no data
        headers = [*page.RAW_HEADERS, id_header]
        body = page.HTML
    if needs_key:
        headers.append((b"www-authenticate", b"Bearer"))
    if status == 415:
        headers.append((b"accept-encoding", compression.ACCEPTED))
    await _respond(send, status, headers, body)
    return status


async def _respond(send: Send, status: int, headers: list[tuple[bytes, bytes]], body: bytes) -> None:
    headers.append((b"content-length", b"%d" % len(body)))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
