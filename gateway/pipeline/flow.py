"""A request's way, from top to bottom."""

import time
from collections.abc import Awaitable, Callable

from aiohttp import web

from gateway.cms.names import storable
from gateway.cms.profile import RouteKind
from gateway.cms.routes import Router
from gateway.events.event import Caller
from gateway.events.metrics import Metrics
from gateway.guards.failban import Failban
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.passage import Passage
from gateway.pipeline.refusals import Refusals
from gateway.pipeline.sign_in import SignIn
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.address import Addresses
from gateway.proxy.headers import from_caller
from gateway.proxy.inject import inject_script
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.refusal import Refusal

SCRIPT_TAG = f'<script type="module" src="{OWN_PREFIX}client.js"></script>'.encode()


class Pipeline:
    def __init__(
        self,
        addresses: Addresses,
        router: Router,
        failban: Failban,
        gate: Gate,
        sign_in: SignIn,
        passage: Passage,
        forwarder: Forwarder,
        own_routes: Callable[[Visit], Awaitable[Reply]],
        refusals: Refusals,
        metrics: Metrics,
    ) -> None:
        self._addresses = addresses
        self._router = router
        self._failban = failban
        self._gate = gate
        self._sign_in = sign_in
        self._passage = passage
        self._forwarder = forwarder
        self._own_routes = own_routes
        self._refusals = refusals
        self._metrics = metrics

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        started = time.perf_counter()
        visit = self._who_is_calling(request)
        try:
            reply = await self._answer(visit)
        except Refusal as refusal:
            reply = self._refusals.render(visit, refusal)
        response = await reply.send(request)
        self._metrics.answered(visit.label, reply.status, time.perf_counter() - started, visit.upstream_seconds)
        return response

    def _who_is_calling(self, request: web.BaseRequest) -> Visit:
        address, scheme = self._addresses.resolve(request.remote, request.headers)
        headers = from_caller(request.headers)
        return Visit(request, Caller(address, storable(headers.get("User-Agent", ""))), scheme, headers)

    async def _answer(self, visit: Visit) -> Reply:
        # What is it?
        visit.target = Target.parse(visit.request.raw_path)
        if visit.is_own:
            return await self._own_routes(visit)
        route = visit.route = self._router.classify(visit.method, visit.target, visit.headers)

        # The public site never waits for the database.
        self._failban.screen(visit.caller.address)
        if route.kind is RouteKind.PUBLIC:
            return await self._forwarder.stream(visit)

        # May it pass? Forward it, and see what the reply meant.
        await self._gate.catch_up(visit)
        if route.login:
            reply = await self._sign_in.run(visit, route, route.login)
        elif route.kind is RouteKind.ANONYMOUS:
            await self._gate.admit_anyone(visit, route)
            reply = await self._passage.forward_anonymous(visit, route)
        else:
            session = await self._gate.admit_session(visit, route)
            reply = await self._passage.forward(visit, route, session)

        # Dress the reply.
        await inject_script(reply, SCRIPT_TAG)
        return reply
