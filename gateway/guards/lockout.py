"""Account lockout: too many failures on one counter lock it for a while."""

from dataclasses import dataclass, replace

from gateway.config.settings import LockoutSettings
from gateway.config.values import Rate
from gateway.events.bus import Events
from gateway.events.event import Agent, Caller, Event, Kind
from gateway.guards.accounts import Subject
from gateway.guards.rate_limits import RateLimit
from gateway.refusal import Reason, Refusal
from gateway.store.locks import Lock
from gateway.store.transaction import Transaction

# Names can be invented without end, and their failures are kept for long.
MOST_FAILURES = 100_000


@dataclass(frozen=True)
class Counter:
    """Strangers share the account's counter. A known device has its own, so they cannot lock the owner out."""

    subject: Subject
    device_id: str | None
    # Whoever has a session can rename its account between guesses, so these go by the account's id.
    in_session: bool = False

    @property
    def key(self) -> str:
        return self.device_id or (self.in_session and self.account_key) or self.subject.likeness

    @property
    def account_key(self) -> str | None:
        return self.subject.account.id if self.subject.account else None

    @property
    def locked_by(self) -> list[str]:
        return [self.device_id] if self.device_id else [self.subject.likeness, *filter(None, [self.account_key])]


class Lockout:
    def __init__(self, settings: LockoutSettings, events: Events) -> None:
        self._settings = settings
        self._events = events
        # A crash is no failure, but one that a guesser can bring about for wrong passwords alone must have a limit too.
        self._unjudged = RateLimit("unjudged", Rate(10 * settings.max_attempts, settings.duration))

    @property
    def enabled(self) -> bool:
        return self._settings.enabled

    async def refusal(self, tx: Transaction, counter: Counter) -> Refusal | None:
        until = await tx.locks.last_expiry(counter.locked_by) if self.enabled else 0
        return Refusal(Reason.ACCOUNT_LOCKED, retry_after=until - tx.now) if until > tx.now else None

    async def has_room(self, tx: Transaction, counter: Counter) -> bool:
        return (await tx.strikes.tally(counter.key, tx.now)).has_room(self._settings.max_attempts)

    async def fail(self, tx: Transaction, counter: Counter, caller: Caller) -> Refusal | None:
        """The refusal to answer with, if the counter is now locked."""
        if refusal := await self.refusal(tx, counter):
            return refusal
        subject = counter.subject
        await tx.strikes.add_failure(counter.key, tx.now + self._settings.forget_after, subject.spelling)
        if (await tx.strikes.tally(counter.key, tx.now)).failed < self._settings.max_attempts:
            return None
        if expired := await tx.locks.get(counter.key):
            await self._lift(tx, [expired])
        duration = self._settings.duration
        await tx.strikes.clear_failures(counter.key)
        await tx.locks.add(
            Lock(counter.key, subject.likeness, subject.name, counter.device_id, tx.now, tx.now + duration)
        )
        details = {"seconds": duration, "device": counter.device_id}
        # A look-alike name locks the account too, so its owner is told.
        account = subject.account or await tx.accounts.by_likeness(subject.likeness) or subject.name
        self._events.record(tx, Event(Kind.ACCOUNT_LOCKED, caller, account, details=details))
        return Refusal(Reason.ACCOUNT_LOCKED, retry_after=duration)

    async def note_unjudged(self, tx: Transaction, key: str) -> None:
        await self._unjudged.spend(tx, key[:48])

    async def check_unjudged(self, tx: Transaction, key: str) -> None:
        await self._unjudged.check(tx, key[:48])

    async def succeed(self, tx: Transaction, counter: Counter, account_id: str) -> None:
        # Only failures under the account's own names: else the holder of a look-alike name could reset its count.
        if self._settings.reset_on_success:
            await tx.strikes.clear_failures(counter.key, await tx.accounts.spellings(account_id))
            if not counter.device_id:
                await tx.strikes.clear_failures(account_id)

    async def carry_over(self, tx: Transaction, old: Subject, new: Subject) -> None:
        """To an account's new name. Else whoever has its session could rename it, and guess afresh."""
        before, after = [(await tx.strikes.tally(each.likeness, tx.now)).failed for each in (old, new)]
        for _ in range(before - after):
            await tx.strikes.add_failure(new.likeness, tx.now + self._settings.forget_after, new.spelling)
        lock, present = await tx.locks.get(old.likeness), await tx.locks.get(new.likeness)
        if lock and lock.expires_at > max(tx.now, present.expires_at if present else 0):
            await tx.locks.remove([new.likeness])
            await tx.locks.add(replace(lock, counter=new.likeness, likeness=new.likeness, name=new.name))

    async def carry_to_id(self, tx: Transaction, old: Subject) -> None:
        """Where the new name's counter is another account's too, which must not be charged."""
        key, expires_at = Counter(old, None, in_session=True).key, tx.now + self._settings.forget_after
        for _ in range((await tx.strikes.tally(old.likeness, tx.now)).failed):
            await tx.strikes.add_failure(key, expires_at)
        until = await tx.locks.last_expiry([old.likeness, key])
        if (await tx.strikes.tally(key, tx.now)).failed >= self._settings.max_attempts:
            await tx.strikes.clear_failures(key)
            until = tx.now + self._settings.duration
        if until > tx.now:
            await tx.locks.remove([key])
            await tx.locks.add(Lock(key, old.likeness, old.name, None, tx.now, until))

    async def unlock(self, tx: Transaction, subject: Subject, operator: Agent) -> int:
        """Also forgets the failures so far, the devices' too. Returns how many locks held."""
        shared = Counter(subject, None).locked_by
        by_name = (*await tx.locks.on([subject.likeness]), *await tx.locks.named(subject.name))
        by_key = [lock for key in shared if (lock := await tx.locks.get(key))]
        found = {lock.counter: lock for lock in (*by_name, *by_key)}
        devices = await tx.devices.of_account(subject.account.id) if subject.account else []
        for counter in {*shared, *found, *(device.id for device in devices)}:
            await tx.strikes.clear_failures(counter)
            await self._unjudged.forgive(tx, counter[:48])
        await tx.locks.remove(found)
        held = sum(lock.expires_at > tx.now for lock in found.values())
        account = subject.account or subject.name
        self._events.record(tx, Event(Kind.ACCOUNT_UNLOCKED, operator, account, None, "operator", {"locks": held}))
        return held

    async def lift_expired(self, tx: Transaction) -> int:
        expired = await tx.locks.expired(tx.now)
        await self._lift(tx, expired)
        return len(expired)

    async def trim(self, tx: Transaction) -> int:
        return await tx.strikes.trim_named(MOST_FAILURES)

    async def _lift(self, tx: Transaction, locks: list[Lock]) -> None:
        await tx.locks.remove([lock.counter for lock in locks])
        for lock in locks:
            account = await tx.accounts.by_likeness(lock.likeness) or lock.name
            self._events.record(
                tx, Event(Kind.ACCOUNT_UNLOCKED, None, account, None, "expired", {"device": lock.device_id})
            )
