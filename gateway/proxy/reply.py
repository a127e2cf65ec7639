"""A reply on its way to the caller, from the CMS or from the gateway, and how it is sent."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, field

from aiohttp import HttpVersion11, web
from multidict import CIMultiDict

from gateway.proxy.headers import Headers
from gateway.refusal import Reason, Refusal

MOST_BUFFERED = 4 * 2**20
# Below the size at which a transport makes its writer wait.
_TAKEN_AT_ONCE = 16 * 1024


class Arrived(AsyncIterator[bytes]):
    """A stream that is all there. It is not loaded, so what the gateway reads of a reply never depends on timing."""

    def __init__(self, rest: bytes) -> None:
        self.rest = rest

    async def __anext__(self) -> bytes:
        chunk, self.rest = self.rest, b""
        if not chunk:
            raise StopAsyncIteration
        return chunk


@dataclass
class Reply:
    status: int
    headers: Headers = field(default_factory=CIMultiDict)
    body: bytes | AsyncIterator[bytes] = b""
    reason: str | None = None
    close: Callable[[], object] = lambda: None

    @classmethod
    def own(cls, status: int, body: str = "", content_type: str = "text/plain") -> "Reply":
        """A reply of the gateway's own making."""
        headers = CIMultiDict({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})
        headers["Content-Security-Policy"] = "default-src 'none'; frame-ancestors 'self'"
        if body:
            headers["Content-Type"] = f"{content_type}; charset=utf-8"
        return cls(status, headers, body.encode())

    @classmethod
    def json(cls, data: object, status: int = 200) -> "Reply":
        return cls.own(status, json.dumps(data), "application/json")

    async def load(self) -> bytes:
        """Takes the whole body into memory, for a reply that the gateway has to understand."""
        if not isinstance(self.body, bytes):
            whole = bytearray()
            try:
                async for chunk in self.body:
                    whole += chunk
                    if len(whole) > MOST_BUFFERED:
                        raise Refusal(Reason.UPSTREAM_UNAVAILABLE, "the CMS's reply is too large to check")
            finally:
                self.close()
            self.body = bytes(whole)
        return self.body

    def rewrite(self, old: str, new: str) -> None:
        """Swaps one token for another in a loaded body."""
        if isinstance(self.body, bytes):
            self.body = self.body.replace(old.encode(), new.encode())
            self.headers.popall("Content-Length", None)

    @property
    def is_endless(self) -> bool:
        return self.headers.get("Content-Type", "").lower().startswith("text/event-stream")

    async def cut(self, _reason: str) -> None:
        """Makes a `send` that is under way come to its end."""
        self.close()

    async def send(self, request: web.BaseRequest, silence_limit: float) -> web.StreamResponse:
        response = _AsItIs(status=self.status, reason=self.reason, headers=self.headers)
        response.unwanted = [name for name in ("Content-Type", "Server") if name not in self.headers]
        body, last = self.body, b""
        try:
            if isinstance(body, bytes):
                # The length of a CMS's reply to HEAD is that of the body which it left out.
                if body or request.method != "HEAD":
                    response.content_length = len(body)
            elif request.version < HttpVersion11 and response.content_length is None:
                response.force_close()
            if isinstance(body, bytes | Arrived):
                last = b"" if request.method == "HEAD" else body if isinstance(body, bytes) else body.rest
                response.hold_head()
                await response.prepare(request)
            else:
                await response.prepare(request)
                async for chunk in body:
                    if chunk and request.method != "HEAD":
                        async with asyncio.timeout(silence_limit):
                            await response.write(chunk)
            if _goes_at_once(request, response, last):
                await response.write_eof(last)
            else:
                async with asyncio.timeout(silence_limit):
                    await response.write_eof(last)
        except (Refusal, ConnectionError, TimeoutError) as error:
            # Too late for an error page. A cut connection tells the caller that the body is not whole.
            if request.transport and isinstance(error, TimeoutError):
                request.transport.abort()
            elif request.transport:
                request.transport.close()
        finally:
            self.close()
        return response


def _goes_at_once(request: web.BaseRequest, response: web.StreamResponse, last: bytes) -> bool:
    """Then it needs no time limit, which costs more than the write."""
    size = len(last) + sum(map(len, response.headers.values()))
    return size < _TAKEN_AT_ONCE and request.transport is not None and not request.transport.get_write_buffer_size()


class _AsItIs(web.StreamResponse):
    """Without the headers that aiohttp would make up."""

    unwanted: Sequence[str] = ()

    def hold_head(self) -> None:
        """It then leaves with the body, in one write."""
        self._send_headers_immediately = False

    async def _write_headers(self) -> None:
        for name in self.unwanted:
            self.headers.popall(name, None)
        await super()._write_headers()
