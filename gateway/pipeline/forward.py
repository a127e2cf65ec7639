"""Sends a visit on to the CMS."""

import time
from collections.abc import Awaitable

from gateway.memo import Memo
from gateway.pipeline.self_calls import SelfCalls
from gateway.pipeline.visit import OWN_COOKIES, SELF_CALL_COOKIE, LostReply, Visit
from gateway.proxy.codings import accept_only_known
from gateway.proxy.cookies import CookieFilter, cookie_text
from gateway.proxy.headers import REQUEST_ID, Headers, add_forwarding
from gateway.proxy.reply import Reply, ReplyTooLarge
from gateway.proxy.upstream import NotConnected, Upstream
from gateway.refusal import Refusal

# A header without them passes byte for byte.
_MAY_HOLD_OWN = Memo(lambda text: any(name in text for name in OWN_COOKIES))
_WITHOUT_OWN = CookieFilter(lambda cookie: cookie.name in OWN_COOKIES)


class Forwarder:
    def __init__(self, upstream: Upstream, self_calls: SelfCalls | None) -> None:
        self._self_calls = self_calls
        self._upstream = upstream

    def stream(self, visit: Visit) -> Awaitable[Reply]:
        target, headers = self._outbound(visit)
        if visit.websocket:
            return _noted(visit, self._upstream.connect(target, headers))
        if visit.route and visit.route.is_panel and "text/html" in headers.get("Accept", ""):
            accept_only_known(headers)
        body = visit.body.outbound(as_it_came=visit.only_reported)
        return _noted(visit, self._upstream.send(visit.method, target, headers, body))

    def exchange(
        self, visit: Visit, body: bytes, limit: float, canonical_target: str | None = None
    ) -> Awaitable[Reply]:
        """For a request whose reply the gateway has to read."""
        target, headers = self._outbound(visit)
        if not visit.only_reported:
            target = canonical_target or target
        elif isinstance(original := visit.body.outbound(as_it_came=True), bytes):
            body = original
        return _noted(visit, self._upstream.exchange(visit.method, target, headers, body, limit))

    def _outbound(self, visit: Visit) -> tuple[str, Headers]:
        target, headers = visit.untouched or (visit.target, visit.headers)
        headers, provenance = headers.copy(), visit.provenance
        add_forwarding(headers, provenance.address_text, provenance.scheme, visit.host)
        headers[REQUEST_ID] = provenance.request_id
        if self._self_calls and visit.session and not (visit.session.member or visit.only_reported):
            _WITHOUT_OWN.apply(headers, [f"{SELF_CALL_COOKIE}={self._self_calls.mark(visit)}"])
        elif _MAY_HOLD_OWN[cookie_text(headers)]:
            _WITHOUT_OWN.apply(headers)
        return target.raw, headers


async def _noted(visit: Visit, reply: Awaitable[Reply]) -> Reply:
    started = time.perf_counter()
    try:
        visit.reply = await reply
    except Refusal as refusal:
        if not isinstance(refusal, NotConnected):
            visit.lost_reply = LostReply.TOO_LARGE if isinstance(refusal, ReplyTooLarge) else LostReply.FAULT
        # The caller's own upload may be what broke the exchange.
        raise visit.body.fault or refusal from None
    finally:
        visit.upstream_seconds = time.perf_counter() - started
    return visit.reply
