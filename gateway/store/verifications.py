"""When each live session is next verified with the CMS. Every update here is safe without the write lock."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import ColumnElement, false, func, select, true, union_all

from gateway.store.queries import Queries
from gateway.store.tables import sessions

# In `verify_at`: as soon as possible.
HINTED = 0.0
_LIVE = sessions.c.ended_at.is_(None)
_EDITOR, _MEMBER = sessions.c.member == false(), sessions.c.member == true()


@dataclass(frozen=True)
class Due:
    session_id: str
    member: bool
    active_at: float
    verify_at: float
    verified_at: float


@dataclass(frozen=True)
class Quotas:
    """How many of each kind one round takes. They are apart, so that no kind can crowd out another."""

    hinted: int
    scheduled: int
    members: int


class VerificationQueries(Queries):
    async def due(self, now: float, interval: float, last_asked_by: float, quotas: Quotas) -> list[Due]:
        """Each kind's longest waiting first. None that was asked about since `last_asked_by`."""
        at = sessions.c.verify_at
        hinted, scheduled = at == HINTED, (at > HINTED) & (at <= now)
        kinds = [
            (_EDITOR & hinted, sessions.c.verified_at, quotas.hinted),
            (_EDITOR & scheduled, at, quotas.scheduled),
            # Scheduled under a longer interval than today's.
            (_EDITOR & (at > now + interval), at, quotas.scheduled),
            (_MEMBER & hinted, sessions.c.verified_at, quotas.members),
            (_MEMBER & scheduled, at, quotas.members),
        ]
        columns = sessions.c.id, sessions.c.member, sessions.c.active_at, at, sessions.c.verified_at
        rested = select(*columns).where(_LIVE, sessions.c.verified_at <= last_asked_by)
        batches = (rested.where(kind).order_by(order).limit(most).subquery() for kind, order, most in kinds)
        return [Due(*row) for row in await self._run(union_all(*(select(batch) for batch in batches)))]

    async def count_editors(self) -> int:
        return int((await self._run(select(func.count()).select_from(sessions).where(_LIVE, _EDITOR))).scalar_one())

    async def claim(self, due: Due, now: float, next_at: float) -> bool:
        """False if another replica was first."""
        unclaimed = (sessions.c.id == due.session_id) & (sessions.c.verified_at == due.verified_at)
        return await self._update(unclaimed, verified_at=now, verify_at=next_at)

    async def schedule(self, session_id: str, at: float) -> None:
        await self._update(sessions.c.id == session_id, verify_at=at)

    async def hint_accounts(self, account_ids: Collection[str]) -> None:
        await self._hint(sessions.c.account_id.in_(account_ids))

    async def hint_editors(self) -> None:
        await self._hint(_EDITOR)

    async def note_members(self, session_ids: Collection[str], now: float, interval: float) -> None:
        """These members are at the site, however long they were away."""
        chosen = sessions.c.id.in_(session_ids) & _MEMBER
        await self._update(chosen & (sessions.c.active_at <= now - interval), active_at=now)
        await self._hint(
            chosen & (sessions.c.verified_at <= now - interval) & (sessions.c.created_at <= now - interval)
        )

    async def begin_renewal(self, session_id: str, until: float) -> None:
        """Not for a session in doubt: one renewal after another would put off its end for ever."""
        await self._update((sessions.c.id == session_id) & sessions.c.doubted_at.is_(None), renewing_until=until)

    async def end_renewal(self, session_id: str, until: float) -> None:
        await self._update((sessions.c.id == session_id) & (sessions.c.renewing_until == until), renewing_until=None)

    async def defer_if_renewing(self, session_id: str, now: float) -> bool:
        """The CMS may have dropped a credential only because it is issuing the next one."""
        renewing = (sessions.c.id == session_id) & (sessions.c.renewing_until > now)
        return await self._update(renewing, doubted_at=now, verify_at=HINTED)

    async def doubt(self, session_id: str, now: float) -> bool:
        """It is verified again soon. False if it was in doubt already."""
        undoubted = (sessions.c.id == session_id) & sessions.c.doubted_at.is_(None)
        return await self._update(undoubted, doubted_at=now, verify_at=HINTED)

    async def clear_doubt(self, session_id: str) -> None:
        await self._update((sessions.c.id == session_id) & sessions.c.doubted_at.is_not(None), doubted_at=None)

    async def _hint(self, condition: ColumnElement[bool]) -> None:
        await self._update(condition & (sessions.c.verify_at > HINTED), verify_at=HINTED)

    async def _update(self, condition: ColumnElement[bool], **values: object) -> bool:
        return (await self._run(sessions.update().where(_LIVE, condition).values(values))).rowcount > 0
