"""Decides, in one transaction, what becomes of a login that the CMS has accepted."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from gateway.cms.credential import Credential
from gateway.cms.session import CmsSession, Identity
from gateway.events.bus import Events
from gateway.events.event import Event, Kind, Result
from gateway.guards.account_changes import AccountChanges
from gateway.guards.account_updates import AccountUpdates
from gateway.guards.accounts import Accounts
from gateway.guards.attempts import Attempts, Reservation
from gateway.guards.devices import DeviceProof, Devices
from gateway.guards.factors.challenges import Held
from gateway.guards.factors.checkpoint import Checkpoint
from gateway.guards.listings import Listings
from gateway.guards.lockout import Counter, Lockout
from gateway.guards.passwords import Fingerprint, Passwords
from gateway.guards.sessions import Sessions
from gateway.guards.single_session import SingleSession
from gateway.guards.unconfirmed import UnconfirmedAccounts
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.factors import Factor
from gateway.store.queries import new_id
from gateway.store.sessions import Session
from gateway.store.transaction import Transaction

# Times are stored in whole milliseconds.
_ROUNDING = 0.001


@dataclass(frozen=True)
class Applicant:
    reservation: Reservation
    identity: Identity
    cms: CmsSession
    own_cookie: Credential
    carried_sessions: frozenset[str]
    set_password: bool
    is_member: bool
    # Where the cookie has power on the public site too, a member's has to be in the registry.
    registered: bool
    # The CMS's reply and all else that a challenge has to keep.
    to_hold: Callable[[], bytes] = bytes
    # The account whose second factor it has passed, and whether it asked for this browser to be trusted.
    passed_as: str | None = None
    trust: bool = False
    # Of the password that it signed in with, while a password rule is on.
    password: Fingerprint | None = None
    sso: bool = False
    mark: str = ""
    # A recovery code that it has spent, which it gets back if there is no room for its session.
    spent: Factor | None = None
    is_undeclared: bool = False


@dataclass(frozen=True)
class Admitted:
    proof: DeviceProof


@dataclass(frozen=True)
class TurnedDown:
    # None: answer as if the password had been wrong.
    refusal: Refusal | None


@dataclass(frozen=True)
class Taken:
    """The CMS gave out a credential that another session has had. The applicant needs a different one."""

    at: float


@dataclass(frozen=True)
class Challenged:
    challenge_id: str = field(repr=False)


Decision = Admitted | TurnedDown | Taken | Challenged


@dataclass
class Admission:
    accounts: Accounts
    unconfirmed: UnconfirmedAccounts
    updates: AccountUpdates
    listings: Listings
    attempts: Attempts
    devices: Devices
    lockout: Lockout
    changes: AccountChanges
    passwords: Passwords
    checkpoint: Checkpoint
    single_session: SingleSession
    sessions: Sessions
    events: Events
    enforcing: bool

    async def decide(self, tx: Transaction, applicant: Applicant) -> Decision:
        reservation, identity = applicant.reservation, applicant.identity
        attempt = reservation.attempt
        account = await self.accounts.recognise(tx, identity)
        is_in_doubt = self.unconfirmed.may_be_another(account, identity)
        if applicant.passed_as:
            is_unchanged = account.changed_at <= reservation.made_at + _ROUNDING and not is_in_doubt
            is_the_same = account.id == applicant.passed_as and is_unchanged
            return (
                await self._admit(tx, applicant, account)
                if is_the_same
                else TurnedDown(Refusal(Reason.CHALLENGE_UNKNOWN))
            )

        # The name typed may be one that the gateway could not tie to this account.
        counter = Counter(self.accounts.as_subject(account), await self.devices.known_to(tx, account, attempt.proof))
        locked = await self.lockout.refusal(tx, counter)
        if applicant.is_member and applicant.is_undeclared and not account.signed_in_at:
            locked = None  # Its failures on that form were counted only since it might have been an editor.
        if locked and attempt.name is not None:
            # Saying "locked" only to the right password would tell a guesser that it is right.
            return TurnedDown(await self.attempts.fail(tx, reservation))
        as_it_is = replace(account, email=identity.email, roles=identity.roles)
        if reservation.counter and await self.accounts.was_tried_on_another(tx, reservation.counter.subject, as_it_is):
            if refusal := await self.attempts.fail(tx, reservation):
                return TurnedDown(refusal)
        else:
            await self.attempts.release(tx, reservation)
        if account.changed_at > reservation.made_at + _ROUNDING:
            # The CMS may have said yes to a password that has been replaced since.
            return TurnedDown(Refusal(Reason.RATE_LIMITED, "the account changed during the sign-in", retry_after=1))
        if is_in_doubt:
            if await self.unconfirmed.settle(tx, account, identity, attempt.caller):
                return TurnedDown(Refusal(Reason.ACCOUNT_UNCONFIRMED))
            account = await self.accounts.recognise(tx, identity)
        if applicant.set_password:
            await self.changes.password_set(tx, account, attempt.caller)
        if locked:
            return TurnedDown(locked)

        roles = (*identity.roles, *identity.unsure_roles)
        devices = attempt.proof.ids if applicant.mark in attempt.proof.marks else ()
        if not applicant.is_member and await self.checkpoint.is_due(tx, account, roles, devices):
            if self.enforcing:
                held = await self.checkpoint.hold(
                    tx, account, attempt.caller, counter.device_id, Held(applicant.to_hold(), applicant.cms)
                )
                return TurnedDown(held) if isinstance(held, Refusal) else Challenged(held)
            self.events.record(tx, Event(Kind.FACTOR_REQUESTED, attempt.caller, account))
        return await self._admit(tx, applicant, account)

    async def _admit(self, tx: Transaction, applicant: Applicant, account: Account) -> Decision:
        """All that a sign-in earns, and so nothing that a password alone may."""
        attempt, is_first = applicant.reservation.attempt, not account.signed_in_at
        known = await self.devices.known_to(tx, account, attempt.proof)
        typed = await self.accounts.subject(tx, attempt.name) if attempt.name else None
        if not (typed or applicant.sso or applicant.is_member):
            typed = self.accounts.as_subject(account)  # The CMS's own second step names nobody.
        if attempt.proof.after_reset:
            await self.devices.void(tx, account)
        if applicant.password:
            sighting = await self.passwords.compare(tx, account, applicant.password)
            if sighting.was_unseen:
                await self.changes.password_set(tx, account, attempt.caller, to=applicant.password, noticed=True)
            await self.passwords.signed_in_with(tx, account, applicant.password, sighting)
        if set(applicant.identity.roles) != set(account.roles):
            if not applicant.identity.unsure_roles:
                await self.updates.end_outgrown_sessions(tx, account, applicant.identity.roles)
            await self.sessions.announce(tx, account.id)
        account = await self.accounts.refresh(tx, account, applicant.identity, attempt.name)
        account = await self.listings.bind_for(tx, account)
        caller = attempt.caller.acting_as(account)
        if typed:
            counter = applicant.reservation.counter or Counter(typed, known if typed.account else None)
            await self.lockout.succeed(tx, counter, account.id)
        if not applicant.is_member and not await self.single_session.make_room(
            tx, account, caller, attempt.proof, applicant.carried_sessions
        ):
            if applicant.spent and await tx.factors.of(account.id):
                await tx.factors.add(applicant.spent)
            reason = Reason.SESSION_ACTIVE.value
            self.events.record(tx, Event(Kind.SESSION_REFUSED, caller, account, reason=reason, outcome=Result.REFUSED))
            return TurnedDown(Refusal(Reason.SESSION_ACTIVE))

        # After room was made: an older session that renews every second would hold each new token first.
        if await self.sessions.is_taken(tx, applicant.cms.credentials):
            return Taken(tx.now)

        trust = applicant.trust and self.checkpoint.policy.settings.trust_device_for is not None
        proof = await self.devices.remember(tx, account, attempt.proof, caller, trust=applicant.mark if trust else None)
        self.events.record(tx, Event(Kind.LOGIN, caller, account, details={"member": applicant.is_member or None}))
        # An account's first sign-in has nothing to be new against, and comes for everybody when the gateway is put in.
        if not (known or is_first or applicant.is_member):
            self.events.record(tx, Event(Kind.NEW_DEVICE, caller, account))
        if trust:
            self.events.record(tx, Event(Kind.DEVICE_TRUSTED, caller, account))
        if applicant.registered:
            place = (proof.ids[-1], str(caller.address), caller.user_agent)
            proved_at = tx.now if applicant.passed_as else None
            session = Session(
                new_id(), account, *place, tx.now, tx.now, applicant.is_member, proved_at=proved_at, sso=applicant.sso
            )
            await self.sessions.open(tx, session, applicant.cms, applicant.own_cookie, caller)
        return Admitted(proof)
