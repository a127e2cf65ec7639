"""A request's body: streamed, or read whole within a limit."""

import asyncio
from collections.abc import AsyncIterator

from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from gateway.refusal import Reason, Refusal

_SILENCE_LIMIT = 30


async def stream_body(request: web.BaseRequest) -> AsyncIterator[bytes]:
    # Only now, so that a refused upload is never asked for.
    if request.version == HttpVersion11 and request.headers.get("Expect", "").lower() == "100-continue":
        await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        request.writer.output_size = 0
    async for chunk in request.content.iter_any():
        yield chunk


async def read_body(request: web.BaseRequest, limit: int) -> bytes:
    too_large = Refusal(Reason.TOO_LARGE, f"the limit here is {limit // 1024} KiB")
    if (request.content_length or 0) > limit:
        raise too_large
    whole = bytearray()
    try:
        async with asyncio.timeout(_SILENCE_LIMIT) as silence:
            async for chunk in stream_body(request):
                whole += chunk
                if len(whole) > limit:
                    raise too_large
                silence.reschedule(asyncio.get_running_loop().time() + _SILENCE_LIMIT)
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise Refusal(Reason.BAD_REQUEST, "the body did not arrive whole") from None
    return bytes(whole)
