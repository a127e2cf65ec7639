"""Forwards an admitted request, and acts on what the reply meant for its session: closed, dropped or in doubt."""

from contextlib import suppress
from dataclasses import dataclass

from gateway.clock import Clock
from gateway.cms.bodies import MOST_EDITOR_BYTES, MOST_UNAUTHENTICATED_BYTES
from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation
from gateway.cms.credential import BEARER
from gateway.cms.credentials import Carrier, Issue
from gateway.cms.fields import encode_fields, with_lists
from gateway.cms.login import MOST_LOGIN_BYTES
from gateway.cms.message import Answer
from gateway.cms.profile import Profile
from gateway.cms.route import Route, RouteKind
from gateway.cms.router import Router
from gateway.cms.session import CmsSession
from gateway.guards.hints import Hints
from gateway.guards.logouts import CLAIM, Logouts
from gateway.guards.sessions import Sessions
from gateway.pipeline.caching import add_cookies
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.observer import Observer
from gateway.pipeline.recorder import Recorder
from gateway.pipeline.visit import Visit
from gateway.proxy.cookies import withhold_cookies
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.sessions import Session
from gateway.store.transaction import Transaction

# Held for a stranger, but not parsed.
_MOST_HELD_BYTES = 2**20
_OBSERVE_LIMIT = 120.0
_MAY_DENY = frozenset((302, 303, 401, 403))


@dataclass
class Passage:
    profile: Profile
    router: Router
    carrier: Carrier
    forwarder: Forwarder
    observer: Observer
    cms: CmsCalls
    hints: Hints
    recorder: Recorder
    sessions: Sessions
    logouts: Logouts
    database: Database
    clock: Clock

    async def forward(self, visit: Visit, route: Route, within: float | None = None) -> Reply:
        """With `within`, the reply is loaded whole in that many seconds."""
        if route.canonical:
            fields = visit.reader.read(visit.headers, await visit.body.read(MOST_LOGIN_BYTES), self.profile.dialect)
            visit.body.replace(encode_fields(with_lists(fields), self.profile.encoding, visit.headers))
        if route.canonical or route.carries:
            body = await visit.body.read(MOST_LOGIN_BYTES)
            self.router.confirm(route, visit.method, visit.target, visit.headers, body, visit.reader)
        if route.is_logout and visit.session:
            return await self._log_out(visit, route, visit.session)
        write = await self.recorder.rule_for(visit, route)
        if within or route.password or route.account or route.renews or (write and write.reads_reply):
            async with self.recorder.recording(visit, write):
                reply = await self._observe(visit, route, within or _OBSERVE_LIMIT)
        elif write:
            async with self.recorder.recording(visit, write):
                reply = await self.forwarder.stream(visit)
        else:
            reply = await self.forwarder.stream(visit)
        if visit.session and reply.status in _MAY_DENY and self.cms.denies(Answer(reply)):
            self.hints.account(visit.session.account.id)
            if route.kind is RouteKind.REFRESH and reply.status == 401:
                await self._end_if_unrenewable(visit, visit.session)
        if visit.session and "Set-Cookie" in reply.headers:
            await self.end_if_dropped(visit, visit.session, reply)
        return reply

    async def _log_out(self, visit: Visit, route: Route, session: Session) -> Reply:
        body = await visit.body.read(MOST_LOGIN_BYTES)
        if route.set:
            fields = Conversation(await self._inside_cms(session)).fill_all(route.set)
            body = encode_fields(fields, self.profile.encoding, visit.headers)

        async def end(tx: Transaction) -> list[str]:
            return await self.sessions.end(tx, [session], Reason.SESSION_CLOSED, visit.acting, logout_delay=CLAIM)

        # Ended first, so that it holds even if the CMS never hears of it. But a logout that any link can send is the
        # CMS's to turn down.
        ended = [] if route.failed else await self.database.write(end)
        reply = None
        try:
            reply = await self.forwarder.exchange(visit, body, CLAIM)
        finally:
            stands = not route.failed or self._has_logged_out(visit, route, reply)
            if route.failed and stands:
                ended = await self.database.write(end)
        for session_id in ended:
            with suppress(DatabaseUnavailable):
                await self.logouts.conclude(session_id, done=Answer(reply).shows(route.ok))
        if stands:
            add_cookies(reply, visit.session_cookies(""))
        else:
            self.hints.account(session.account.id)
        return reply

    def _has_logged_out(self, visit: Visit, route: Route, reply: Reply | None) -> bool:
        """A link can get many answers besides a refusal. A CMS that fails must not keep the editor signed in."""
        question = self.router.question(visit.method, visit.target, visit.headers, b"")
        is_meant = not (visit.is_foreign_link or visit.is_embedded) and question.meets(route.genuine)
        if reply is None:
            return is_meant
        answer, has_failed = Answer(reply), reply.status >= 500 and is_meant
        is_done = answer.shows(route.ok) or bool(self._issued(reply).deleted)
        return (is_done or has_failed) and not answer.shows(route.failed)

    async def _observe(self, visit: Visit, route: Route, limit: float) -> Reply:
        strangers = MOST_UNAUTHENTICATED_BYTES if route.password or route.account else _MOST_HELD_BYTES
        body = await visit.body.read(MOST_EDITOR_BYTES if visit.by_editor else strangers)
        cms = (
            self.cms.on_site(await self._inside_cms(visit.session), visit.host, visit.prefix) if visit.session else None
        )
        return await self.observer.exchange(visit, route, body, cms, limit)

    async def end_if_dropped(self, visit: Visit, session: Session, reply: Reply) -> None:
        """The CMS deleted the session's newest cookie: it no longer knows the session."""
        deleted = self._issued(reply).deleted
        dropped = {credential for credential in visit.credentials if credential.kind in deleted}

        async def is_over(tx: Transaction) -> bool:
            cms = await self.sessions.inside_cms(tx, session)
            if cms is None:
                return True
            if dropped.isdisjoint(cms.credentials) or await tx.verifications.defer_if_renewing(session.id, tx.now):
                return False
            await self.sessions.end(tx, [session], Reason.SESSION_CLOSED, visit.caller, cause="ended_by_cms")
            return True

        # If this fails, the session runs out by itself.
        with suppress(DatabaseUnavailable):
            if dropped and not await self.database.write(is_over) and not visit.only_reported:
                # It crossed another tab's renewal, and would take the new cookie out of the browser.
                withhold_cookies(reply.headers, deleted)

    async def _end_if_unrenewable(self, visit: Visit, session: Session) -> None:
        """Its newest refresh token was refused, and its access token is too old to verify it with."""
        refused = {credential for credential in visit.credentials if credential.kind != BEARER}

        async def end(tx: Transaction) -> None:
            cms = await self.sessions.inside_cms(tx, session)
            if (
                not cms
                or refused.isdisjoint(cms.credentials)
                or not self.carrier.may_have_expired(cms.credentials, tx.now)
            ):
                return
            if not await tx.verifications.defer_if_renewing(session.id, tx.now):
                await self.sessions.end(tx, [session], Reason.SESSION_REVOKED, cause="ended_by_cms")

        with suppress(DatabaseUnavailable):
            await self.database.write(end)

    async def _inside_cms(self, session: Session) -> CmsSession:
        cms = await self.database.query(lambda tx: self.sessions.inside_cms(tx, session))
        if cms is None:
            await self.sessions.current(session)
            raise Refusal(Reason.SESSION_UNKNOWN)
        return cms

    def _issued(self, reply: Reply) -> Issue:
        return self.carrier.issued(Answer(reply), self.clock.now())
