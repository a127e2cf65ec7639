"""The outbox: a parcel is queued with the change that it tells of, and delivered later, at least once."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import partial

from structlog.typing import FilteringBoundLogger

from gateway.events.metrics import Metrics
from gateway.store.database import Database
from gateway.store.keys import Key
from gateway.store.outbox import Parcel
from gateway.store.queries import new_id
from gateway.store.transaction import Transaction

SEND_LIMIT = 15.0
KEPT_FOR = 2 * 86400
MOST_WAITING = 10_000
_CLAIM = 2 * SEND_LIMIT
_AT_ONCE = 8
_LONGEST_PAUSE = 3600.0


class Undelivered(Exception):
    """Its text is logged, so it quotes neither the parcel nor the address."""

    def __init__(self, cause: str, *, for_good: bool = False) -> None:
        super().__init__(cause)
        self.for_good = for_good


@dataclass(frozen=True)
class Target:
    id: str
    channel: str
    # For the log.
    name: str
    send: Callable[[str, bytes], Awaitable[None]]


@dataclass
class Outbox:
    database: Database
    key: Key
    metrics: Metrics
    log: FilteringBoundLogger

    async def queue(self, tx: Transaction, contents: Iterable[tuple[Target, bytes]]) -> None:
        numbered = ((new_id(), target.id, content) for target, content in contents)
        await tx.outbox.add(
            [Parcel(id_, to, self.key.seal(content, id_ + to), 0, tx.now, tx.now) for id_, to, content in numbered]
        )

    async def deliver(self, target: Target) -> bool:
        """Works through one batch. True if more may be waiting, and the target is taking them."""

        async def claim(tx: Transaction) -> list[Parcel]:
            due = await tx.outbox.due(target.id, tx.now, _AT_ONCE)
            await tx.outbox.postpone([parcel.id for parcel in due], tx.now + _CLAIM)
            return due

        if not await self.database.query(lambda tx: tx.outbox.due(target.id, tx.now, 1)):
            return False
        claimed = await self.database.write(claim)
        done = await asyncio.gather(*(self._try(target, parcel) for parcel in claimed))
        await self.database.write(partial(_settle, outcomes=dict(zip(claimed, done, strict=True))))
        return len(claimed) == _AT_ONCE and any(done)

    async def prune(self, tx: Transaction) -> int:
        dropped = await tx.outbox.prune(tx.now - KEPT_FOR)
        for target, (count, _) in (await tx.outbox.waiting()).items():
            if count > MOST_WAITING:
                dropped += await tx.outbox.trim(target, MOST_WAITING)
        if dropped:
            tx.after_commit.append(lambda: self.log.error("deliveries_dropped", count=dropped))
        return dropped

    async def send(self, target: Target, parcel_id: str, content: bytes) -> None:
        """One try, logged and counted. Raises Undelivered."""
        try:
            async with asyncio.timeout(SEND_LIMIT):
                await target.send(parcel_id, content)
        except (Undelivered, TimeoutError) as error:
            failure = error if isinstance(error, Undelivered) else Undelivered("no answer in time")
            self.log.warning("delivery_failed", target=target.name, cause=str(failure), final=failure.for_good)
            self.metrics.delivered(target.channel, "failure")
            raise failure from None
        self.metrics.delivered(target.channel, "success")

    async def _try(self, target: Target, parcel: Parcel) -> bool:
        """True if it is not to be tried again. One that was tampered with is dropped."""
        try:
            if content := self.key.unseal(parcel.sealed, parcel.id + parcel.target):
                await self.send(target, parcel.id, content)
        except Undelivered as failure:
            return failure.for_good
        return True


async def _settle(tx: Transaction, outcomes: dict[Parcel, bool]) -> None:
    await tx.outbox.remove([parcel.id for parcel, done in outcomes.items() if done])
    for parcel in (parcel for parcel, done in outcomes.items() if not done):
        pause = min(5 * 2.0 ** min(parcel.tries, 20), _LONGEST_PAUSE)
        await tx.outbox.postpone([parcel.id], tx.now + pause, tried=True)
