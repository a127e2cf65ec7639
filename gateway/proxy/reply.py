"""A reply on its way to the caller, from the CMS or from the gateway, and how it is sent."""

import json
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field

from aiohttp import web
from multidict import CIMultiDict

from gateway.proxy.headers import Headers
from gateway.refusal import Reason, Refusal

MOST_BUFFERED = 4 * 2**20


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

    async def send(self, request: web.BaseRequest) -> web.StreamResponse:
        if isinstance(self.body, bytes):
            return web.Response(status=self.status, reason=self.reason, headers=self.headers, body=self.body)
        response = web.StreamResponse(status=self.status, reason=self.reason, headers=self.headers)
        try:
            await response.prepare(request)
            async for chunk in self.body:
                await response.write(chunk)
            await response.write_eof()
        except (Refusal, ConnectionError):
            # Too late for an error page. A cut connection tells the caller that the body is not whole.
            if request.transport:
                request.transport.close()
        finally:
            self.close()
        return response
