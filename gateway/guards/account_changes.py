"""What follows when an account changes: whatever it had earned as it was is void."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from gateway.events.bus import Events
from gateway.events.event import Agent, Caller, Event, Kind
from gateway.guards.accounts import Accounts
from gateway.guards.devices import Devices
from gateway.guards.factors.challenges import Challenges
from gateway.guards.passwords import Fingerprint, Passwords
from gateway.guards.sessions import Sessions
from gateway.refusal import Reason
from gateway.store.accounts import Account
from gateway.store.transaction import Transaction


@dataclass
class AccountChanges:
    accounts: Accounts
    devices: Devices
    sessions: Sessions
    challenges: Challenges
    passwords: Passwords
    events: Events

    async def password_set(
        self,
        tx: Transaction,
        account: Account,
        caller: Caller,
        spared: Collection[str] = (),
        to: Fingerprint | None = None,
        *,
        noticed: bool = False,
    ) -> None:
        self.events.record(
            tx,
            Event(Kind.PASSWORD_CHANGED, None if noticed else caller, account, reason="noticed" if noticed else None),
        )
        await self.devices.void(tx, account)
        await self.end_sessions(tx, account, caller, "password_changed", spared)
        await self.passwords.changed(tx, account, to)

    async def rights_changed(self, tx: Transaction, account: Account, caller: Caller) -> None:
        """Its roles, or whether it is active."""
        await self.end_sessions(tx, account, caller, "rights_changed")

    async def forget(self, tx: Transaction, account: Account, caller: Agent | None, cause: str) -> None:
        """It takes the account's factors too, so with any it must be an operator's act."""
        await self.devices.void(tx, account)
        await self.end_sessions(tx, account, caller, cause)
        await self.accounts.retire(tx, account)

    async def email_chosen(self, tx: Transaction, account: Account, email: str, caller: Agent) -> None:
        await tx.accounts.update(replace(account, chosen_email=email))
        await self.challenges.void(tx, account)
        data = {"before": {"email": account.mail_to}, "after": {"email": email}}
        self.events.record(tx, Event(Kind.EMAIL_CHANGED, caller, account, data=data))

    async def end_sessions(
        self, tx: Transaction, account: Account, caller: Agent | None, cause: str, spared: Collection[str] = ()
    ) -> None:
        await tx.accounts.note_change(account.id, tx.now)
        await self.challenges.void(tx, account)
        doomed = [session for session in await self.sessions.live_of(tx, account.id) if session.id not in spared]
        await self.sessions.end(tx, doomed, Reason.SESSION_REVOKED, caller, cause=cause)
