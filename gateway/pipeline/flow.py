"""A request's way, from top to bottom."""

import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from aiohttp import web
from multidict import CIMultiDictProxy
from structlog.typing import FilteringBoundLogger

from gateway.clock import Clock
from gateway.cms.cookie_scopes import CookieScopes
from gateway.cms.message import BodyNeeded
from gateway.cms.route import Route, RouteKind
from gateway.cms.router import Router
from gateway.config.settings import Settings
from gateway.config.values import IPAddress
from gateway.events.event import Caller
from gateway.events.log import about
from gateway.events.traffic import Traffic
from gateway.pipeline.basic_passwords import BasicPasswords
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.impersonation import Impersonation
from gateway.pipeline.login_forms import LoginFormWatch
from gateway.pipeline.machines import Machines
from gateway.pipeline.origins import Origins, refuse_image
from gateway.pipeline.passage import Passage
from gateway.pipeline.password_cookies import PasswordCookies
from gateway.pipeline.public_site import PublicSite
from gateway.pipeline.recorder import Recorder
from gateway.pipeline.refusals import Refusals
from gateway.pipeline.screening import Screening
from gateway.pipeline.script import add_script
from gateway.pipeline.security_headers import SecurityHeaders
from gateway.pipeline.self_calls import SelfCalls
from gateway.pipeline.sign_in import SignIn
from gateway.pipeline.streams import Streams
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.address import Addresses
from gateway.proxy.body import Body
from gateway.proxy.headers import REQUEST_ID, excess_of, from_caller, shortened
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.proxy.websocket import asks_for_websocket
from gateway.refusal import Reason, Refusal
from gateway.store.text import storable


@dataclass
class Pipeline:
    settings: Settings
    addresses: Addresses
    country_of: Callable[[IPAddress], str | None]
    router: Router
    recorder: Recorder
    origins: Origins
    screening: Screening
    gate: Gate
    public_site: PublicSite
    password_cookies: PasswordCookies | None
    machines: Machines
    basic_passwords: BasicPasswords | None
    sign_in: SignIn
    impersonation: Impersonation
    login_forms: LoginFormWatch
    self_calls: SelfCalls | None
    shared_cookies: CookieScopes | None
    hidden_login: str | None
    clock: Clock
    passage: Passage
    forwarder: Forwarder
    own_routes: Callable[[Visit], Awaitable[Reply]]
    refusals: Refusals
    security_headers: SecurityHeaders
    streams: Streams
    traffic: Traffic
    log: FilteringBoundLogger

    def __post_init__(self) -> None:
        self._enforcing, self._base_path = self.settings.enforcing, self.settings.base_path

    async def handle(self, request: web.BaseRequest, body: Body | None = None) -> web.StreamResponse:
        """Raises Superseded, with the body for the next try."""
        started = time.perf_counter()
        excess = excess_of(request.headers)
        sent = shortened(request.headers) if excess else request.headers
        visit = self._who_is_calling(request, sent, body or Body(request, self.settings.timeouts.silence))
        try:
            reply = self._refuse(visit, excess) if excess else await self._answer(visit)
        except Refusal as refusal:
            # Its traceback would keep the whole request in memory until the next garbage collection.
            reply = self._refuse(visit, refusal.with_traceback(None))
        if visit.is_admin_side and self._enforcing:
            self.security_headers.add(visit, reply)
        reply.headers.setdefault(REQUEST_ID, visit.caller.request_id)
        response = await self.streams.send(visit, reply)
        self._account_for(visit, reply, time.perf_counter() - started)
        return response

    async def _answer(self, visit: Visit) -> Reply:
        self._locate(visit)
        if self.self_calls:
            self.self_calls.recognise(visit)
        if not self._enforcing:
            visit.untouched = visit.target, visit.headers.copy()
        if visit.is_own:
            return await self.own_routes(visit)
        try:
            reply = await self._judge_and_forward(visit)
        except Refusal as refusal:
            if self._enforcing or visit.cms_failed or visit.body.fault:
                raise
            reply = await self._pass_over(visit, refusal)
        if visit.passed_over:
            self.refusals.announce(visit, visit.passed_over)
        if visit.route and visit.route.is_panel:
            await add_script(visit, reply, self.hidden_login)
        return reply

    async def _judge_and_forward(self, visit: Visit) -> Reply:
        await self.screening.screen(visit)
        try:
            route = self.router.classify(visit.method, visit.target, visit.headers)
        except BodyNeeded:
            route = await self.router.classify_by_body(
                visit.method, visit.target, visit.headers, visit.body, visit.reader
            )
        visit.route, visit.prefix = route, self.router.prefix_of(visit.target)
        if visit.websocket:
            if not self.router.allows_websocket(route, visit.target):
                raise Refusal(Reason.FORBIDDEN, "a WebSocket here needs upstream.websocket_paths")
            self.origins.refuse_foreign(visit)

        if self.machines.is_one(visit, route):
            await self.screening.screen_afresh(visit)
            return await self.machines.forward(visit, route)
        if self.password_cookies:
            await self.password_cookies.count(visit)
        if route.is_public or not (route.needs_session or self.gate.carries_credential(visit)):
            if self.basic_passwords and "Authorization" in visit.headers:
                await self.basic_passwords.screen(visit)
            return await self.public_site.forward(visit, route)
        self.screening.turn_away_flood(visit, route)
        await self.screening.screen_afresh(visit, perhaps_member=route.serves_members)
        return await self._admin_side(visit, route)

    async def _admin_side(self, visit: Visit, route: Route) -> Reply:
        if route.login:
            refuse_image(visit)
            if not route.login.sso:
                self.origins.refuse_foreign(visit)
            async with self.recorder.recording(visit, await self.recorder.rule_for(visit, route)):
                return await self.sign_in.run(visit, route, route.login)
        if route.kind is RouteKind.ANONYMOUS:
            await self.gate.admit_anyone(visit, route)
        else:
            await self.gate.admit_session(visit, route)
        if route.impersonates and visit.session:
            return await self.impersonation.forward(visit, visit.session)
        return await (self.public_site.through_door if route.door else self.login_forms.forward)(visit, route)

    async def _pass_over(self, visit: Visit, refusal: Refusal) -> Reply:
        """In report mode, a refusal is announced and the request goes its way."""
        self.refusals.announce(visit, refusal)
        if visit.reply is None and visit.route and not visit.route.login:
            # A logout or a change to an account must still be noted.
            try:
                await self.passage.forward(visit, visit.route)
            except Refusal:
                if visit.cms_failed:
                    raise
        return visit.reply or await self.forwarder.stream(visit)

    def _refuse(self, visit: Visit, refusal: Refusal) -> Reply:
        if visit.reply:
            visit.reply.close()
        reply = self.refusals.render(visit, refusal)
        self.origins.let_read(visit, reply)
        return reply

    def _who_is_calling(self, request: web.BaseRequest, sent: CIMultiDictProxy[str], body: Body) -> Visit:
        found = self.addresses.resolve(request.remote, sent)
        headers = from_caller(sent, self.settings.client_address_header)
        agent = storable(headers.get("User-Agent", ""))
        caller = Caller(found.address, agent, found.request_id, self.country_of(found.address))
        websocket = asks_for_websocket(request)
        place = self._base_path, self.clock.now(), self.shared_cookies
        return Visit(request, request.method, caller, found, headers, body, *place, websocket=websocket)

    def _locate(self, visit: Visit) -> None:
        target = Target.parse(visit.request.raw_path)
        # Probes need not know the sub-path. Nothing else outside it is forwarded: the CMS might answer there too.
        inside = target if target.path.startswith(OWN_PREFIX) else target.below(visit.base_path)
        if inside is None:
            raise Refusal(Reason.NOT_FOUND, f"the site is under {visit.base_path}/, by public_url or upstream.url")
        visit.target, visit.is_own = inside, inside.path.startswith(OWN_PREFIX)

    def _account_for(self, visit: Visit, reply: Reply, seconds: float) -> None:
        self.traffic.count(visit.label, reply.status, seconds, visit.upstream_seconds)
        if self.settings.log_requests:
            facts = {"method": visit.method, "route": visit.label, "status": reply.status, "seconds": round(seconds, 4)}
            self.log.info("request", **facts, **about(visit.caller))
