"""Mail and webhook calls that are still to be delivered."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import func, select

from gateway.store.queries import Queries
from gateway.store.tables import outbox


@dataclass(frozen=True)
class Parcel:
    id: str
    target: str
    sealed: str
    tries: int
    created_at: float
    due_at: float


class OutboxQueries(Queries):
    async def add(self, parcels: Collection[Parcel]) -> None:
        if parcels:
            await self._run(outbox.insert(), [asdict(parcel) for parcel in parcels])

    async def due(self, target: str, now: float, limit: int) -> list[Parcel]:
        query = select(outbox).where(outbox.c.target == target, outbox.c.due_at <= now)
        return [Parcel(**row) for row in (await self._run(query.order_by(outbox.c.due_at).limit(limit))).mappings()]

    async def postpone(self, ids: Collection[str], due_at: float, *, tried: bool = False) -> None:
        values = {"due_at": due_at, "tries": outbox.c.tries + int(tried)}
        await self._run(outbox.update().where(outbox.c.id.in_(ids)).values(values))

    async def remove(self, ids: Collection[str]) -> None:
        if ids:
            await self._run(outbox.delete().where(outbox.c.id.in_(ids)))

    async def waiting(self) -> dict[str, tuple[int, float]]:
        """For each target, how many parcels wait, and since when."""
        query = select(outbox.c.target, func.count(), func.min(outbox.c.created_at)).group_by(outbox.c.target)
        return {row[0]: (row[1], row[2]) for row in await self._run(query)}

    async def prune(self, created_before: float) -> int:
        return len(await self._delete_batch(outbox.c.id, outbox.c.created_at < created_before))

    async def trim(self, target: str, keep: int) -> int:
        """Drops a target's oldest parcels, beyond the newest `keep`."""
        own, created = outbox.c.target == target, outbox.c.created_at
        cutoff = (await self._run(select(created).where(own).order_by(created.desc()).offset(keep).limit(1))).scalar()
        return len(await self._delete_batch(outbox.c.id, own & (created <= cutoff))) if cutoff else 0
