"""Rate limits that are counted in the database, and so are exact across replicas."""

from gateway.config.values import Rate
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.transaction import Transaction


class RateLimit:
    def __init__(self, name: str, rate: Rate, database: Database) -> None:
        self._name = name
        self._rate = rate
        self._database = database

    async def spend(self, network: str) -> None:
        counter = f"{self._name} {network}"

        async def look(tx: Transaction) -> None:
            if free_at := await tx.strikes.full_until(counter, self._rate.count, tx.now):
                raise Refusal(Reason.RATE_LIMITED, retry_after=free_at - tx.now)

        async def take(tx: Transaction) -> None:
            await look(tx)
            await tx.strikes.add_failure(counter, tx.now + self._rate.period)

        # A look without the write lock first, so that a flood of refused requests holds nobody up.
        await self._database.query_for_stranger(look)
        await self._database.write(take)
