"""Reserves each login attempt before the CMS hears it, so that parallel guesses cannot outrun the counts."""

import asyncio
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from weakref import WeakValueDictionary

from gateway.events.bus import Events
from gateway.events.event import Caller, Event, Kind, Result
from gateway.guards.accounts import Accounts
from gateway.guards.devices import DeviceProof, Devices
from gateway.guards.failban import Failban, Source, subscriber
from gateway.guards.lockout import Counter, Lockout
from gateway.guards.rate_limits import RateLimit
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.bans import BanKind
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.transaction import Transaction

# The CMS must answer well within a reservation's life. One that its replica never settles lapses, uncounted.
ANSWER_LIMIT = 20.0
RESERVATION_LIFE = 30.0
_PATIENCE = 35.0
_POLL = 0.03


@dataclass(frozen=True)
class Attempt:
    caller: Caller
    proof: DeviceProof
    # None at a door that takes a token in place of a name and a password.
    name: str | None
    side: BanKind = BanKind.AUTOMATIC
    # Whose password it is, where a session says so.
    account: Account | None = None
    # Its failure is not held against the address: it is likely a customer's.
    spares_address: bool = False


@dataclass(frozen=True)
class Reservation:
    attempt: Attempt
    counter: Counter | None
    source: Source | None
    made_at: float
    strikes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Full:
    """Attempts under way could use up this counter. They may yet succeed, so the next one waits."""

    counter: str


class Attempts:
    def __init__(
        self,
        database: Database,
        accounts: Accounts,
        devices: Devices,
        lockout: Lockout,
        failban: Failban,
        rate_limit: RateLimit | None,
        events: Events,
    ) -> None:
        self._database = database
        self._accounts = accounts
        self._devices = devices
        self._lockout = lockout
        self._failban = failban
        self._rate_limit = rate_limit
        self._events = events
        self._queues: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def reserve(self, attempt: Attempt) -> Reservation:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + _PATIENCE
        outcome = await self._try(attempt)
        while isinstance(outcome, _Full):
            if loop.time() >= deadline:
                raise Refusal(Reason.RATE_LIMITED, retry_after=5)
            full = outcome
            # Another replica may be the one to make room, so one waiter polls and the others stand behind it.
            async with self._queues.setdefault(full.counter, asyncio.Lock()):
                while loop.time() < deadline:
                    if (outcome := await self._try(attempt)) != full:
                        break
                    await asyncio.sleep(_POLL)
        return outcome

    async def release(self, tx: Transaction, reservation: Reservation) -> None:
        await tx.strikes.release(reservation.strikes)

    async def release_soon(self, reservation: Reservation) -> None:
        """If the database is down, it lapses by itself."""
        if reservation.strikes and self._database.up:
            with suppress(DatabaseUnavailable):
                await self._database.write(lambda tx: self.release(tx, reservation))

    async def count(self, reservation: Reservation, *, failed: bool) -> None:
        """For an attempt that did not succeed. Raises the refusal if it locked the account."""
        if not failed:
            await self._database.write(lambda tx: self._leave_open(tx, reservation))
        elif locked := await self._database.write(lambda tx: self.fail(tx, reservation)):
            raise locked

    async def _leave_open(self, tx: Transaction, reservation: Reservation) -> None:
        """A fault says nothing about the password, but a guesser may bring one about for wrong passwords alone."""
        await self.release(tx, reservation)
        if key := self._unjudged_key(reservation.counter, reservation.source):
            await self._lockout.note_unjudged(tx, key)

    def _unjudged_key(self, counter: Counter | None, source: Source | None) -> str | None:
        if counter:
            return counter.key if self._lockout.enabled else None
        return source.key if source and source.kind is BanKind.PUBLIC else None

    async def fail(self, tx: Transaction, reservation: Reservation) -> Refusal | None:
        """The refusal to answer with, if this failure locked the account."""
        caller, counter = reservation.attempt.caller, reservation.counter
        await self.release(tx, reservation)
        if reservation.attempt.side is BanKind.AUTOMATIC:
            target = (counter.subject.account or counter.subject.name) if counter else None
            self._events.record(tx, Event(Kind.LOGIN_FAILED, caller, target, outcome=Result.FAILURE))
        locked = await self._lockout.fail(tx, counter, caller) if counter and self._lockout.enabled else None
        if reservation.source:
            await self._failban.fail(tx, reservation.source, caller)
        if locked:
            locked.follows_failure = True
        return locked

    async def _try(self, attempt: Attempt) -> Reservation | _Full:
        async def take(tx: Transaction) -> Reservation | _Full:
            outcome = await self._inspect(tx, attempt)
            if isinstance(outcome, _Full):
                return outcome
            if self._rate_limit and attempt.side is BanKind.AUTOMATIC:
                for caller in filter(
                    None, (subscriber(attempt.caller.address), outcome.counter.device_id if outcome.counter else None)
                ):
                    await self._rate_limit.spend(tx, caller)
            counters = [outcome.counter if self._lockout.enabled else None, outcome.source]
            strikes = [await tx.strikes.reserve(each.key, tx.now + RESERVATION_LIFE) for each in counters if each]
            return replace(outcome, strikes=tuple(strikes))

        # A look without the write lock first, so that a flood of refused attempts holds nobody up.
        async with nullcontext() if attempt.proof.ids else self._database.strangers_line():
            outcome = await self._database.query_for_stranger(lambda tx: self._inspect(tx, attempt))
            return outcome if isinstance(outcome, _Full) else await self._database.write(take)

    async def _inspect(self, tx: Transaction, attempt: Attempt) -> Reservation | _Full:
        counter = None
        if attempt.name is None:
            known = await self._devices.any_known(tx, attempt.proof)
        else:
            own = attempt.account and self._accounts.as_subject(attempt.account)
            subject = own or await self._accounts.subject(tx, attempt.name)
            device_id = await self._devices.known_to(tx, subject.account, attempt.proof)
            counter = Counter(subject, device_id, in_session=bool(own))
            known = counter.device_id is not None
        source = self._failban.source(attempt.caller.address, attempt.side)
        if source and not known and (banned := await self._failban.refusal(tx, source)):
            raise banned
        if counter and (locked := await self._lockout.refusal(tx, counter)):
            raise locked
        if key := self._unjudged_key(counter, source):
            await self._lockout.check_unjudged(tx, key)
        if self._rate_limit and attempt.side is BanKind.AUTOMATIC:
            await _check_rate(tx, self._rate_limit, attempt, counter.device_id if counter else None)
        source = None if attempt.spares_address else source
        if source and not known and not await self._failban.has_room(tx, source):
            return _Full(source.key)
        if counter and self._lockout.enabled and not await self._lockout.has_room(tx, counter):
            return _Full(counter.key)
        return Reservation(attempt, counter, source, tx.now)


async def _check_rate(tx: Transaction, limit: RateLimit, attempt: Attempt, device_id: str | None) -> None:
    refusal = await limit.refusal(tx, subscriber(attempt.caller.address))
    # Others at its address must not use up a known device's logins. The one that made it known was its first.
    if refusal and (device_id is None or await limit.refusal(tx, device_id, already_spent=1)):
        raise refusal
