"""Rate limits per address. They are counted in the database, and so are exact across replicas."""

from gateway.config.values import Rate
from gateway.refusal import Reason, Refusal
from gateway.store.transaction import Transaction


class RateLimit:
    def __init__(self, name: str, rate: Rate) -> None:
        self._name = name
        self._rate = rate

    async def refusal(self, tx: Transaction, caller: str, already_spent: int = 0) -> Refusal | None:
        allowed = self._rate.count - already_spent
        free_at = tx.now + self._rate.period
        if allowed and not (free_at := await tx.strikes.full_until(f"{self._name} {caller}", allowed, tx.now) or 0):
            return None
        return Refusal(Reason.RATE_LIMITED, retry_after=free_at - tx.now)

    async def check(self, tx: Transaction, caller: str) -> None:
        if refusal := await self.refusal(tx, caller):
            raise refusal

    async def forgive(self, tx: Transaction, caller: str) -> None:
        await tx.strikes.clear_failures(f"{self._name} {caller}")

    async def spend(self, tx: Transaction, caller: str) -> None:
        await tx.strikes.add_failure(f"{self._name} {caller}", tx.now + self._rate.period)
