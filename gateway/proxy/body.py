"""A request's body: streamed, or read into memory within a limit."""

import asyncio
import io
import time
from collections.abc import AsyncIterator, Callable

from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from gateway.refusal import Reason, Refusal

# A body that is read into memory has to keep coming at this many bytes a second.
_SLOWEST = 1024
_MOST_PEEKED = 2**20
# So much is worked on between two turns of the event loop.
_SLICE = 16 * 1024
_HELD_BACK = 16 * 1024


async def in_slices(data: bytes, size: int = _SLICE) -> AsyncIterator[bytes]:
    """Lets other requests run between them."""
    for start in range(0, len(data), size):
        if start:
            await asyncio.sleep(0)
        yield data[start : start + size]


class Body:
    def __init__(self, request: web.BaseRequest, silence_limit: float) -> None:
        self._request = request
        self._silence_limit = silence_limit
        self._replacement: bytes | None = None
        # Why the caller's body broke off while it was being forwarded.
        self.fault: Refusal | None = None
        self._start = b""
        self._whole = not request.body_exists
        self._asked = False
        self._inspectors: list[Callable[[bytes], None]] = []
        self._holds_back = False

    async def inspect(self, inspector: Callable[[bytes], None]) -> None:
        """It is shown each piece before the CMS is, and then an empty one. It may raise a Refusal."""
        self._holds_back = True
        await self.observe(inspector)

    async def observe(self, observer: Callable[[bytes], None]) -> None:
        """Likewise, but the CMS does not wait for what it finds."""
        self._inspectors.append(observer)
        async for piece in in_slices(self._start):
            observer(piece)
        if self._whole:
            observer(b"")

    def replace(self, body: bytes) -> None:
        self._replacement = body

    async def peek(self, limit: int = _MOST_PEEKED) -> bytes | None:
        """The whole body, or None if it is larger than `limit`. Either way it can still be forwarded."""
        if self._replacement is not None:
            return self._replacement
        if not self._whole and (self._request.content_length or 0) <= limit:
            # Unlike a bytearray, it gives up its bytes without a copy.
            start, began = io.BytesIO(), time.monotonic()
            start.write(self._start)
            while not self._whole and start.tell() <= limit:
                behind = time.monotonic() - began - start.tell() / _SLOWEST
                chunk = await self._next(self._silence_limit - max(0, behind))
                start.write(chunk)
                self._whole = not chunk
            self._start = start.getvalue()
        return self._start if self._whole and len(self._start) <= limit else None

    async def read(self, limit: int) -> bytes:
        body = await self.peek(limit)
        if body is None:
            raise Refusal(Reason.TOO_LARGE, f"the limit here is {limit // 1024} KiB")
        return body

    def outbound(self, *, as_it_came: bool) -> bytes | AsyncIterator[bytes]:
        if self._replacement is not None and not as_it_came:
            return self._replacement
        if self._whole:
            return self._start
        return self._stream_behind_inspector() if self._holds_back else self._stream()

    async def _stream(self) -> AsyncIterator[bytes]:
        if self._start:
            yield self._start
        while chunk := await self._next(self._silence_limit):
            yield chunk

    async def _stream_behind_inspector(self) -> AsyncIterator[bytes]:
        """What a field means is known only at its end, and the CMS must not have it by then."""
        held = b""
        async for chunk in self._stream():
            held += chunk
            if len(held) > _HELD_BACK:
                yield held[:-_HELD_BACK]
                held = held[-_HELD_BACK:]
        yield held

    async def _next(self, patience: float) -> bytes:
        chunk = await self._receive(patience)
        if not self._request.content.at_eof():
            await asyncio.sleep(0)  # A read refills aiohttp's buffer, so with tiny chunks none would ever wait.
        for inspector in self._inspectors:
            try:
                async for piece in in_slices(chunk):
                    inspector(piece)
                if not chunk:
                    inspector(b"")
            except Refusal as refusal:
                self.fault = refusal
                raise
        return chunk

    async def _receive(self, patience: float) -> bytes:
        try:
            await self._ask()
            async with asyncio.timeout(patience):
                return await self._request.content.readany()
        except TimeoutError:
            self.fault = Refusal(Reason.BAD_REQUEST, "the body came too slowly", status=408)
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            self.fault = Refusal(Reason.BAD_REQUEST, "the body did not arrive whole")
        raise self.fault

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
