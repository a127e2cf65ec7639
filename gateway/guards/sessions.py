"""A session's life: it is opened, used, renewed and ended here, and nowhere else."""

import asyncio
import hashlib
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from gateway.clock import Clock
from gateway.cms.credential import Credential
from gateway.cms.session import CmsSession
from gateway.config.settings import DeviceChange, SessionSettings
from gateway.events.bus import Events
from gateway.events.event import Agent, Caller, Event, Kind
from gateway.guards.ended_cookies import KEPT_AFTER_END, EndedCookies
from gateway.guards.expiry import Expiry
from gateway.guards.hints import Hints
from gateway.guards.logouts import Logouts, Vault
from gateway.guards.registry import Registry
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.sessions import Impersonated, Session
from gateway.store.state import Topic
from gateway.store.transaction import Transaction
from gateway.store.verifications import HINTED

_EVENTS = {
    Reason.SESSION_IDLE: Kind.SESSION_EXPIRED,
    Reason.SESSION_EXPIRED: Kind.SESSION_EXPIRED,
    Reason.SESSION_REPLACED: Kind.SESSION_REPLACED,
    Reason.SESSION_REVOKED: Kind.SESSION_REVOKED,
    Reason.SESSION_CLOSED: Kind.LOGOUT,
}


class _Touch(NamedTuple):
    """A write of activity that is under way."""

    at: float
    task: asyncio.Task[Session]


class Sessions:
    def __init__(
        self,
        *,
        settings: SessionSettings,
        database: Database,
        registry: Registry,
        ended_cookies: EndedCookies,
        hints: Hints,
        logouts: Logouts,
        vault: Vault,
        events: Events,
        clock: Clock,
    ) -> None:
        self._settings = settings
        self._database = database
        self._registry = registry
        self._ended_cookies = ended_cookies
        self._hints = hints
        self._logouts = logouts
        self._vault = vault
        self._events = events
        self._clock = clock
        self._touches: dict[str, _Touch] = {}
        self.expiry = Expiry(settings)

    async def open(self, tx: Transaction, session: Session, cms: CmsSession, own: Credential, caller: Caller) -> None:
        # One that waited for its second factor was last asked about before that.
        verify_at = HINTED if session.proved_at else tx.now + self._settings.verify_every
        await tx.sessions.add(session, self._vault.seal(cms, session.id), verify_at)
        await self._registry.register(tx, session.id, [*cms.credentials, own])
        if not session.member:
            self._events.record(tx, Event(Kind.SESSION_CREATED, caller, session.account, session.id))

    async def find(self, credentials: Collection[Credential]) -> dict[Credential, Session]:
        """The session of each known credential. One whose time is up comes back ended, watcher or no watcher."""
        found = await self._registry.look_up(credentials)
        if not any(map(self._seems_overdue, found.values())):
            return found
        overdue = {session.id: session for session in found.values() if self._seems_overdue(session)}
        judged = {session_id: await self._judge(session) for session_id, session in overdue.items()}
        return {credential: judged.get(session.id, session) for credential, session in found.items()}

    async def use(self, session: Session, caller: Caller, *, active: bool) -> None:
        """Notes a request on a live session. Raises if the session did not survive it."""
        if session.member:
            self._hints.member_is_back(session.id)
            return
        if caller.user_agent != session.user_agent and str(caller.address) != session.address:
            await self._moved(session, caller)
        now = self._clock.now()
        last_unwritten = now - self.expiry.write_interval
        # A panel sends its requests in bursts, and one write does for all, unless it found nothing due yet.
        while active and session.active_at <= last_unwritten:
            touch = self._touches.get(session.id)
            if touch is None or touch.at <= last_unwritten:
                task = asyncio.create_task(self._touch(session, now, last_unwritten))
                touch = self._touches[session.id] = _Touch(now, task)
            session = await asyncio.shield(touch.task)

    async def current(self, session: Session) -> Session:
        """With the activity that any replica has seen. Raises if it has ended."""
        session = await self._judge(session)
        if session.end_reason:
            raise Refusal(session.end_reason)
        return session

    async def inside_cms(self, tx: Transaction, session: Session) -> CmsSession | None:
        """None once the session has ended."""
        return self._vault.unseal(await tx.sessions.sealed(session.id), session.id)

    async def is_taken(self, tx: Transaction, issued: Collection[Credential], renewing: Session | None = None) -> bool:
        """Whether another session holds, or held, one of these. Registering it would let that holder back in."""
        return any(renewing is None or owner != renewing.id for owner in await self._registry.owners(tx, issued))

    async def renew(self, tx: Transaction, session: Session, issued: Collection[Credential]) -> bool:
        """False if the session ended while the CMS was renewing it."""
        cms = await self.inside_cms(tx, session)
        if cms is None:
            return False
        await self._registry.register(tx, session.id, issued)
        await self._registry.trim(tx, session.id, issued)
        await tx.sessions.reseal(session.id, self._vault.seal(cms.renewed(issued), session.id))
        return True

    async def switch(self, tx: Transaction, session: Session, cms: CmsSession, other: Impersonated | None) -> bool:
        """To another account inside the CMS, or back to its own. False if the session has ended."""
        if not await self.renew(tx, session, cms.credentials):
            return False
        await tx.sessions.reseal(session.id, self._vault.seal(cms, session.id))
        await tx.sessions.note_impersonation(session.id, other)
        await tx.state.announce(Topic.SESSION, [session.id], tx.now)
        return True

    async def live_of(self, tx: Transaction, account_id: str) -> list[Session]:
        return await self._end_overdue(tx, await tx.sessions.live_of(account_id))

    async def end(
        self,
        tx: Transaction,
        sessions: Collection[Session],
        reason: Reason,
        caller: Agent | None = None,
        *,
        cause: str | None = None,
        logout_delay: float = 0,
    ) -> list[str]:
        """Returns the ids of those that this call ended. Each one's logout from the CMS is queued under its id."""
        if not sessions:
            return []
        # Activity is written without the write lock, so it may have come since the sessions were read.
        unless_active_after = self.expiry.cutoffs(tx.now).active if reason is Reason.SESSION_IDLE else None
        ended = await tx.sessions.end([session.id for session in sessions], reason, tx.now, unless_active_after)
        await tx.state.announce(Topic.SESSION, ended, tx.now)
        if reason not in (Reason.SESSION_IDLE, Reason.SESSION_EXPIRED):
            # A timeout is noticed seconds late anyway, and can wait for the feed.
            await self._ended_cookies.note(tx, ended)
        for session in sessions:
            if session.id in ended and not session.member:
                event = Event(_EVENTS[reason], caller, session.account, session.id, reason.value, {"cause": cause})
                self._events.record(tx, event)
        await self._logouts.queue(tx, ended, logout_delay)
        return list(ended)

    async def announce(self, tx: Transaction, account_id: str) -> None:
        """Has every replica read the account's sessions again, with the account as it is now."""
        await tx.state.announce(
            Topic.SESSION, [session.id for session in await tx.sessions.live_of(account_id)], tx.now
        )

    async def sweep(self, tx: Transaction) -> int:
        overdue = await tx.sessions.overdue(self.expiry.cutoffs(tx.now))
        return len(overdue) - len(await self._end_overdue(tx, overdue))

    async def prune(self, tx: Transaction) -> int:
        return await tx.sessions.prune(tx.now - KEPT_AFTER_END)

    async def _touch(self, session: Session, now: float, last_unwritten: float) -> Session:
        try:
            await self._database.query(lambda tx: tx.sessions.touch(session.id, now, last_unwritten))
            return await self.current(session)
        finally:
            self._touches.pop(session.id, None)

    async def _judge(self, session: Session) -> Session:
        async def end(tx: Transaction) -> None:
            if stored := await tx.sessions.get(session.id):
                await self._end_overdue(tx, [stored])

        # Another replica may have seen activity since.
        session = await self._reload(session)
        if self._seems_overdue(session):
            await self._database.write(end)
            session = await self._reload(session)
        return session

    def _seems_overdue(self, session: Session) -> bool:
        return session.end_reason is None and self.expiry.overdue(session, self._clock.now()) is not None

    async def _reload(self, session: Session) -> Session:
        return await self._registry.reload(session.id) or replace(session, end_reason=Reason.SESSION_UNKNOWN)

    async def _end_overdue(self, tx: Transaction, sessions: list[Session]) -> list[Session]:
        """Returns the others."""
        ended: set[str] = set()
        for reason in (Reason.SESSION_IDLE, Reason.SESSION_EXPIRED):
            overdue = [session for session in sessions if self.expiry.overdue(session, tx.now) is reason]
            ended.update(await self.end(tx, overdue, reason))
        return [session for session in sessions if session.id not in ended]

    async def _moved(self, session: Session, caller: Caller) -> None:
        place = hashlib.sha256(f"{caller.address} {caller.user_agent}".encode()).hexdigest()
        revoke = self._settings.on_device_change is DeviceChange.REVOKE

        async def note(tx: Transaction) -> None:
            if await tx.sessions.note_move(session.id, place):
                before = {"first_address": session.address, "first_user_agent": session.user_agent}
                self._events.record(tx, Event(Kind.DEVICE_CHANGED, caller, session.account, session.id, details=before))
            if revoke:
                await self.end(tx, [session], Reason.SESSION_REVOKED, caller, cause="device_changed")

        if revoke or session.moved_to != place:
            await self._database.write(note)
            await self.current(session)
