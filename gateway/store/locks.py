"""Locks on accounts, and on single devices of an account."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import ColumnElement, bindparam, distinct, func, select

from gateway.store.queries import BATCH, Queries
from gateway.store.tables import locks

_BY_COUNTER = select(locks).where(locks.c.counter == bindparam("counter"))
_EXPIRIES = select(locks.c.expires_at).where(locks.c.counter.in_(bindparam("counters", expanding=True)))


@dataclass(frozen=True)
class Lock:
    counter: str
    likeness: str
    name: str
    device_id: str | None
    created_at: float
    expires_at: float


class LockQueries(Queries):
    async def get(self, counter: str) -> Lock | None:
        row = (await self._run(_BY_COUNTER, {"counter": counter})).mappings().first()
        return Lock(**row) if row else None

    async def last_expiry(self, counters: Collection[str]) -> float:
        return max((await self._run(_EXPIRIES, {"counters": list(counters)})).scalars(), default=0.0)

    async def add(self, lock: Lock) -> None:
        await self._run(locks.insert().values(asdict(lock)))

    async def remove(self, counters: Collection[str]) -> None:
        if counters:
            await self._run(locks.delete().where(locks.c.counter.in_(counters)))

    async def expired(self, now: float) -> list[Lock]:
        return await self._where(locks.c.expires_at <= now)

    async def on(self, likenesses: Collection[str]) -> list[Lock]:
        return await self._where(locks.c.likeness.in_(likenesses), limit=None)

    async def named(self, name: str) -> list[Lock]:
        return await self._where(locks.c.name == name)

    async def page(self, now: float, offset: int, limit: int) -> list[Lock]:
        return await self._where(locks.c.expires_at > now, offset, limit)

    async def count_accounts(self, now: float) -> int:
        query = select(func.count(distinct(locks.c.likeness))).where(locks.c.expires_at > now)
        return int((await self._run(query)).scalar_one())

    async def _where(self, condition: ColumnElement[bool], offset: int = 0, limit: int | None = BATCH) -> list[Lock]:
        query = select(locks).where(condition).order_by(locks.c.expires_at.desc(), locks.c.counter)
        return [Lock(**row) for row in (await self._run(query.offset(offset).limit(limit))).mappings()]
