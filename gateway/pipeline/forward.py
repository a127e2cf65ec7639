"""Sends a visit on to the CMS."""

import time
from collections.abc import Awaitable

from gateway.pipeline.visit import OWN_COOKIES, Visit
from gateway.proxy.cookies import replace_cookies
from gateway.proxy.headers import Headers, forwarding
from gateway.proxy.reply import Reply
from gateway.proxy.upstream import Upstream
from gateway.proxy.websocket import asks_for_websocket


class Forwarder:
    def __init__(self, upstream: Upstream) -> None:
        self._upstream = upstream

    async def stream(self, visit: Visit) -> Reply:
        headers = _outbound(visit)
        if visit.route and visit.route.websocket and asks_for_websocket(visit.request):
            return await _timed(visit, self._upstream.connect(visit.target.raw, headers))
        if visit.gets_script and "text/html" in headers.get("Accept", ""):
            # The script is added to plain HTML.
            headers["Accept-Encoding"] = "identity"
        return await _timed(visit, self._upstream.send(visit.method, visit.target.raw, headers, visit.body.outbound()))

    async def exchange(self, visit: Visit, body: bytes, limit: float, target: str | None = None) -> Reply:
        """For a request whose reply the gateway has to read."""
        exchange = self._upstream.exchange(visit.method, target or visit.target.raw, _outbound(visit), body, limit)
        return await _timed(visit, exchange)


def _outbound(visit: Visit) -> Headers:
    headers = visit.headers.copy()
    headers.update(forwarding(str(visit.caller.address), visit.scheme, visit.host))
    if any(name in header for header in headers.getall("Cookie", ()) for name in OWN_COOKIES):
        replace_cookies(headers, lambda cookie: cookie.name in OWN_COOKIES)
    return headers


async def _timed(visit: Visit, reply: Awaitable[Reply]) -> Reply:
    started = time.perf_counter()
    try:
        return await reply
    finally:
        visit.upstream_seconds = time.perf_counter() - started
