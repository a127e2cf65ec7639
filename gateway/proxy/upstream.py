"""The connection to the CMS."""

import asyncio
from collections.abc import AsyncIterator

import aiohttp
from aiohttp.http import HttpProcessingError
from structlog.typing import FilteringBoundLogger
from yarl import URL

from gateway.config.settings import UpstreamSettings
from gateway.config.trust import trusting
from gateway.proxy.body import in_slices
from gateway.proxy.headers import HEADER_LIMIT, SAFE_METHODS, Headers, from_cms
from gateway.proxy.reads import DROPPED, TIMEOUTS, Read, Reads
from gateway.proxy.reply import Arrived, Reply
from gateway.proxy.websocket import LARGEST_MESSAGE, Tunnel
from gateway.refusal import Reason, Refusal

_FAULTS = (aiohttp.ClientError, HttpProcessingError, OSError)
# aiohttp copies a body to send it with the head.
_MOST_SENT_AT_ONCE = 2**20


async def _no_retry(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """aiohttp would send a PUT or a DELETE a second time."""
    try:
        return await send(request)
    except aiohttp.ClientConnectorError:
        raise
    except DROPPED:
        raise aiohttp.ClientError("the CMS closed the connection") from None


async def _no_redirected_handshake(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp would follow it, to a path that was never judged."""
    response = await send(request)
    if 300 <= response.status < 400 and "Upgrade" in request.headers:
        response.close()
        raise aiohttp.ClientError("the CMS redirected a WebSocket")
    return response


def _client(connector: aiohttp.TCPConnector) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=connector,
        middlewares=[_no_retry, _no_redirected_handshake],
        # A jar would replay one caller's cookies to the next.
        cookie_jar=aiohttp.DummyCookieJar(),
        auto_decompress=False,
        skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
        timeout=TIMEOUTS,
        max_line_size=HEADER_LIMIT,
        max_field_size=HEADER_LIMIT,
    )


class NotConnected(Refusal):
    """So the CMS has surely not heard the request."""


class Upstream:
    def __init__(self, settings: UpstreamSettings, log: FilteringBoundLogger) -> None:
        self._site = settings.url
        self._log = log
        self._reachable = True
        tls = trusting("upstream.ca_file", settings.ca_file) if settings.url.scheme == "https" else True
        self._reads = Reads(URL(f"{self._site.scheme}://{self._site.host}"), tls)
        self._fresh = _client(aiohttp.TCPConnector(limit=0, ssl=tls, force_close=True))

    async def close(self) -> None:
        await self._reads.close()
        await self._fresh.close()

    async def send(self, method: str, target: str, headers: Headers, body: bytes | AsyncIterator[bytes]) -> Reply:
        """Returns once the reply's head is in. The caller sends, loads or closes the reply."""
        if isinstance(body, bytes) and (body or headers.get("Content-Length") != "0"):
            headers.popall("Content-Length", None)
        if isinstance(body, bytes) and len(body) > _MOST_SENT_AT_ONCE:
            headers["Content-Length"], body = str(len(body)), in_slices(body, _MOST_SENT_AT_ONCE)
        # The CMS may close an idle connection just as it is used, and nobody can then tell whether it acted. So only
        # what is safe to repeat goes over one.
        is_safe = method in SAFE_METHODS and not body
        try:
            if is_safe and (read := await self._reads.send(method, self._site.path + target, headers)):
                return self._reply_of(read)
            response = await self._fresh.request(
                method, self._url(target), headers=headers, data=body or None, allow_redirects=False
            )
        except _FAULTS as error:
            raise self._unavailable(error) from None
        self._reachable = True
        stream = self._stream(response.content)
        return Reply(response.status, from_cms(response.headers), stream, response.reason, response.close)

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

    async def connect(self, target: str, headers: Headers) -> Reply:
        """Opens a WebSocket. The reply carries it to the caller, or is the CMS's refusal."""
        protocols = [
            name.strip() for value in headers.getall("Sec-WebSocket-Protocol", ()) for name in value.split(",")
        ]
        plain = [(name, value) for name, value in headers.items() if not name.lower().startswith("sec-websocket-")]
        try:
            socket = await self._fresh.ws_connect(
                self._url(target),
                headers=plain,
                protocols=protocols,
                max_msg_size=LARGEST_MESSAGE,
                decode_text=False,
                timeout=aiohttp.ClientWSTimeout(ws_close=1),
            )
        except aiohttp.WSServerHandshakeError as refusal:
            return Reply.own(refusal.status if refusal.status >= 400 else 502, "The CMS did not open the WebSocket.\n")
        except _FAULTS as error:
            raise self._unavailable(error) from None
        return Tunnel(socket)

    def _url(self, target: str) -> URL:
        # The whole target goes in as an encoded path: joined or parsed, `//x` would become a host.
        site = self._site
        return URL.build(scheme=site.scheme, authority=site.host, path=site.path + target, encoded=True)

    def _reply_of(self, read: Read) -> Reply:
        self._reachable = True
        head, content = read.head, read.content
        if content.is_eof() and content.exception() is None:
            body = Arrived(content.read_nowait())
            read.release()
            return Reply(head.code, from_cms(head.headers), body, head.reason)
        return Reply(head.code, from_cms(head.headers), self._stream(content), head.reason, read.release)

    async def _stream(self, content: aiohttp.StreamReader) -> AsyncIterator[bytes]:
        try:
            async for chunk in content.iter_any():
                yield chunk
        except _FAULTS as error:
            raise self._unavailable(error) from None

    def _unavailable(self, error: BaseException) -> Refusal:
        if self._reachable and isinstance(error, aiohttp.ClientConnectorError):
            self._reachable = False
            self._log.error(
                "upstream_unreachable",
                url=str(self._site),
                cause=type(error.os_error).__name__,
                hint="Is the CMS running, and are upstream.url and upstream.ca_file right?",
            )
        kind = NotConnected if isinstance(error, aiohttp.ClientConnectorError) else Refusal
        return kind(Reason.UPSTREAM_UNAVAILABLE, status=504 if isinstance(error, TimeoutError) else 502)
