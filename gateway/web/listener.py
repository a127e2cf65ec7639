"""A listening socket that can stop without cutting off the requests in flight."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web

from gateway.config.document import SettingsError
from gateway.config.values import Endpoint
from gateway.proxy.upstream import HEADER_LIMIT

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


class Listener:
    def __init__(self, handler: Handler, drain_limit: float) -> None:
        self._handler = handler
        self._drain_limit = drain_limit
        self._in_flight = 0
        self._drained: asyncio.Event | None = None
        server = web.Server(self._handle, access_log=None, auto_decompress=False, max_field_size=HEADER_LIMIT)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.5)

    async def start(self, setting: str, endpoint: Endpoint) -> Endpoint:
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, endpoint.host, endpoint.port, backlog=1024).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise SettingsError(f"{setting}: cannot listen on {endpoint}: {cause}; free it, or set another") from None
        return Endpoint(endpoint.host, self._runner.addresses[0][1])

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
