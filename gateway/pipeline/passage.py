"""Forwards an admitted request, and acts on what the reply meant: a renewal, a logout, a new password."""

from contextlib import suppress
from dataclasses import replace

from gateway.clock import Clock
from gateway.cms.calls import CmsCalls, Conversation
from gateway.cms.credentials import Carrier, Issue
from gateway.cms.fields import encode_fields
from gateway.cms.message import Answer, Message
from gateway.cms.profile import Encoding, Route, RouteKind
from gateway.cms.session import CmsSession
from gateway.guards.accounts import Accounts
from gateway.guards.devices import DeviceProof, Devices
from gateway.guards.logouts import CLAIM, Logouts
from gateway.guards.passwords import Passwords
from gateway.guards.sessions import Sessions
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.visit import DEVICE_COOKIE, SESSION_COOKIE, Visit
from gateway.proxy.body import read_body
from gateway.proxy.cookies import cookie_header
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.logouts import Logout
from gateway.store.sessions import Session
from gateway.store.transaction import Transaction

# A form that sets a password may carry a portrait too.
_MOST_FORM_BYTES = 16 * 2**20
_MOST_SMALL_BYTES = 64 * 1024
_ANSWER_LIMIT = 120.0


class Passage:
    def __init__(
        self,
        encoding: Encoding,
        carrier: Carrier,
        cms: CmsCalls,
        forwarder: Forwarder,
        accounts: Accounts,
        sessions: Sessions,
        passwords: Passwords,
        devices: Devices,
        logouts: Logouts,
        database: Database,
        clock: Clock,
    ) -> None:
        self._encoding = encoding
        self._carrier = carrier
        self._cms = cms
        self._forwarder = forwarder
        self._accounts = accounts
        self._sessions = sessions
        self._passwords = passwords
        self._devices = devices
        self._logouts = logouts
        self._database = database
        self._clock = clock

    async def forward(self, visit: Visit, route: Route, session: Session) -> Reply:
        if route.kind is RouteKind.LOGOUT:
            return await self._log_out(visit, route, session)
        if route.password or route.rotates or route.kind is RouteKind.REFRESH:
            return await self._observe(visit, route, session)
        reply = await self._forwarder.stream(visit)
        if "Set-Cookie" in reply.headers and (issue := self._issued(reply)).deleted:
            try:
                await self._database.write(lambda tx: self._end_if_dropped(tx, visit, session, issue))
            except Refusal:
                reply.close()
                raise
        return reply

    async def forward_anonymous(self, visit: Visit, route: Route) -> Reply:
        if not route.password:
            return await self._forwarder.stream(visit)
        reply = await self._forwarder.exchange(visit, await read_body(visit.request, _MOST_SMALL_BYTES), _ANSWER_LIMIT)
        if Answer(reply).shows(route.ok):
            proof = self._devices.write(replace(self._devices.read(visit.cookie(DEVICE_COOKIE)), after_reset=True))
            reply.headers.add("Set-Cookie", visit.device_cookie(proof))
        return reply

    async def _log_out(self, visit: Visit, route: Route, session: Session) -> Reply:
        body = await read_body(visit.request, _MOST_SMALL_BYTES)
        cms = await self._inside_cms(session)

        # Ended first: the logout holds even if the CMS never hears of it.
        async def end(tx: Transaction) -> list[Logout]:
            return await self._sessions.end(tx, [session], Reason.SESSION_CLOSED, visit.caller, logout_delay=CLAIM)

        fallbacks = await self._database.write(end)
        if route.set:
            body = encode_fields(Conversation(cms).fill_all(route.set), self._encoding, visit.headers)
        reply = await self._forwarder.exchange(visit, body, CLAIM)
        for fallback in fallbacks:
            with suppress(DatabaseUnavailable):
                await self._logouts.conclude(fallback, done=Answer(reply).shows(route.ok))
        reply.headers.add("Set-Cookie", cookie_header(SESSION_COOKIE, "", secure=visit.secure))
        return reply

    async def _observe(self, visit: Visit, route: Route, session: Session) -> Reply:
        body = await read_body(visit.request, _MOST_FORM_BYTES if route.password else _MOST_SMALL_BYTES)
        sets_password = bool(
            route.password and Message(visit.headers, body, visit.target.query).first(route.password.new)
        )
        cms = await self._inside_cms(session)
        asked: dict[str, str] = {}
        if sets_password and route.account and route.account.ask:
            asked = await self._cms.ask(route.account.ask, cms, visit.target.path)

        reply = await self._forwarder.exchange(visit, body, _ANSWER_LIMIT)
        answer, issue = Answer(reply), self._issued(reply)
        renews = bool(issue.credentials) and (route.rotates or route.kind is RouteKind.REFRESH)
        if renews and not self._carrier.belong_to(issue.credentials, session.account.cms_id):
            raise Refusal(Reason.UPSTREAM_UNAVAILABLE, "the CMS renewed the session for another account")
        changed = sets_password and answer.shows(route.ok)

        proof = self._devices.read(visit.cookie(DEVICE_COOKIE))

        async def record(tx: Transaction) -> tuple[bool, DeviceProof | None]:
            new_proof = None
            survived = not renews or await self._sessions.renew(tx, session, issue.credentials)
            if changed and (account := await self._whose(tx, route, session, answer, asked)):
                await self._passwords.changed(tx, account, visit.caller, session.id)
                if account.id == session.account.id:
                    # An owner under attack changes the password, and must not then share the strangers' lock.
                    new_proof = await self._devices.remember(tx, account, proof, visit.caller)
            if changed and route.password and route.password.ends_session:
                await self._sessions.end(tx, [session], Reason.SESSION_CLOSED, visit.caller, cause="password_changed")
            await self._end_if_dropped(tx, visit, session, issue)
            return survived, new_proof

        if not (renews or changed or issue.deleted):
            return reply
        survived, new_proof = await self._database.write(record)
        if new_proof:
            reply.headers.add("Set-Cookie", visit.device_cookie(self._devices.write(new_proof)))
        if not survived:
            # It was ended while the CMS renewed it, and the queued logout holds only the old credentials.
            await self._logouts.end_now(cms.renewed(issue.credentials))
            await self._sessions.current(session)
        if renews:
            reply.headers["Cache-Control"] = "no-store"
        return reply

    async def _whose(
        self, tx: Transaction, route: Route, session: Session, answer: Answer, asked: dict[str, str]
    ) -> Account | None:
        if route.account is None:
            return session.account
        cms_id = answer.first(route.account.id) if route.account.id else asked.get("id")
        return await self._accounts.find(tx, cms_id, asked.get("name", ""))

    async def _end_if_dropped(self, tx: Transaction, visit: Visit, session: Session, issue: Issue) -> None:
        """The CMS deleted the session's newest cookie: it no longer knows the session."""
        cms = await self._sessions.inside_cms(tx, session) if issue.deleted else None
        dropped = {c for c in self._carrier.presented(visit.headers) if c.kind in issue.deleted}
        if cms and not dropped.isdisjoint(cms.credentials):
            await self._sessions.end(tx, [session], Reason.SESSION_CLOSED, visit.caller, cause="ended_by_cms")

    async def _inside_cms(self, session: Session) -> CmsSession:
        cms = await self._database.query(lambda tx: self._sessions.inside_cms(tx, session))
        if cms is None:
            await self._sessions.current(session)
            raise Refusal(Reason.SESSION_UNKNOWN)
        return cms

    def _issued(self, reply: Reply) -> Issue:
        return self._carrier.issued(Answer(reply), self._clock.now())
