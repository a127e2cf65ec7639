"""The connection to the CMS."""

import asyncio
from collections.abc import AsyncIterator

import aiohttp
from aiohttp.http import HttpProcessingError
from structlog.typing import FilteringBoundLogger
from yarl import URL

from gateway.proxy.headers import Headers, end_to_end
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal

HEADER_LIMIT = 32 * 1024
_FAULTS = (aiohttp.ClientError, HttpProcessingError, OSError)


class Upstream:
    def __init__(self, url: str, log: FilteringBoundLogger) -> None:
        self._url = URL(url)
        self._log = log
        self._reachable = True
        self._client = aiohttp.ClientSession(
            # Below the 2 s (gunicorn) and 5 s (Node) after which servers close an idle connection.
            connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=1.5),
            # A jar would replay one caller's cookies to the next.
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
            timeout=aiohttp.ClientTimeout(total=None, sock_connect=5, sock_read=600),
            max_line_size=HEADER_LIMIT,
            max_field_size=HEADER_LIMIT,
        )

    async def close(self) -> None:
        await self._client.close()

    async def send(self, method: str, target: str, headers: Headers, body: bytes | AsyncIterator[bytes]) -> Reply:
        """Returns once the reply's head is in. The caller sends, loads or closes the reply."""
        # The whole target goes in as an encoded path: joined or parsed, `//x` would become a host.
        url = URL.build(scheme=self._url.scheme, authority=self._url.raw_authority, path=target, encoded=True)
        if isinstance(body, bytes):
            headers.popall("Content-Length", None)
        try:
            response = await self._client.request(
                method, url, headers=headers, data=body or None, allow_redirects=False
            )
        except _FAULTS as error:
            raise self._unavailable(error) from None
        self._reachable = True
        return Reply(
            response.status, end_to_end(response.headers), self._stream(response), response.reason, response.close
        )

    async def exchange(self, method: str, target: str, headers: Headers, body: bytes, limit: float) -> Reply:
        """A whole, uncompressed reply within `limit` seconds, for the gateway to read."""
        headers["Accept-Encoding"] = "identity"
        try:
            async with asyncio.timeout(limit):
                reply = await self.send(method, target, headers, body)
                await reply.load()
        except TimeoutError as error:
            raise self._unavailable(error) from None
        return reply

    async def _stream(self, response: aiohttp.ClientResponse) -> AsyncIterator[bytes]:
        try:
            async for chunk in response.content.iter_any():
                yield chunk
        except _FAULTS as error:
            raise self._unavailable(error) from None

    def _unavailable(self, error: BaseException) -> Refusal:
        if self._reachable and isinstance(error, aiohttp.ClientConnectorError):
            self._reachable = False
            self._log.error(
                "upstream_unreachable",
                url=str(self._url),
                cause=type(error.os_error).__name__,
                hint="Is the CMS running, and is upstream.url right?",
            )
        return Refusal(Reason.UPSTREAM_UNAVAILABLE, status=504 if isinstance(error, TimeoutError) else 502)
