"""Live sessions."""

import ipaddress
from collections.abc import Callable
from dataclasses import dataclass

from gateway.config.values import IPAddress
from gateway.events.agents import browser_of
from gateway.events.event import Agent, Caller
from gateway.guards.accounts import Accounts
from gateway.guards.sessions import Sessions
from gateway.operations.accounts import OneAccount, find_account
from gateway.operations.asks import Ask, Done, Paged, Text
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.sessions import Session
from gateway.store.transaction import Transaction
from gateway.view import Page, Time, View


class SessionSearch(Paged):
    account: Text | None = None


class OneSession(Ask):
    id: Text


class SessionView(View):
    id: str
    account: str
    account_id: str
    roles: tuple[str, ...]
    address: str
    country: str | None
    user_agent: str
    browser: str | None
    created_at: Time
    active_at: Time
    # If nothing more happens.
    ends_at: Time
    # Whether it is the caller's own.
    current: bool


@dataclass
class SessionOperations:
    database: Database
    accounts: Accounts
    sessions: Sessions
    country_of: Callable[[IPAddress], str | None]

    async def page(self, by: Agent, ask: SessionSearch) -> Page[SessionView]:
        """List the live sessions, the newest first."""

        async def read(tx: Transaction) -> list[Session]:
            ids = [each.id for each in await self.accounts.meant_by(tx, ask.account)] if ask.account else None
            return await tx.sessions.page_of_live(self.sessions.expiry.cutoffs(tx.now), ids, *ask.window)

        return ask.page([self._view(session, by) for session in await self.database.query_for_report(read)])

    async def revoke(self, by: Agent, ask: OneSession) -> Done:
        """End one session."""
        return await self.end_one(by, ask.id, owner_id=None)

    async def revoke_all(self, by: Agent, ask: OneAccount) -> Done:
        """End every session of an account."""

        async def work(tx: Transaction) -> int:
            live = await self.sessions.live_of(tx, (await find_account(tx, self.accounts, ask.account)).id)
            return len(await self.sessions.end(tx, live, Reason.SESSION_REVOKED, by, cause="operator"))

        return Done(count=await self.database.write(work))

    async def revoke_everyone(self, by: Agent) -> Done:
        async def work(tx: Transaction) -> int:
            live = await tx.sessions.live_from(began)
            return len(await self.sessions.end(tx, live, Reason.SESSION_REVOKED, by, cause="operator"))

        async def now(tx: Transaction) -> float:
            return tx.now

        # In batches, so that sign-ins are not held up; and not those that they make meanwhile.
        began, count = await self.database.query(now), 0
        while ended := await self.database.write(work):
            count += ended
        return Done(count=count)

    async def end_one(self, by: Agent, session_id: str, owner_id: str | None) -> Done:
        async def work(tx: Transaction) -> None:
            session = await tx.sessions.get(session_id)
            if session is None or session.end_reason or owner_id not in (None, session.account.id):
                raise Refusal(Reason.NOT_FOUND, "no live session has that id")
            await self.sessions.end(
                tx, [session], Reason.SESSION_REVOKED, by, cause="owner" if owner_id else "operator"
            )

        await self.database.write(work)
        return Done(count=1)

    def _view(self, session: Session, by: Agent) -> SessionView:
        expiry = self.sessions.expiry
        return SessionView(
            id=session.id,
            account=session.account.name,
            account_id=session.account.id,
            roles=session.account.roles,
            address=session.address,
            country=self.country_of(ipaddress.ip_address(session.address)),
            user_agent=session.user_agent,
            browser=browser_of(session.user_agent),
            created_at=session.created_at,
            active_at=session.active_at,
            ends_at=min(expiry.idle_at(session), expiry.expires_at(session)),
            current=isinstance(by, Caller) and by.session == session.id,
        )
