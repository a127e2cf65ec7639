"""Elects one replica to do the periodic work. Each chore is safe to run twice, so a late handover does no harm."""

from contextlib import suppress

from structlog.typing import FilteringBoundLogger

from gateway.clock import Clock
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.queries import new_id
from gateway.store.state import Lease
from gateway.store.transaction import Transaction

LEASE = 15.0
_RENEW_AFTER = 5.0


class Leadership:
    def __init__(self, database: Database, clock: Clock, log: FilteringBoundLogger) -> None:
        self._database = database
        self._clock = clock
        self._log = log
        self._id = new_id()
        self._until = 0.0

    @property
    def held(self) -> bool:
        return self._clock.now() < self._until

    async def seek(self) -> None:
        """Renews the lease, or takes it if it is free."""

        async def is_open(tx: Transaction) -> bool:
            lease = await tx.state.lease()
            return lease.leader == self._id or lease.until <= tx.now

        async def take(tx: Transaction) -> float:
            if not await is_open(tx):
                return 0
            await tx.state.set_lease(Lease(self._id, tx.now + LEASE))
            return tx.now + LEASE

        if self._until - self._clock.now() > LEASE - _RENEW_AFTER:
            return
        was_held = self.held
        self._until = await self._database.write(take) if await self._database.query(is_open) else 0
        if self.held and not was_held:
            self._log.info("watcher_elected")

    async def release(self) -> None:
        async def give_up(tx: Transaction) -> None:
            if (await tx.state.lease()).leader == self._id:
                await tx.state.set_lease(Lease(None, 0))

        self._until = 0
        # With the database gone, the lease runs out by itself.
        with suppress(DatabaseUnavailable):
            await self._database.write(give_up)
