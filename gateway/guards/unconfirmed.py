"""Whoever may be a new person under an old id or name gets none of the old rights, and is not spared the old factor."""

from dataclasses import dataclass, replace

from gateway.cms.names import spelling
from gateway.cms.profile import Profile
from gateway.cms.session import Identity
from gateway.events.bus import Events
from gateway.events.event import Agent, Caller, Event, Kind, Result
from gateway.guards.account_changes import AccountChanges
from gateway.guards.accounts import Accounts
from gateway.guards.factors.options import FactorPolicy
from gateway.guards.listings import Listings
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.text import storable
from gateway.store.transaction import Transaction


@dataclass
class UnconfirmedAccounts:
    profile: Profile
    accounts: Accounts
    changes: AccountChanges
    listings: Listings
    factors: FactorPolicy
    events: Events

    def may_be_another(self, account: Account, identity: Identity) -> bool:
        """It was deleted and is back, or has neither the name nor the e-mail address that it was last seen with."""
        if account.deleted_at:
            return True
        folds = self.profile.names.fold
        if not account.cms_id:
            # A new name that was only announced brings the factor along, but no entry in the settings.
            is_announced = account.announced_name and spelling(identity.name, folds) != spelling(account.name, folds)
            return bool(is_announced) and self.listings.names(account)
        if not self.profile.tells_name:
            return False
        names = {spelling(name, folds) for name in (account.name, account.announced_name) if name}
        same_email = identity.email and identity.email.lower() == (account.email or "").lower()
        return not (spelling(storable(identity.name), folds) in names or same_email)

    async def settle(self, tx: Transaction, account: Account, identity: Identity, caller: Caller | None) -> bool:
        """For one that may be another. True if it is held for an operator; else the id or name is free again."""
        if await self._would_gain(tx, account, identity):
            await self.changes.end_sessions(tx, account, caller, "account_unconfirmed")
        elif not await self._set_aside(tx, account, caller, "account_unconfirmed"):
            return False
        name = storable(identity.name)
        await tx.accounts.note(account.id, claimed_name=name, claimed_email=identity.email)
        reason, details = "deleted" if account.deleted_at else "changed", {"name": name, "email": identity.email}
        self.events.record(
            tx, Event(Kind.ACCOUNT_UNCONFIRMED, caller, account, None, reason, details, outcome=Result.REFUSED)
        )
        return True

    async def deleted(self, tx: Transaction, account: Account, caller: Caller | None) -> bool:
        """The CMS has shown it to be gone. True if it is kept."""
        await self.changes.devices.void(tx, account)
        is_kept = await self._set_aside(tx, account, caller, "account_deleted")
        if is_kept:
            await tx.accounts.note(account.id, deleted_at=tx.now)
        return is_kept

    async def displaced(self, tx: Transaction, account: Account, caller: Caller | None) -> None:
        """Another account has been given the name that it went by."""
        if await self.deleted(tx, account, caller):
            await self.accounts.unlink(tx, account)

    async def confirm(self, tx: Transaction, account: Account, by: Agent) -> None:
        """An operator says that it is the same person. Its factors and its entries in the settings apply again."""
        if not (account.deleted_at or account.claimed_name):
            raise Refusal(Reason.BAD_REQUEST, "that account needs no confirming")
        if not self.accounts.is_linked(account):
            raise Refusal(Reason.BAD_REQUEST, "another account has its name now; it can only be forgotten")
        confirmed = account
        if account.claimed_name:
            confirmed = replace(account, name=account.claimed_name, email=account.claimed_email)
        await self.accounts.update(tx, confirmed)
        await tx.accounts.note(account.id, deleted_at=None, claimed_name=None, claimed_email=None)
        before, after = ({"name": each.name, "email": each.email} for each in (account, confirmed))
        self.events.record(tx, Event(Kind.ACCOUNT_CONFIRMED, by, confirmed, data={"before": before, "after": after}))

    async def _set_aside(self, tx: Transaction, account: Account, caller: Caller | None, cause: str) -> bool:
        if await self._has_anything_to_inherit(tx, account):
            await self.changes.end_sessions(tx, account, caller, cause)
            return True
        await self.changes.forget(tx, account, caller, cause)
        return False

    async def _would_gain(self, tx: Transaction, account: Account, identity: Identity) -> bool:
        """By starting afresh. Its owner may have hidden a rename, to be first seen under a name of their choice."""
        if not account.cms_id or account.deleted_at:
            return False
        if account.password_due or self.listings.mentions(identity.name, identity.email):
            return True
        return not self.profile.names.unique and await self.accounts.others_like(tx, account, identity.name)

    async def _has_anything_to_inherit(self, tx: Transaction, account: Account) -> bool:
        # A required code goes to the address that was pinned, which a new account would not have.
        by_email = self.factors.has_mail and account.mail_to and self.factors.requires(account.roles)
        if by_email and not self.accounts.is_member(account):
            return True
        return self.listings.names(account) or bool(await tx.factors.of(account.id))
