"""Decides, in one transaction, what becomes of a login that the CMS has accepted."""

from dataclasses import dataclass, replace

from gateway.cms.credentials import Credential
from gateway.cms.session import CmsSession, Identity
from gateway.events.bus import Events
from gateway.events.event import Event, Kind, Result
from gateway.guards.account_changes import AccountChanges
from gateway.guards.accounts import Accounts
from gateway.guards.attempts import Attempts, Reservation
from gateway.guards.devices import DeviceProof, Devices
from gateway.guards.lockout import Counter, Lockout
from gateway.guards.sessions import Sessions
from gateway.guards.single_session import SingleSession
from gateway.refusal import Reason, Refusal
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
    # The account's sessions that the CMS was found to have dropped.
    dropped: tuple[Session, ...] = ()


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


class Admission:
    def __init__(
        self,
        accounts: Accounts,
        attempts: Attempts,
        devices: Devices,
        lockout: Lockout,
        changes: AccountChanges,
        single_session: SingleSession,
        sessions: Sessions,
        events: Events,
    ) -> None:
        self._accounts = accounts
        self._attempts = attempts
        self._devices = devices
        self._lockout = lockout
        self._changes = changes
        self._single_session = single_session
        self._sessions = sessions
        self._events = events

    async def decide(self, tx: Transaction, applicant: Applicant) -> Admitted | TurnedDown | Taken:
        reservation = applicant.reservation
        attempt, caller = reservation.attempt, reservation.attempt.caller
        account = await self._accounts.recognise(tx, applicant.identity)

        # The name typed may be one that the gateway could not tie to this account.
        counter = Counter(self._accounts.as_subject(account), await self._devices.known_to(tx, account, attempt.proof))
        locked = await self._lockout.refusal(tx, counter)
        if locked and attempt.name is not None:
            # Saying "locked" only to the right password would tell a guesser that it is right.
            return TurnedDown(await self._attempts.fail(tx, reservation))
        await self._attempts.release(tx, reservation)
        if account.changed_at > reservation.made_at + _ROUNDING:
            # The CMS may have said yes to a password that has been replaced since.
            return TurnedDown(Refusal(Reason.RATE_LIMITED, "the account changed during the sign-in", retry_after=1))
        caller = caller.acting_as(replace(account, roles=applicant.identity.roles))
        if applicant.set_password:
            await self._changes.password_set(tx, account, caller)
        elif attempt.proof.after_reset:
            await self._devices.void(tx, account)
            await self._sessions.end(tx, applicant.dropped, Reason.SESSION_REVOKED, caller, cause="password_changed")
        if locked:
            return TurnedDown(locked)

        account = await self._accounts.refresh(tx, account, applicant.identity, attempt.name)
        if reservation.counter:
            await self._lockout.succeed(tx, reservation.counter, await tx.accounts.spellings(account.id))
        if not applicant.is_member and not await self._single_session.make_room(
            tx, account, caller, attempt.proof, applicant.carried_sessions
        ):
            reason = Reason.SESSION_ACTIVE.value
            self._events.record(tx, Event(Kind.SESSION_REFUSED, caller, account, reason=reason, outcome=Result.REFUSED))
            return TurnedDown(Refusal(Reason.SESSION_ACTIVE))

        # After room was made: an older session that renews every second would hold each new token first.
        if await self._sessions.is_taken(tx, applicant.cms.credentials):
            return Taken(tx.now)

        proof = await self._devices.remember(tx, account, attempt.proof, caller)
        self._events.record(tx, Event(Kind.LOGIN, caller, account, details={"member": applicant.is_member or None}))
        # An account's first sign-in has nothing to be new against, and comes for everybody when the gateway is put in.
        if counter.device_id is None and account.created_at != tx.now and not applicant.is_member:
            self._events.record(tx, Event(Kind.NEW_DEVICE, caller, account))
        if applicant.registered:
            place = (proof.ids[-1], str(caller.address), caller.user_agent)
            session = Session(
                new_id(), account, *place, created_at=tx.now, active_at=tx.now, member=applicant.is_member
            )
            await self._sessions.open(tx, session, applicant.cms, applicant.own_cookie, caller)
        return Admitted(proof)
