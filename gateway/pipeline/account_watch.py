"""Finds out what a request did to accounts, by asking the CMS before and after it. The request is only a hint."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from gateway.cms.account_lookup import AccountLookup, NotShown, Snapshot
from gateway.cms.calls import CmsCalls
from gateway.cms.message import Question
from gateway.cms.route import AccountChange
from gateway.cms.session import CmsSession, Identity
from gateway.guards.account_updates import AccountUpdates
from gateway.guards.lookup_allowance import ALWAYS_ASKED, LookupAllowance
from gateway.guards.verification import Verifier
from gateway.pipeline.follow_ups import FollowUps
from gateway.pipeline.visit import AccountEffect, Visit
from gateway.refusal import Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.text import storable
from gateway.store.transaction import Transaction

# The accounts beyond these are left to the verification of their sessions.
_MOST_NAMED = 1000
_REFUSED = (401, 403)


@dataclass(frozen=True)
class AccountsBefore:
    rules: AccountChange
    # By the id that the request named.
    snapshots: dict[str, Snapshot]
    # Whether they are all the accounts, known to the gateway, that the request can change.
    is_complete: bool
    # Those that may have been somebody else's already. An edit must not make such a stranger look like the owner.
    doubted: frozenset[Snapshot] = frozenset()


@dataclass(frozen=True)
class _Change:
    earlier: Snapshot
    later: Snapshot | NotShown
    # What the request set out to rename it to.
    name: str | None
    is_doubted: bool


@dataclass
class AccountWatch:
    top_role: str | None
    cms: CmsCalls
    updates: AccountUpdates
    verifier: Verifier
    database: Database
    follow_ups: FollowUps
    allowance: LookupAllowance

    async def before(
        self, visit: Visit, rules: AccountChange, question: Question, cms: CmsSession | None
    ) -> AccountsBefore:
        named = list(dict.fromkeys(filter(None, question.pick(rules.id))))
        is_own = not named and (rules.or_own or not rules.id) and not (rules.everyone or rules.creates)
        if not (rules.ask and cms and visit.session) or visit.session.member or rules.creates:
            return AccountsBefore(rules, {}, is_complete=is_own or bool(rules.creates))
        if visit.is_foreign_link:
            return AccountsBefore(rules, {}, is_complete=False)
        if is_own:
            named = [visit.session.account.cms_id or ""]
        wanted = await self._worth_asking(rules, named[:_MOST_NAMED])
        lookup, snapshots = AccountLookup(self.cms, rules, cms, visit.target.path), {}
        for asked, each in enumerate(wanted[: self.allowance.take(visit.session.id, len(wanted))], 1):
            found = await lookup.snapshot(each)
            if isinstance(found, Snapshot):
                snapshots[each] = found
            elif found is NotShown.DENIED or asked - len(snapshots) == ALWAYS_ASKED:
                # Else a caller with no right to any could have a hundred questions asked.
                break
        visit.accounts_concerned = [found.name for found in snapshots.values()]
        is_complete = 0 < len(named) <= _MOST_NAMED and len(snapshots) == len(wanted) and not rules.everyone
        doubted = await self.database.query(lambda tx: self._doubted(tx, snapshots.values()))
        return AccountsBefore(rules, snapshots, is_complete, doubted)

    async def after(
        self, visit: Visit, before: AccountsBefore, question: Question, cms: CmsSession | None, *, seems_done: bool
    ) -> None:
        session, rules, hints = visit.session, before.rules, self.verifier.hints
        if session:
            hints.account(session.account.id)
        if not visit.is_machine and (session is None or session.member):
            return
        if seems_done and not before.is_complete:
            hints.everyone(trusted=session is None or self.top_role in session.account.roles)
        # Of two, a CMS takes the last.
        new_name = next(reversed(question.pick(rules.name)), None) if seems_done else None
        if not (rules.ask and cms):
            if new_name:
                await self.follow_ups.write(
                    partial(self._announce, visit=visit, ids=question.pick(rules.id), name=new_name)
                )
            return
        lookup = AccountLookup(self.cms, rules, cms, visit.target.path)
        if rules.creates:
            if seems_done and (names := question.pick(rules.creates)):
                with suppress(Refusal):
                    await self._created(visit, lookup, names[-1])
            return
        if visit.reply and visit.reply.status in _REFUSED:
            visit.account_effects = frozenset([AccountEffect.NONE])
            return
        pairs = [(earlier, await _snapshot_after(lookup, each)) for each, earlier in before.snapshots.items()]
        visit.account_effects = frozenset(_effect(*pair) for pair in pairs)
        for earlier, later in pairs:
            change = _Change(earlier, later, new_name, is_doubted=earlier in before.doubted)
            await self.follow_ups.write(partial(self._apply, visit=visit, change=change))

    async def _doubted(self, tx: Transaction, snapshots: Iterable[Snapshot]) -> frozenset[Snapshot]:
        pairs = [(each, await self.updates.accounts.shown_as(tx, each.cms_id, each.name)) for each in snapshots]
        may_be_another = self.updates.unconfirmed.may_be_another
        return frozenset(each for each, known in pairs if known and may_be_another(known, _identity(each, known)))

    async def _worth_asking(self, rules: AccountChange, ids: list[str]) -> list[str]:
        """Of many, only those that have signed in, if that can be told by the id."""
        if len(ids) <= ALWAYS_ASKED or not any("id" in call.take for call in rules.ask):
            return ids
        known = await self.database.query(lambda tx: self.updates.accounts.known_among(tx, ids))
        return [each for place, each in enumerate(ids) if place < ALWAYS_ASKED or each in known]

    async def _created(self, visit: Visit, lookup: AccountLookup, name: str) -> None:
        """Where accounts go by name, a name that could be given again was free: its last holder is gone."""
        former = await self.database.query(lambda tx: self.updates.accounts.find(tx, None, storable(name)))
        if not former or not await lookup.may_create():
            return

        async def mark(tx: Transaction) -> None:
            if account := await tx.accounts.get(former.id):
                await self.updates.unconfirmed.deleted(tx, account, visit.acting)

        await self.follow_ups.write(mark)

    async def _apply(self, tx: Transaction, visit: Visit, change: _Change) -> None:
        accounts, unconfirmed, caller = self.updates.accounts, self.updates.unconfirmed, visit.acting
        earlier, later = change.earlier, change.later
        account = await accounts.shown_as(tx, earlier.cms_id, earlier.name)
        if account is None:
            # Where accounts go by name, whoever had its new one is gone.
            new_name = later.name if isinstance(later, Snapshot) else earlier.name
            if new_name != earlier.name and (former := await accounts.find(tx, None, new_name)):
                await unconfirmed.deleted(tx, former, caller)
            return
        self.verifier.hints.account(account.id)
        if later is NotShown.GONE:
            await unconfirmed.deleted(tx, account, caller)
            return
        if isinstance(later, Snapshot) and later.rights != earlier.rights:
            await unconfirmed.changes.rights_changed(tx, account, caller)
        if change.is_doubted or account.deleted_at:
            return
        if isinstance(later, Snapshot) and (later.name, later.email) != (earlier.name, earlier.email):
            await self.updates.save(tx, account, _identity(later, account), caller)
        elif change.name and not isinstance(later, Snapshot):
            await tx.accounts.note(account.id, announced_name=storable(change.name))

    async def _announce(self, tx: Transaction, visit: Visit, ids: list[str], name: str) -> None:
        """For a route on which the CMS cannot be asked."""
        named = [await self.updates.accounts.find(tx, each) for each in ids[:ALWAYS_ASKED] if each]
        for account in filter(None, named if ids else [visit.session and visit.session.account]):
            await tx.accounts.note(account.id, announced_name=storable(name))


async def _snapshot_after(lookup: AccountLookup, cms_id: str) -> Snapshot | NotShown:
    # Twice: where accounts go by name, a rename that is missed parts an account from its factors.
    for _ in range(2):
        with suppress(Refusal):
            found = await lookup.snapshot(cms_id)
            is_gone = found is NotShown.UNKNOWN and lookup.rules.deletes and not lookup.rules.gone
            return NotShown.GONE if is_gone else found
    return NotShown.UNKNOWN


def _identity(snapshot: Snapshot, account: Account) -> Identity:
    return Identity(account.cms_id, snapshot.name, snapshot.email, account.roles)


def _effect(earlier: Snapshot, later: Snapshot | NotShown) -> AccountEffect:
    if isinstance(later, Snapshot):
        return AccountEffect.NONE if later == earlier else AccountEffect.CHANGED
    return AccountEffect.DELETED if later is NotShown.GONE else AccountEffect.UNKNOWN
