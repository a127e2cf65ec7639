"""Verifies live sessions with the CMS: each in its turn, and sooner after a hint."""

import asyncio
import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from gateway.cms.inquiry import SessionInquiry, Unverified
from gateway.cms.session import CmsSession, Identity
from gateway.guards.account_updates import AccountUpdates
from gateway.guards.hints import Hints
from gateway.guards.sessions import Sessions
from gateway.refusal import Reason
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.sessions import Impersonated, Session
from gateway.store.transaction import Transaction
from gateway.store.verifications import HINTED, Due, Quotas

ROUND = 1.0
# No session is verified more often, whatever the hints.
SHORTEST_PAUSE = 3.0
_QUOTAS = Quotas(hinted=10, scheduled=25, members=2)
# A round takes so many scheduled sessions, and more only if it must to get through them all in time.
_FEW = 5
_AT_ONCE = 4
_MOST_OF_ONE_ACCOUNT = 10
# A member who stays away is verified ever more rarely, since a site may have very many.
_SHARE_OF_ABSENCE = 0.25
_LONGEST_MEMBER_INTERVAL = 3600.0
LONGEST_IMPERSONATION = 3600.0


@dataclass
class Verifier:
    interval: float
    inquiry: SessionInquiry
    sessions: Sessions
    updates: AccountUpdates
    hints: Hints
    database: Database
    measure: Callable[[str], None]

    async def pass_on_hints(self) -> None:
        await self.hints.pass_on(self.interval)

    async def run_due(self) -> None:
        """One round. Each session is claimed first, so two replicas never ask about the same one."""
        turns = asyncio.Semaphore(_AT_ONCE)

        async def verify(due: Due) -> None:
            async with turns:
                if await self.database.query(lambda tx: tx.verifications.claim(due, tx.now, self._next(due, tx.now))):
                    await self.verify(due.session_id)

        outcomes = await asyncio.gather(*map(verify, await self.database.query(self._due)), return_exceptions=True)
        for outcome in outcomes:
            if outcome:
                raise outcome

    async def verify_account(self, account: Account) -> None:
        """Now, for a sign-in that its other sessions could stand in the way of."""
        live = await self.database.query(lambda tx: tx.sessions.live_of(account.id))
        for session in [each for each in live if not each.member][:_MOST_OF_ONE_ACCOUNT]:
            await self.verify(session.id)

    async def sample(self, account: Account) -> Identity | Unverified:
        """What the CMS says of the account's newest session. Nothing follows from it here."""
        live = await self.database.query(lambda tx: tx.sessions.live_of(account.id))
        live = [each for each in live if not each.impersonates]
        session, cms = await self._read(max(live, key=lambda each: each.created_at).id) if live else (None, None)
        return await self.inquiry.ask(cms, session) if session and cms else Unverified.NO_ANSWER

    async def verify(self, session_id: str) -> None:
        session, cms = await self._read(session_id)
        if session is None or cms is None:
            return
        if session.impersonates:
            await self._verify_impersonation(session, session.impersonates, cms)
            return
        answer = await self.inquiry.ask(cms, session)
        if isinstance(answer, Identity) and answer.cms_id != session.account.cms_id:
            answer = Unverified.SIGNED_OUT
        if isinstance(answer, Identity):
            if self.updates.is_news(session, answer):
                await self.take(session, answer)
            else:
                await self.database.query(lambda tx: tx.verifications.clear_doubt(session.id))
        elif answer is Unverified.SIGNED_OUT:
            await self.database.write(lambda tx: self._end(tx, session, cms))
        self.measure(answer.value if isinstance(answer, Unverified) else "confirmed")

    async def _verify_impersonation(self, session: Session, other: Impersonated, cms: CmsSession) -> None:
        """The CMS now speaks of the other account, and of the administrator's own not at all. So it may not last."""
        is_too_old = self.inquiry.clock.now() > other.since + LONGEST_IMPERSONATION
        if is_too_old or self.inquiry.profile.top_role not in session.account.roles:
            cause = "impersonation_too_long" if is_too_old else "rights_changed"
            await self.database.write(lambda tx: self.sessions.end(tx, [session], Reason.SESSION_REVOKED, cause=cause))
        elif other.cms_id:
            answer = await self.inquiry.ask(cms, session)
            if answer is Unverified.SIGNED_OUT or (isinstance(answer, Identity) and answer.cms_id != other.cms_id):
                await self.database.write(lambda tx: self._end(tx, session, cms))

    async def take(self, session: Session, identity: Identity) -> None:
        """What the CMS has just said of a live session."""
        if self.updates.is_news(session, identity):
            await self.database.write(lambda tx: self.updates.take(tx, session, identity))

    async def _read(self, session_id: str) -> tuple[Session | None, CmsSession | None]:
        async def read(tx: Transaction) -> tuple[Session | None, CmsSession | None]:
            session = await tx.sessions.get(session_id)
            return session, await self.sessions.inside_cms(tx, session) if session else None

        return await self.database.query(read)

    async def _end(self, tx: Transaction, session: Session, asked_with: CmsSession) -> None:
        cms = await self.sessions.inside_cms(tx, session)
        if cms and cms.newest != asked_with.newest:
            await tx.verifications.schedule(session.id, HINTED)
        elif not await tx.verifications.defer_if_renewing(session.id, tx.now):
            await self.sessions.end(tx, [session], Reason.SESSION_REVOKED, cause="ended_by_cms")

    async def _due(self, tx: Transaction) -> list[Due]:
        rested = tx.now - min(SHORTEST_PAUSE, self.interval / 2)
        due = await tx.verifications.due(tx.now, self.interval, rested, _QUOTAS)
        scheduled = [each for each in due if not each.member and each.verify_at != HINTED]
        if len(scheduled) > _FEW:
            # Sessions that came due together, as after a restart, are spread out by this.
            needed = math.ceil(1.5 * await tx.verifications.count_editors() * ROUND / self.interval)
            postponed = scheduled[min(max(_FEW, needed), _QUOTAS.scheduled) :]
            due = [each for each in due if each not in postponed]
        return due

    def _next(self, due: Due, now: float) -> float:
        absence = min((now - due.active_at) * _SHARE_OF_ABSENCE, _LONGEST_MEMBER_INTERVAL) if due.member else 0
        return now + max(self.interval, absence) * random.uniform(0.8, 0.98)  # noqa: S311 - Only to spread them.
