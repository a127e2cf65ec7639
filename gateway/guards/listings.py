"""Binds each account that the settings list, as an operator or as exempt, to one account of the CMS."""

from dataclasses import replace
from typing import NamedTuple

from gateway.cms.names import spelling
from gateway.cms.profile import Profile
from gateway.config.settings import Settings
from gateway.events.bus import Events
from gateway.events.event import Event, Kind
from gateway.guards.accounts import Accounts
from gateway.guards.sessions import Sessions
from gateway.store.accounts import Account
from gateway.store.transaction import Transaction


class Entry(NamedTuple):
    setting: str
    text: str


class Listings:
    def __init__(
        self, settings: Settings, profile: Profile, accounts: Accounts, sessions: Sessions, events: Events
    ) -> None:
        lists = {
            "operators.manage.accounts": settings.operators.manage.accounts,
            "operators.view.accounts": settings.operators.view.accounts,
            "sessions.exempt.accounts": settings.sessions.exempt.accounts,
        }
        self.entries = [Entry(setting, text) for setting, texts in lists.items() for text in texts]
        self._folds = profile.names.fold
        self._accounts = accounts
        self._sessions = sessions
        self._events = events

    def names(self, account: Account) -> bool:
        """Whether an entry is bound to it, or could be."""
        return any(self._accounts.holds(account, e.text) or self._fits(account, e.text) for e in self.entries)

    def mentions(self, *names: str | None) -> bool:
        wanted = {spelling(name, self._folds) for name in names if name}
        return any(spelling(entry.text, self._folds) in wanted for entry in self.entries)

    async def bind_all(self, tx: Transaction) -> None:
        for entry in self.entries:
            await self._bind(tx, entry, None)

    async def bind_for(self, tx: Transaction, account: Account) -> Account:
        """At its sign-in. Returns it as it is then."""
        for entry in self.entries:
            if self._fits(account, entry.text) and not self._accounts.holds(account, entry.text):
                await self._bind(tx, entry, account)
                account = await tx.accounts.get(account.id) or account
        return account

    async def holder(self, tx: Transaction, text: str, newcomer: Account | None = None) -> Account | None:
        """The account that an entry is bound to; or else the first seen of those that it fits."""
        holders = [account for account in await tx.accounts.ever_listed() if self._accounts.holds(account, text)]
        if current := [account for account in holders if not account.is_retired]:
            return current[0]
        known = [*await tx.accounts.pinned_like(spelling(text, self._folds)), *filter(None, [newcomer])]
        fitting = [each for each in known if each.signed_in_at and self._fits(each, text)]
        if last := max(holders, key=lambda account: account.changed_at, default=None):
            # Forgetting an account must not hand its entry to another that was there beside it.
            fitting = [each for each in fitting if each.created_at >= last.changed_at or _is_made_anew(last, each)]
        first = min(fitting, key=lambda account: account.created_at, default=None)
        successors = [each for each in fitting if first and _is_made_anew(first, each)]
        return max(successors, key=lambda account: account.signed_in_at, default=first)

    async def _bind(self, tx: Transaction, entry: Entry, newcomer: Account | None) -> None:
        account = await self.holder(tx, entry.text, newcomer)
        if account is None or self._accounts.holds(account, entry.text):
            return
        listed_as = " ".join(filter(None, [account.listed_as, self._accounts.entry_key(entry.text)]))
        await tx.accounts.note(account.id, listed_as=listed_as)
        await self._sessions.announce(tx, account.id)
        details = {"setting": entry.setting, "entry": entry.text}
        self._events.record(
            tx, Event(Kind.ACCOUNT_LISTED, None, replace(account, listed_as=listed_as), details=details)
        )

    def _fits(self, account: Account, text: str) -> bool:
        """By what was first seen, since a CMS lets its users change both."""
        if self._accounts.is_member(account):
            return False
        entry = spelling(text, self._folds)
        if entry in (account.id, spelling(account.pinned_email or "", self._folds)):
            return bool(entry)
        # Anyone can take another's e-mail address for a user name. It counts only if the account has no other.
        email = account.pinned_email or account.email or entry
        return entry == spelling(account.pinned_name, self._folds) and (
            "@" not in entry or email.lower() == entry.lower()
        )


def _is_made_anew(old: Account, new: Account) -> bool:
    """The new one came with the name and e-mail address that the old one still has, so the old one is gone."""
    is_unchanged = (old.name, old.email) == (old.pinned_name, old.pinned_email)
    return (
        bool(old.cms_id and old.email) and is_unchanged and (old.name, old.email) == (new.pinned_name, new.pinned_email)
    )
