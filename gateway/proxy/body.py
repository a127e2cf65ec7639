"""A request's body: streamed, or read into memory within a limit."""

import asyncio
from collections.abc import AsyncIterator

from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from gateway.refusal import Reason, Refusal

_SILENCE_LIMIT = 30


class Body:
    def __init__(self, request: web.BaseRequest) -> None:
        self._request = request
        self._start = b""
        self._whole = not request.body_exists
        self._asked = False

    def replace(self, body: bytes) -> None:
        self._start, self._whole = body, True

    async def peek(self, limit: int) -> bytes | None:
        """The whole body, or None if it is larger than `limit`. Either way it can still be forwarded."""
        if not self._whole and (self._request.content_length or 0) <= limit:
            start = bytearray(self._start)
            try:
                await self._ask()
                while not self._whole and len(start) <= limit:
                    async with asyncio.timeout(_SILENCE_LIMIT):
                        chunk = await self._request.content.readany()
                    start += chunk
                    self._whole = not chunk
            except (OSError, HttpProcessingError, web.RequestPayloadError):
                raise Refusal(Reason.BAD_REQUEST, "the body did not arrive whole") from None
            self._start = bytes(start)
        return self._start if self._whole and len(self._start) <= limit else None

    async def read(self, limit: int) -> bytes:
        body = await self.peek(limit)
        if body is None:
            raise Refusal(Reason.TOO_LARGE, f"the limit here is {limit // 1024} KiB")
        return body

    def outbound(self) -> bytes | AsyncIterator[bytes]:
        return self._start if self._whole else self._stream()

    async def _stream(self) -> AsyncIterator[bytes]:
        await self._ask()
        if self._start:
            yield self._start
        async for chunk in self._request.content.iter_any():
            yield chunk

    async def _ask(self) -> None:
        """Only when the body is wanted, so that a refused upload is never sent."""
        request, asked, self._asked = self._request, self._asked, True
        if (
            not asked
            and request.version == HttpVersion11
            and request.headers.get("Expect", "").lower() == "100-continue"
        ):
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            request.writer.output_size = 0
