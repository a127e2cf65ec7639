"""The sign-in flow: every route that makes a session comes through here."""

import secrets
from contextlib import suppress

from gateway.clock import Clock
from gateway.cms.calls import CmsCalls, Conversation
from gateway.cms.credentials import Carrier, Credential, Issue
from gateway.cms.fields import encode_fields
from gateway.cms.login import MOST_LOGIN_BYTES, LoginRequest
from gateway.cms.message import Answer
from gateway.cms.profile import Encoding, Login, Route
from gateway.cms.session import CmsSession
from gateway.guards.admission import Admission, Admitted, Applicant, TurnedDown
from gateway.guards.attempts import ANSWER_LIMIT, Attempt, Attempts, Reservation
from gateway.guards.devices import Devices
from gateway.guards.failban import Failban
from gateway.guards.logouts import Logouts
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.visit import DEVICE_COOKIE, REASON_COOKIE, SESSION_COOKIE, Visit
from gateway.proxy.body import read_body
from gateway.proxy.cookies import cookie_header
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database, DatabaseUnavailable

# Tells the injected script, in a single-page panel, that there is now a session to watch.
STARTED_HEADER = "X-Gateway-Session"


class SignIn:
    def __init__(
        self,
        encoding: Encoding,
        carrier: Carrier,
        cms: CmsCalls,
        forwarder: Forwarder,
        gate: Gate,
        failban: Failban,
        devices: Devices,
        attempts: Attempts,
        admission: Admission,
        logouts: Logouts,
        database: Database,
        clock: Clock,
    ) -> None:
        self._encoding = encoding
        self._carrier = carrier
        self._cms = cms
        self._forwarder = forwarder
        self._gate = gate
        self._failban = failban
        self._devices = devices
        self._attempts = attempts
        self._admission = admission
        self._logouts = logouts
        self._database = database
        self._clock = clock

    async def run(self, visit: Visit, route: Route, rules: Login) -> Reply:
        proof = self._devices.read(visit.cookie(DEVICE_COOKIE))
        if not proof.ids and (banned := self._failban.automatic_ban(visit.caller.address)):
            raise banned
        login = LoginRequest.parse(rules, visit.target, visit.headers, await read_body(visit.request, MOST_LOGIN_BYTES))
        carried = await self._gate.carried_sessions(visit)
        self._carrier.present_only(visit.headers, ())
        cms = CmsSession(str(visit.caller.address), visit.scheme, visit.host)
        body = self._encode(visit, route, login, cms)

        reservation = await self._attempts.reserve(Attempt(visit.caller, proof, login.name))
        try:
            reply = await self._forwarder.exchange(visit, body, ANSWER_LIMIT, login.target)
        except Refusal:
            await self._release(reservation)
            raise
        issue = self._carrier.issued(Answer(reply), self._clock.now())
        if not issue.credentials:
            return await self._not_signed_in(reservation, login, reply)

        cms = cms.renewed(issue.credentials)
        own_cookie = Credential(SESSION_COOKIE, secrets.token_urlsafe(32))
        try:
            identity = await self._cms.whoami(cms, login.name)
            is_member = rules.members and not identity.roles
            applicant = Applicant(reservation, identity, cms, own_cookie, carried, bool(route.password), is_member)
            decision = await self._database.write(lambda tx: self._admission.decide(tx, applicant))
        except Refusal:
            await self._release(reservation)
            await self._discard(cms)
            raise
        if isinstance(decision, TurnedDown):
            await self._discard(cms)
            if decision.refusal:
                raise decision.refusal
            return await self._as_wrong_password(visit, route, login, cms)
        return self._welcome(visit, reply, issue, decision, None if is_member else own_cookie)

    def _encode(self, visit: Visit, route: Route, login: LoginRequest, cms: CmsSession) -> bytes:
        return encode_fields(login.fields | Conversation(cms).fill_all(route.set), self._encoding, visit.headers)

    async def _not_signed_in(self, reservation: Reservation, login: LoginRequest, reply: Reply) -> Reply:
        if login.is_blank or not Answer(reply).shows(login.rules.failed):
            # The CMS's own fault or limit says nothing about the password.
            await self._release(reservation)
        elif locked := await self._database.write(lambda tx: self._attempts.fail(tx, reservation)):
            raise locked
        return reply

    async def _as_wrong_password(self, visit: Visit, route: Route, login: LoginRequest, cms: CmsSession) -> Reply:
        """Only the CMS can word its own refusal to the letter."""
        body = self._encode(visit, route, login.with_wrong_password(), cms)
        reply = await self._forwarder.exchange(visit, body, ANSWER_LIMIT, login.target)
        if self._carrier.issued(Answer(reply), self._clock.now()).credentials:
            raise Refusal(Reason.ACCOUNT_LOCKED)
        return reply

    async def _release(self, reservation: Reservation) -> None:
        if self._database.up:
            await self._database.write(lambda tx: self._attempts.release(tx, reservation))

    async def _discard(self, cms: CmsSession) -> None:
        # Nobody holds its credentials, so there is no harm if this fails.
        with suppress(DatabaseUnavailable):
            await self._logouts.end_now(cms)

    def _welcome(self, visit: Visit, reply: Reply, issue: Issue, admitted: Admitted, own: Credential | None) -> Reply:
        secure = visit.secure
        cookies = [visit.device_cookie(self._devices.write(admitted.proof))]
        if own:
            # It lives as long as the CMS's own cookie, so that closing the browser means the same for both.
            cookies.append(cookie_header(SESSION_COOKIE, own.value, lifetime=issue.lifetime, secure=secure))
            reply.headers[STARTED_HEADER] = "started"
        if visit.cookie(REASON_COOKIE):
            cookies.append(cookie_header(REASON_COOKIE, "", secure=secure))
        reply.headers.extend(("Set-Cookie", cookie) for cookie in cookies)
        reply.headers["Cache-Control"] = "no-store"
        return reply
