"""Recognises accounts: by what the CMS says of them, and by the names that people type."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from gateway.cms.names import is_plain, likeness, looks_like_a_name, spelling, transliterations
from gateway.cms.profile import Profile
from gateway.cms.session import Identity
from gateway.config.values import Rate
from gateway.guards.cms_kind import claim_for_cms
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.keys import Key
from gateway.store.queries import new_id
from gateway.store.text import storable
from gateway.store.transaction import Transaction

# Each gives the account's known devices counts of their own, for what may be another's password.
_UNPROVED_NAMES = Rate(1, 86400)


@dataclass(frozen=True)
class Subject:
    """Whom a typed name aims at, whether or not such an account exists."""

    name: str
    likeness: str
    spelling: str
    # Only where the name is surely this account's: a look-alike may be somebody else's.
    account: Account | None


class Accounts:
    def __init__(self, profile: Profile, key: Key) -> None:
        self._profile = profile
        self._folds = profile.names.fold
        self._by_email = profile.names.by_email
        self._has_no_rights = profile.has_no_rights
        self._is_member = profile.is_member
        self._key = key
        self.may_have_any = profile.may_have_any

    async def subject(self, tx: Transaction, typed: str) -> Subject:
        exact = await tx.accounts.by_spelling(self._spelling(typed))
        known = exact or await self._look_alike(tx, typed)
        if known:
            return Subject(known.name, self._likeness(known.name), self._spelling(typed), exact)
        return Subject(self.shown(typed), self._likeness(typed), self._spelling(typed), None)

    async def editor_by(self, tx: Transaction, typed: str) -> Account | None:
        """The editor that a name may aim at."""
        account = await tx.accounts.by_spelling(self._spelling(typed)) or await self._look_alike(tx, typed)
        if account is None and "@" in typed and not self._by_email:
            # A site's own backend may take addresses.
            found = await tx.accounts.alike(self._likeness(typed), storable(typed))
            account = next((each for each in found if not self.is_member(each)), None)
        return account if account and not self.is_member(account) else None

    async def _look_alike(self, tx: Transaction, name: str) -> Account | None:
        """The one with the most rights, since others can take a name that would draw off the guesses at it."""
        found = await tx.accounts.by_likenesses([self._likeness(each) for each in (name, *transliterations(name))])
        return max(
            found, key=lambda each: (self._profile.top_role in each.roles, not self.is_member(each)), default=None
        )

    async def was_tried_on_another(self, tx: Transaction, typed: Subject, account: Account) -> bool:
        """Where an address signs in too, a CMS first tries the password on an account that has it as its name."""
        if not self._by_email or typed.likeness == self._likeness(account.name):
            return False
        # The account may have had the name as its address a moment ago.
        if typed.spelling != self._spelling(account.email or "") and any(
            other.id != account.id and not other.deleted_at
            for other in await self._spelt(tx, typed.likeness, typed.spelling)
        ):
            return True
        return await self._has_another_s_name_as_address(tx, account)

    async def _has_another_s_name_as_address(self, tx: Transaction, account: Account) -> bool:
        # An editor keeps the address that it came with, whatever name a member registers.
        over_members = not self.is_member(account) and account.email == account.pinned_email
        others = await self._named(tx, account.email) if account.email else []
        return any(
            other.id != account.id and not other.deleted_at and not (over_members and self.is_member(other))
            for other in others
        )

    async def _named(self, tx: Transaction, name: str) -> list[Account]:
        return await self._spelt(tx, self._likeness(name), self._spelling(name))

    async def _spelt(self, tx: Transaction, alike: str, spelt: str) -> list[Account]:
        return [each for each in await tx.accounts.by_likenesses([alike]) if self._spelling(each.name) == spelt]

    def shown(self, typed: str) -> str:
        """People type their password into the name field, and a name is logged and stored."""
        if looks_like_a_name(typed):
            return storable(spelling(typed, self._folds))
        return f"hidden-{self._likeness(typed)[:8]}"

    async def meant_by(self, tx: Transaction, name_or_id: str, *, deleted_too: bool = False) -> list[Account]:
        """For an operator, who may type any of an account's names. A deleted one gives way to its successor."""
        account = await tx.accounts.get(name_or_id)
        found = [account] if account else await tx.accounts.named(name_or_id, self._likeness(name_or_id))
        present = [each for each in found if deleted_too or not each.deleted_at]
        return present or found or await tx.accounts.claimed_by(name_or_id)

    async def with_name(self, tx: Transaction, name: str) -> Account | None:
        """By its own name, and not by an address that signs in to it."""
        account = await tx.accounts.by_spelling(self._spelling(name))
        if account and self._spelling(account.name) == self._spelling(name):
            return account
        return next(iter(await self._named(tx, name)), None) if self._by_email else None

    async def only_looks_known(self, tx: Transaction, name: str) -> bool:
        is_known = await tx.accounts.by_spelling(self._spelling(name))
        return not is_known and await self._look_alike(tx, name) is not None

    def would_be_rewritten(self, name: str) -> bool:
        """By the CMS, into a name that may be any account's."""
        refuse = self._profile.names.refuse
        return not is_plain(name) or bool(refuse and refuse.search(name))

    def is_member(self, account: Account) -> bool:
        return self._is_member(account.roles)

    async def twins(self, tx: Transaction, account: Account) -> list[Account]:
        """Where accounts go by the name typed, this one may be any of these under another spelling."""
        if account.cms_id:
            return []
        # By address only for a newcomer: any editor can take another's, and could so shut them out.
        email = None if account.signed_in_at else account.email or account.name
        alike = await tx.accounts.alike(self._likeness(account.name), email)
        return [other for other in alike if other.id != account.id and self._may_be_one(account, other)]

    def _may_be_one(self, account: Account, other: Account) -> bool:
        if self.is_member(other):
            return False
        if "@" in account.name + other.name or self._likeness(account.name) == self._likeness(other.name):
            return True
        # Each has a name of its own, so an address that the other has taken since says nothing.
        return (other.pinned_email or "").lower() == (account.email or account.name).lower()

    def as_subject(self, account: Account) -> Subject:
        return Subject(account.name, self._likeness(account.name), self._spelling(account.name), account)

    async def others_like(self, tx: Transaction, account: Account, name: str) -> bool:
        return any(other.id != account.id for other in await tx.accounts.alike(self._likeness(name), None))

    async def find(self, tx: Transaction, cms_id: str | None, name: str = "") -> Account | None:
        return await tx.accounts.by_identity(self._identity(cms_id, name))

    async def shown_as(self, tx: Transaction, cms_id: str | None, name: str) -> Account | None:
        """The one that a page of the CMS is about, which may show the id, the name or both."""
        if cms_id:
            return await self.find(tx, cms_id)
        return await self.find(tx, None, name) or await self.with_name(tx, name)

    async def known_among(self, tx: Transaction, cms_ids: Iterable[str]) -> set[str]:
        return await tx.accounts.cms_ids_of([self._identity(each, "") for each in cms_ids])

    async def recognise(self, tx: Transaction, identity: Identity) -> Account:
        """The account as it was last seen, or a new one."""
        if await claim_for_cms(tx, self._profile):
            # A replica with another profile began on the same empty database.
            raise Refusal(Reason.DATABASE_UNAVAILABLE, "the database holds the accounts of another kind of CMS")
        account = await self.find(tx, identity.cms_id, identity.name)
        if account := account or await self._renamed_to(tx, identity) or await self._given_its_id(tx, identity):
            if identity.email and not account.mail_to:
                # The CMS may show an address only later, as to a member who has become an editor.
                await tx.accounts.update(account := replace(account, chosen_email=identity.email))
            return account
        name = storable(identity.name)
        account = Account(
            id=new_id(),
            identity=self._identity(identity.cms_id, identity.name),
            cms_id=identity.cms_id,
            name=name,
            email=identity.email,
            pinned_name=name,
            pinned_email=identity.email,
            roles=identity.roles,
            created_at=tx.now,
            signed_in_at=0,
            changed_at=0,
        )
        await tx.accounts.add(account)
        if not account.cms_id:
            await tx.accounts.set_aliases(account.id, {self._spelling(name): self._likeness(name)})
        return account

    async def with_known_id(self, tx: Transaction, identity: Identity) -> Identity:
        """Where the CMS usually tells an id and has not, the name must still lead to the account with its factors."""
        account = None if identity.cms_id or not self._profile.tells_id else await self.with_name(tx, identity.name)
        if account is None:
            return identity
        return replace(identity, cms_id=account.cms_id, email=identity.email or account.email)

    async def _given_its_id(self, tx: Transaction, identity: Identity) -> Account | None:
        """And the other way round."""
        account = await self.find(tx, None, identity.name) if identity.cms_id else None
        if account:
            account = replace(account, cms_id=identity.cms_id, identity=self._identity(identity.cms_id, ""))
            await tx.accounts.update(account)
        return account

    async def _renamed_to(self, tx: Transaction, identity: Identity) -> Account | None:
        """Where accounts go by name: the one that a request set out to give this name, and whose factor applies."""
        announced = [] if identity.cms_id else await tx.accounts.announced_as(storable(identity.name))
        key = self._spelling(identity.name)
        return next((a for a in announced if not a.cms_id and self._spelling(a.announced_name or "") == key), None)

    async def refresh(self, tx: Transaction, account: Account, identity: Identity, typed: str | None) -> Account:
        account = replace(
            account,
            identity=self._identity(identity.cms_id, identity.name),
            name=storable(identity.name),
            email=identity.email,
            roles=identity.roles,
            signed_in_at=tx.now,
        )
        await self._save(tx, account, typed)
        if account.claimed_name or account.announced_name:
            await tx.accounts.note(account.id, claimed_name=None, claimed_email=None, announced_name=None)
        return account

    async def update(self, tx: Transaction, account: Account) -> None:
        """With its name, its e-mail address and its roles as given."""
        await self._save(tx, replace(account, identity=self._identity(account.cms_id, account.name)), None)

    async def unlink(self, tx: Transaction, account: Account) -> None:
        """No sign-in leads to it any more, but it is kept."""
        await tx.accounts.update(replace(account, identity=self._key.digest("unlinked", account.id)))
        await tx.accounts.set_aliases(account.id, {})

    def is_linked(self, account: Account) -> bool:
        return account.identity != self._key.digest("unlinked", account.id)

    async def retire(self, tx: Transaction, account: Account) -> None:
        """Whoever gets its name or id later is somebody else. With a factor, that is for an operator to say."""
        await tx.accounts.update(replace(account, identity=new_id()))
        await tx.accounts.set_aliases(account.id, {})
        await tx.factors.remove_all(account.id)
        await tx.passwords.remove(account.id)

    async def _save(self, tx: Transaction, account: Account, typed: str | None) -> None:
        await tx.accounts.update(account)
        names = {name for name in (account.name, typed, account.email if self._by_email else None) if name}
        own = [name for name in names if await self._is_surely_own(tx, account, name, typed)]
        aliases = {self._spelling(name): self._likeness(name) for name in own}
        if self._by_email and account.name not in own:
            # Under a spelling that nobody can type, it is still found as a look-alike.
            aliases[self._key.digest("unowned", account.id)] = self._likeness(account.name)
        await tx.accounts.set_aliases(account.id, aliases)

    async def _is_surely_own(self, tx: Transaction, account: Account, name: str, typed: str | None) -> bool:
        """A CMS that takes addresses for names tries one against two accounts, and people choose both for themselves.

        Whoever owned another's name here could guess at it from a known device, and reset the count by signing in.
        """
        key = self._spelling(name)
        if not self._profile.names.unique and key != self._spelling(account.pinned_name):
            # The CMS may go on checking another's password under it, until a sign-in shows otherwise.
            holder = await self.with_name(tx, name)
            if holder and holder.id != account.id and not holder.deleted_at:
                return False
            if key == self._spelling(typed or "") or key in await tx.accounts.spellings(account.id):
                return True
            return not await tx.strikes.spend(f"renamed {account.id}", _UNPROVED_NAMES, tx.now)
        if not self._by_email or "@" not in likeness(name):
            return True
        is_member = self._has_no_rights(account.roles)
        if key != self._spelling(account.email or "") and (is_member or key != self._spelling(account.name)):
            return False
        if key != self._spelling(account.name) and await self._has_another_s_name_as_address(tx, account):
            return False
        holder = await tx.accounts.by_spelling(key)
        if holder is None or holder.id == account.id:
            return True
        return not is_member and (self._has_no_rights(holder.roles) or self._spelling(holder.name) != key)

    def is_listed(self, account: Account, entries: Iterable[str]) -> bool:
        return not self.is_member(account) and any(self.holds(account, entry) for entry in entries)

    def holds(self, account: Account, entry: str) -> bool:
        """Whether this entry of the settings is bound to it."""
        return account.listed_as is not None and self.entry_key(entry) in account.listed_as.split()

    def entry_key(self, entry: str) -> str:
        return self._key.digest("entry", spelling(entry, self._folds))

    def _identity(self, cms_id: str | None, name: str) -> str:
        return self._key.digest("id", cms_id) if cms_id else self._spelling(name)

    def _spelling(self, name: str) -> str:
        return self._key.digest("spelling", spelling(name, self._folds))

    def _likeness(self, name: str) -> str:
        return self._key.digest("likeness", likeness(name))
