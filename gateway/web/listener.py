"""A listening socket that can stop without cutting off the requests in flight."""

import asyncio
import os
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web

from gateway.cms.patterns import renew_allowance
from gateway.config.document import SettingsError
from gateway.config.settings import TimeoutSettings
from gateway.config.values import HostPort
from gateway.proxy.headers import HEADER_LIMIT

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


_LONGEST_TARGET = 16 * 1024
# aiohttp parses a sixteenth as many chunks of a body in one go.
_READ_BUFFER = 64 * 1024
_TOO_SLOW = b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"


class _Server(web.Server):
    """aiohttp would wait as long for a connection's first request as for a later one."""

    def __init__(self, handler: Handler, timeouts: TimeoutSettings) -> None:
        super().__init__(
            handler,
            access_log=None,
            auto_decompress=False,
            max_line_size=_LONGEST_TARGET,
            max_field_size=HEADER_LIMIT,
            read_bufsize=_READ_BUFFER,
            keepalive_timeout=timeouts.keep_alive,
        )
        self._head_limit = timeouts.head
        self._silence_ms = min(round(timeouts.silence * 1000), 2**31 - 1)
        self._timers: dict[web.RequestHandler, asyncio.TimerHandle] = {}

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        def give_up() -> None:
            transport.write(_TOO_SLOW)
            transport.close()

        super().connection_made(handler, transport)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            # Closing waits without end for a caller who does not read the last bytes, unless the kernel gives up.
            with suppress(OSError):
                link = transport.get_extra_info("socket")
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, self._silence_ms)
        self._timers[handler] = asyncio.get_running_loop().call_later(self._head_limit, give_up)

    def connection_lost(self, handler: web.RequestHandler, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self.heard_from(handler)

    def heard_from(self, handler: web.RequestHandler) -> None:
        if timer := self._timers.pop(handler, None):
            timer.cancel()


class Listener:
    def __init__(self, handler: Handler, timeouts: TimeoutSettings, drain_limit: float) -> None:
        self._handler = handler
        self._drain_limit = drain_limit
        self._in_flight = 0
        self._drained: asyncio.Event | None = None
        self._server = _Server(self._handle, timeouts)
        self._runner = web.ServerRunner(self._server, shutdown_timeout=0.5)

    async def start(self, setting: str, endpoint: HostPort, tls: ssl.SSLContext | None = None) -> HostPort:
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, endpoint.host, endpoint.port, backlog=1024, ssl_context=tls).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise SettingsError(f"{setting}: cannot listen on {endpoint}: {cause}; free it, or set another") from None
        return HostPort(endpoint.host, self._runner.addresses[0][1])

    async def stop(self) -> None:
        # aiohttp's own shutdown stops reading from its connections, which would strand an upload.
        self._drained = asyncio.Event()
        for site in list(self._runner.sites):
            await site.stop()
        if self._in_flight:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._drained.wait(), self._drain_limit)
        await self._runner.cleanup()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        self._server.heard_from(request.protocol)
        renew_allowance()
        self._in_flight += 1
        try:
            response = await self._handler(request)
            if self._drained:
                response.force_close()
            return response
        finally:
            self._in_flight -= 1
            if self._drained and not self._in_flight:
                self._drained.set()
