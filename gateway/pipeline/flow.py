"""A request's way, from top to bottom."""

import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from aiohttp import web

from gateway.cms.message import BodyNeeded
from gateway.cms.names import storable
from gateway.cms.route import Route, RouteKind
from gateway.cms.router import Router
from gateway.events.event import Caller
from gateway.events.metrics import Metrics
from gateway.guards.failban import Failban
from gateway.pipeline.gate import Gate
from gateway.pipeline.machines import Machines
from gateway.pipeline.passage import Passage
from gateway.pipeline.public_site import PublicSite
from gateway.pipeline.refusals import Refusals
from gateway.pipeline.sign_in import SignIn
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.address import Addresses
from gateway.proxy.body import Body
from gateway.proxy.headers import from_caller
from gateway.proxy.inject import inject_script
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

_MOST_PEEKED = 2**20


@dataclass
class Pipeline:
    base_path: str
    addresses: Addresses
    router: Router
    failban: Failban
    gate: Gate
    public_site: PublicSite
    machines: Machines
    sign_in: SignIn
    passage: Passage
    own_routes: Callable[[Visit], Awaitable[Reply]]
    refusals: Refusals
    metrics: Metrics

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        started = time.perf_counter()
        visit = self._who_is_calling(request)
        try:
            reply = await self._answer(visit)
        except Refusal as refusal:
            reply = self.refusals.render(visit, refusal)
        response = await reply.send(request)
        self.metrics.answered(visit.label, reply.status, time.perf_counter() - started, visit.upstream_seconds)
        return response

    async def _answer(self, visit: Visit) -> Reply:
        visit.target = self._locate(visit)
        if visit.is_own:
            return await self.own_routes(visit)
        self.failban.screen(visit.caller.address)
        route = visit.route = await self._what_is_it(visit)

        if self.machines.is_one(visit, route):
            await self.gate.catch_up(visit)
            return await self.machines.forward(visit, route)
        if route.kind is RouteKind.PUBLIC or not (route.needs_session or self.gate.carries_credential(visit)):
            reply = await self.public_site.forward(visit, route)
        else:
            await self.gate.catch_up(visit)
            reply = await self._admin_side(visit, route)

        if not route.login:
            await self.sign_in.check_for_undeclared(visit, reply)
        if visit.gets_script:
            tag = f'<script type="module" src="{self.base_path}{OWN_PREFIX}client.js"></script>'
            await inject_script(reply, tag.encode())
        return reply

    async def _admin_side(self, visit: Visit, route: Route) -> Reply:
        if route.login:
            return await self.sign_in.run(visit, route, route.login)
        if route.kind is RouteKind.ANONYMOUS:
            await self.gate.admit_anyone(visit, route)
        else:
            await self.gate.admit_session(visit, route)
        return await self.passage.forward(visit, route)

    def _who_is_calling(self, request: web.BaseRequest) -> Visit:
        address, scheme = self.addresses.resolve(request.remote, request.headers)
        headers = from_caller(request.headers)
        caller = Caller(address, storable(headers.get("User-Agent", "")))
        return Visit(request, caller, scheme, headers, Body(request), self.base_path)

    def _locate(self, visit: Visit) -> Target:
        target = Target.parse(visit.request.raw_path)
        # Probes need not know the sub-path. Nothing else outside it is forwarded: the CMS might answer there too.
        inside = target if target.path.startswith(OWN_PREFIX) else target.below(self.base_path)
        if inside is None:
            raise Refusal(Reason.NOT_FOUND, f"the site is under {self.base_path}/")
        return inside

    async def _what_is_it(self, visit: Visit) -> Route:
        try:
            return self.router.classify(visit.method, visit.target, visit.headers)
        except BodyNeeded:
            body = await visit.body.peek(_MOST_PEEKED)
            return self.router.classify(visit.method, visit.target, visit.headers, body or b"")
