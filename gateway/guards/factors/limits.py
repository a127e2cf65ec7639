"""How often codes may be asked for and tried, and the wait that grows with an account's wrong ones."""

from typing import Literal

from gateway.config.second_factor import FactorLimits
from gateway.config.values import IPAddress, Rate
from gateway.events.bus import Events
from gateway.events.event import Caller, Event, Kind, Result
from gateway.guards.failban import subscriber
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.factors import Challenge
from gateway.store.keys import Key
from gateway.store.transaction import Transaction

Step = Literal["start", "verify", "resend"]

REMEMBERED_FOR = 30 * 86400
TELL_AT, WAIT_AT = 5, 10
_FIRST_WAIT, _LONGEST_WAIT = 900.0, 86400.0


class Limits:
    def __init__(self, rates: FactorLimits, key: Key, events: Events) -> None:
        self._rates = rates
        self._key = key
        self._events = events

    async def refusal(self, tx: Transaction, step: Step, address: IPAddress, account_id: str | None) -> Refusal | None:
        for counter, rate in self._counters(step, address, account_id):
            if free_at := await tx.strikes.full_until(counter, rate.count, tx.now):
                return Refusal(Reason.RATE_LIMITED, retry_after=free_at - tx.now)
        return None

    async def spend(self, tx: Transaction, step: Step, address: IPAddress, account_id: str | None) -> Refusal | None:
        if refusal := await self.refusal(tx, step, address, account_id):
            return refusal
        for counter, rate in self._counters(step, address, account_id):
            await tx.strikes.add_failure(counter, tx.now + rate.period)
        return None

    async def wait_left(self, tx: Transaction, account: Account) -> float:
        counter = self._wrong(account.id)
        count = (await tx.strikes.tally(counter, tx.now)).failed
        if count < WAIT_AT:
            return 0
        last = (await tx.strikes.full_until(counter, 1, tx.now) or 0) - REMEMBERED_FOR
        return max(0, last + _wait(count) - tx.now)

    async def fail(self, tx: Transaction, account: Account, challenge: Challenge, caller: Caller, method: str) -> None:
        counter = self._wrong(account.id)
        await tx.strikes.add_failure(counter, tx.now + REMEMBERED_FOR, challenge.id)
        count = (await tx.strikes.tally(counter, tx.now)).failed
        failed = Event(Kind.FACTOR_FAILED, caller, account, details={"method": method}, outcome=Result.FAILURE)
        self._events.record(tx, failed)
        if count == TELL_AT or count >= WAIT_AT:
            details = {"failures": count, "seconds": _wait(count) if count >= WAIT_AT else None}
            self._events.record(
                tx, Event(Kind.FACTOR_GUESSING, caller, account, details=details, outcome=Result.FAILURE)
            )

    async def succeed(self, tx: Transaction, challenge: Challenge) -> None:
        """Forgives this challenge's slips alone: else each sign-in of the owner would give a guesser new tries."""
        await tx.strikes.clear_failures(self._wrong(challenge.account_id), [challenge.id])

    async def forgive(self, tx: Transaction, account: Account) -> None:
        await tx.strikes.clear_failures(self._wrong(account.id))
        for step in ("start", "verify", "resend"):
            await tx.strikes.clear_failures(self._key.digest(f"{step}_per_account", account.id))

    def _wrong(self, account_id: str) -> str:
        return self._key.digest("wrong codes", account_id)

    def _counters(self, step: Step, address: IPAddress, account_id: str | None) -> list[tuple[str, Rate]]:
        subjects = {f"{step}_per_address": subscriber(address), f"{step}_per_account": account_id}
        return [
            (self._key.digest(name, subject), rate)
            for name, subject in subjects.items()
            if subject and (rate := getattr(self._rates, name))
        ]


def _wait(count: int) -> float:
    return min(_FIRST_WAIT * 2.0 ** min(count - WAIT_AT, 20), _LONGEST_WAIT)
