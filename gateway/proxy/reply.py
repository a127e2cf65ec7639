"""A reply on its way to the caller, from the CMS or from the gateway."""

import json
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field

from aiohttp import web
from multidict import CIMultiDict

from gateway.proxy.headers import Headers
from gateway.proxy.sending import goes_at_once, send_at_once, send_in_parts
from gateway.refusal import Reason, Refusal

MOST_BUFFERED = 4 * 2**20
_OWN_HEADERS = CIMultiDict(
    {
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
        "Content-Security-Policy": "default-src 'none'; frame-ancestors 'self'",
    }
)


class ReplyTooLarge(Refusal):
    def __init__(self) -> None:
        super().__init__(Reason.UPSTREAM_UNAVAILABLE, "the CMS's reply is too large to check")


class Arrived(AsyncIterator[bytes]):
    """A stream that is all there. It is not loaded, so what the gateway reads of a reply never depends on timing."""

    def __init__(self, rest: bytes) -> None:
        self.rest = rest

    async def __anext__(self) -> bytes:
        chunk, self.rest = self.rest, b""
        if not chunk:
            raise StopAsyncIteration
        return chunk


async def _resumed(start: bytes, rest: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    yield start
    async for chunk in rest:
        yield chunk


@dataclass(slots=True)
class Reply:
    status: int
    headers: Headers = field(default_factory=CIMultiDict)
    body: bytes | AsyncIterator[bytes] = b""
    reason: str | None = None
    close: Callable[[], object] = lambda: None

    @classmethod
    def own(cls, status: int, body: str = "", content_type: str = "text/plain") -> "Reply":
        """A reply of the gateway's own making."""
        headers = _OWN_HEADERS.copy()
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
                        raise ReplyTooLarge
            finally:
                self.close()
            self.body = bytes(whole)
        return self.body

    async def load_if_small(self) -> None:
        """A larger one goes on streaming, with nothing lost."""
        if isinstance(rest := self.body, bytes):
            return
        start = bytearray()
        async for chunk in rest:
            start += chunk
            if len(start) > MOST_BUFFERED:
                self.body = _resumed(bytes(start), rest)
                return
        self.close()
        self.body = bytes(start)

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
        body = self.body
        # aiohttp reads a control byte in a reason, but will not write one.
        reason = self.reason if self.reason is None or self.reason.isprintable() else None
        whole = body.rest if type(body) is Arrived else body
        try:
            if isinstance(whole, bytes) and goes_at_once(request, self.headers, whole):
                return await send_at_once(request, self.status, reason, self.headers, whole)
            return await send_in_parts(request, self.status, reason, self.headers, body, silence_limit)
        finally:
            self.close()
