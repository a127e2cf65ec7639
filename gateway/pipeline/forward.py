"""Sends a visit on to the CMS."""

import time
from collections.abc import Awaitable

from gateway.pipeline.visit import OWN_COOKIES, Visit
from gateway.proxy.codings import accept_only_known
from gateway.proxy.cookies import CookieFilter, cookie_text
from gateway.proxy.headers import REQUEST_ID, Headers, forwarding
from gateway.proxy.reply import Reply
from gateway.proxy.upstream import Upstream
from gateway.refusal import Refusal

_WITHOUT_OWN = CookieFilter(lambda cookie: cookie.name in OWN_COOKIES)


class Forwarder:
    def __init__(self, upstream: Upstream) -> None:
        self._upstream = upstream

    async def stream(self, visit: Visit) -> Reply:
        target, headers = _outbound(visit)
        if visit.websocket:
            return await _noted(visit, self._upstream.connect(target, headers))
        if visit.gets_script and "text/html" in headers.get("Accept", ""):
            accept_only_known(headers)
        body = visit.body.outbound(as_it_came=visit.untouched is not None)
        return await _noted(visit, self._upstream.send(visit.method, target, headers, body))

    async def exchange(self, visit: Visit, body: bytes, limit: float, canonical_target: str | None = None) -> Reply:
        """For a request whose reply the gateway has to read."""
        target, headers = _outbound(visit)
        if visit.untouched is None:
            target = canonical_target or target
        elif isinstance(original := visit.body.outbound(as_it_came=True), bytes):
            body = original
        return await _noted(visit, self._upstream.exchange(visit.method, target, headers, body, limit))


def _outbound(visit: Visit) -> tuple[str, Headers]:
    target, headers = visit.untouched or (visit.target, visit.headers)
    headers = headers.copy()
    headers.update(forwarding(str(visit.caller.address), visit.scheme, visit.host))
    headers[REQUEST_ID] = visit.caller.request_id
    if any(map(cookie_text(headers).__contains__, OWN_COOKIES)):
        _WITHOUT_OWN.apply(headers)
    return target.raw, headers


async def _noted(visit: Visit, reply: Awaitable[Reply]) -> Reply:
    started = time.perf_counter()
    try:
        visit.reply = await reply
    except Refusal as refusal:
        # The caller's own upload may be what broke the exchange.
        raise visit.body.fault or refusal from None
    finally:
        visit.upstream_seconds = time.perf_counter() - started
    return visit.reply
