"""Ends sessions inside the CMS, and keeps trying. No refusal waits for this or depends on it."""

import asyncio
from collections.abc import Mapping

from structlog.typing import FilteringBoundLogger

from gateway.cms.calls import CmsCalls
from gateway.cms.session import CmsSession
from gateway.events.bus import Events
from gateway.events.event import Event, Kind, Result
from gateway.store.database import Database
from gateway.store.keys import Key
from gateway.store.logouts import Logout
from gateway.store.queries import new_id
from gateway.store.transaction import Transaction

# How long whoever is at work on a logout has it to themselves.
CLAIM = 45.0
_AT_ONCE = 8
_LONGEST_PAUSE = 3600.0
_MOST_TRIES = 60
_HINT = "If the CMS is up, run `admin-gateway check --as NAME`. A login that has moved needs upstream.login_path."


class Vault:
    """Seals a CMS session for the row with the given id."""

    def __init__(self, key: Key) -> None:
        self._key = key

    def seal(self, session: CmsSession, row_id: str) -> str:
        return self._key.seal(session.to_bytes(), row_id)

    def unseal(self, sealed: str | None, row_id: str) -> CmsSession | None:
        raw = self._key.unseal(sealed, row_id) if sealed else None
        return CmsSession.from_bytes(raw) if raw else None


class Logouts:
    def __init__(
        self,
        database: Database,
        cms: CmsCalls,
        vault: Vault,
        events: Events,
        log: FilteringBoundLogger,
        *,
        enabled: bool,
    ) -> None:
        self._enabled = enabled
        self._database = database
        self._cms = cms
        self._vault = vault
        self._events = events
        self._log = log

    async def queue(self, tx: Transaction, sealed: Mapping[str, str | None], delay: float) -> None:
        """`sealed` holds each CMS session under the id that it was sealed for."""
        if self._enabled:
            await tx.logouts.add(*(Logout(row_id, text, 0, tx.now + delay) for row_id, text in sealed.items() if text))

    async def conclude(self, session_id: str, *, done: bool) -> None:
        """For a logout that was queued in case the caller's own failed."""
        await self._database.write(
            lambda tx: tx.logouts.remove(session_id) if done else tx.logouts.move(session_id, tx.now)
        )

    async def end_now(self, session: CmsSession) -> None:
        """For a session that was never let out to its caller."""
        if self._enabled and (unfinished := await self._cms.end(session)):
            row_id = new_id()
            await self._database.write(lambda tx: self.queue(tx, {row_id: self._vault.seal(unfinished, row_id)}, 5))

    async def run_due(self) -> bool:
        """Works through one batch. True if more may be waiting."""

        async def claim(tx: Transaction) -> list[Logout]:
            due = await tx.logouts.due(tx.now, _AT_ONCE)
            for logout in due:
                await tx.logouts.move(logout.id, tx.now + CLAIM)
            return due

        if not await self._database.query(lambda tx: tx.logouts.due(tx.now, 1)):
            return False
        claimed = await self._database.write(claim)
        outcomes = await asyncio.gather(*map(self._try, claimed))
        await self._database.write(lambda tx: self._settle(tx, claimed, outcomes))
        return len(claimed) == _AT_ONCE

    async def _try(self, logout: Logout) -> CmsSession | None:
        session = self._vault.unseal(logout.sealed, logout.id)
        unfinished = await self._cms.end(session) if session else None
        if unfinished:
            tries = logout.tries + 1
            self._log.warning("cms_logout_failed", tries=tries, giving_up=tries >= _MOST_TRIES, hint=_HINT)
        return unfinished

    async def _settle(self, tx: Transaction, claimed: list[Logout], outcomes: list[CmsSession | None]) -> None:
        for logout, unfinished in zip(claimed, outcomes, strict=True):
            if unfinished and logout.tries + 1 in (1, _MOST_TRIES):
                reason = "cms_logout_abandoned" if logout.tries else "cms_logout_failed"
                self._events.record(
                    tx, Event(Kind.SESSION_ERROR, None, None, logout.id, reason, outcome=Result.FAILURE)
                )
            if unfinished is None or logout.tries + 1 >= _MOST_TRIES:
                await tx.logouts.remove(logout.id)
            else:
                due_at = tx.now + min(5 * 2.0**logout.tries, _LONGEST_PAUSE)
                await tx.logouts.update(
                    Logout(logout.id, self._vault.seal(unfinished, logout.id), logout.tries + 1, due_at)
                )
