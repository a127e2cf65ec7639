"""Takes over an account's names and roles from what the CMS has answered the gateway."""

from dataclasses import dataclass, replace

from gateway.cms.profile import Profile
from gateway.cms.session import Identity
from gateway.events.bus import Events
from gateway.events.event import Caller, Event, Kind
from gateway.guards.accounts import Accounts
from gateway.guards.factors.challenges import Challenges
from gateway.guards.lockout import Lockout
from gateway.guards.sessions import Sessions
from gateway.guards.unconfirmed import UnconfirmedAccounts
from gateway.refusal import Reason
from gateway.store.accounts import Account
from gateway.store.sessions import Session
from gateway.store.text import storable
from gateway.store.transaction import Transaction
from gateway.store.verifications import HINTED


@dataclass
class AccountUpdates:
    profile: Profile
    accounts: Accounts
    unconfirmed: UnconfirmedAccounts
    sessions: Sessions
    challenges: Challenges
    lockout: Lockout
    events: Events

    def is_news(self, session: Session, identity: Identity) -> bool:
        is_other_side = session.member != self.profile.is_member(identity.roles)
        return _facts(_updated(session.account, identity)) != _facts(session.account) or is_other_side

    async def take(self, tx: Transaction, session: Session, identity: Identity) -> None:
        """The answer to a question asked with this session."""
        account = await tx.accounts.get(session.account.id)
        if account is None or _facts(account) != _facts(session.account):
            # The record has changed since the question was asked, and may be the newer of the two.
            await tx.verifications.schedule(session.id, HINTED)
        elif not self.profile.end_session and self.unconfirmed.may_be_another(account, identity):
            # A token that the CMS cannot revoke holds no more than an id, and goes to whoever has that id next.
            # Asked twice, since a rename in the panel is recorded only a moment after the CMS shows it.
            if not await tx.verifications.doubt(session.id, tx.now):
                await self.unconfirmed.settle(tx, account, identity, None)
        else:
            await tx.verifications.clear_doubt(session.id)
            await self.end_outgrown_sessions(tx, account, identity.roles)
            await self.save(tx, account, identity, None)

    async def save(self, tx: Transaction, account: Account, identity: Identity, caller: Caller | None) -> None:
        updated = _updated(account, identity)
        if _facts(updated) == _facts(account):
            return
        # Where accounts go by name, whoever had this one before has lost it.
        former = None if account.cms_id else await self.accounts.find(tx, None, updated.name)
        if former and former.id != account.id:
            await self.unconfirmed.displaced(tx, former, caller)
        await self.accounts.update(tx, updated)
        old, new = self.accounts.as_subject(account), self.accounts.as_subject(updated)
        if old.likeness != new.likeness:
            is_shared = await self.accounts.others_like(tx, account, updated.name)
            await (self.lockout.carry_to_id(tx, old) if is_shared else self.lockout.carry_over(tx, old, new))
        if set(updated.roles) != set(account.roles):
            # A sign-in that waits for its factor would bring the old roles back.
            await self.challenges.void(tx, account)
        await self.sessions.announce(tx, account.id)
        data = {"before": _facts(account), "after": _facts(updated)}
        self.events.record(tx, Event(Kind.ACCOUNT_CHANGED, caller, updated, data=data))

    async def end_outgrown_sessions(self, tx: Transaction, account: Account, roles: tuple[str, ...]) -> None:
        """Those that a sign-in with these roles would not have earned. The others go on, with the new roles."""
        is_member, requires = self.profile.is_member(roles), self.challenges.policy.requires
        needs_proof = requires(roles) and not requires(account.roles)
        outgrown = [
            session
            for session in await tx.sessions.live_of(account.id)
            if session.member != is_member or (needs_proof and not (session.member or session.proved_at))
        ]
        await self.sessions.end(tx, outgrown, Reason.SESSION_REVOKED, cause="rights_changed")


def _updated(account: Account, identity: Identity) -> Account:
    """The CMS may show the address to some roles only."""
    return replace(account, name=storable(identity.name), email=identity.email or account.email, roles=identity.roles)


def _facts(account: Account) -> dict[str, object]:
    return {"name": account.name, "email": account.email, "roles": sorted(account.roles)}
