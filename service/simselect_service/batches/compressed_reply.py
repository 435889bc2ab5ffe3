"""A long reply that waits compressed, so that it and the request's body do not take their full size together."""

import asyncio
import zlib
from collections import deque
from collections.abc import Mapping

from fastapi import Response
from starlette.types import Receive, Scope, Send


class CompressedText:
    """Text that is written in parts, and held as compressed UTF-8. `size` is its bytes when unpacked."""

    def __init__(self) -> None:
        self.parts: deque[bytes] = deque()
        self.size = 0

    def write(self, text: str) -> None:
        """Add `text` at the end."""
        encoded = text.encode(errors="replace")
        self.size += len(encoded)
        self.parts.append(zlib.compress(encoded, zlib.Z_BEST_SPEED))


class CompressedReply(Response):
    """Sends `text` as it was written, one part at a time."""

    def __init__(self, text: CompressedText, media_type: str, headers: Mapping[str, str]) -> None:
        super().__init__(headers={**headers, "Content-Length": str(text.size)}, media_type=media_type)
        self._parts = text.parts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        while self._parts:
            part = zlib.decompress(self._parts.popleft())
            await send({"type": "http.response.body", "body": part, "more_body": True})
            await asyncio.sleep(0)  # sending waits only for a slow reader, and other requests need a turn
        await send({"type": "http.response.body", "body": b""})
