"""Who is who: settles an account that may be another person's, and shows whom each entry in the settings means."""

from dataclasses import dataclass

from gateway.events.bus import Events
from gateway.events.event import Agent, Event, Kind
from gateway.guards.account_changes import AccountChanges
from gateway.guards.accounts import Accounts
from gateway.guards.listings import Listings
from gateway.guards.unconfirmed import UnconfirmedAccounts
from gateway.operations.accounts import OneAccount, find_account
from gateway.operations.asks import Done, Paged
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.transaction import Transaction
from gateway.view import Page, View


class ListedAccount(View):
    setting: str
    entry: str
    # All null until an account that it fits has signed in.
    account_id: str | None
    account: str | None
    email: str | None


@dataclass
class IdentityOperations:
    database: Database
    accounts: Accounts
    unconfirmed: UnconfirmedAccounts
    listings: Listings
    changes: AccountChanges
    events: Events

    async def listed(self, _by: Agent, ask: Paged) -> Page[ListedAccount]:
        """List the accounts that the settings name as operators or as exempt, and the one that each entry means."""
        offset, limit = ask.window

        async def read(tx: Transaction) -> list[ListedAccount]:
            entries = self.listings.entries[offset : offset + limit]
            return [
                ListedAccount(
                    setting=entry.setting,
                    entry=entry.text,
                    account_id=holder and holder.id,
                    account=holder and holder.name,
                    email=holder and holder.email,
                )
                for entry, holder in [(entry, await self.listings.holder(tx, entry.text)) for entry in entries]
            ]

        return ask.page(await self.database.query_for_report(read))

    async def confirm(self, by: Agent, ask: OneAccount) -> Done:
        """Say that an unconfirmed account is still the same person's. It keeps its factors and its rights."""

        async def work(tx: Transaction) -> None:
            claimed = await tx.accounts.claimed_by(ask.account)
            account = claimed[0] if len(claimed) == 1 else await self._find(tx, ask.account)
            await self.unconfirmed.confirm(tx, account, by)

        await self.database.write(work)
        return Done(count=1)

    async def forget(self, by: Agent, ask: OneAccount) -> Done:
        """End an account's sessions, and drop its factors and what is pinned to it. Its next sign-in is a first one."""

        async def work(tx: Transaction) -> None:
            account = await self._find(tx, ask.account)
            await self.changes.forget(tx, account, by, cause="account_forgotten")
            self.events.record(tx, Event(Kind.ACCOUNT_FORGOTTEN, by, account))

        await self.database.write(work)
        return Done(count=1)

    async def _find(self, tx: Transaction, name: str) -> Account:
        account = await find_account(tx, self.accounts, name, deleted_too=True)
        if any(other.id != account.id for other in await tx.accounts.claimed_by(name)):
            raise Refusal(Reason.BAD_REQUEST, "an unconfirmed account goes by that name too; give the id")
        return account
