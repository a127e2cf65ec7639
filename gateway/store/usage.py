"""What each session has used of its rate limits, summed over the replicas."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import ColumnElement, select

from gateway.store.queries import Queries
from gateway.store.tables import usage


@dataclass(frozen=True)
class Usage:
    counter: str
    count: int
    ends_at: float


class UsageQueries(Queries):
    async def add(self, additions: Collection[Usage], now: float) -> None:
        """Each goes to its counter's open window, or opens one. Needs the write lock."""
        chosen = usage.c.counter.in_([addition.counter for addition in additions])
        windows = {found.counter: found for found in await self._open(chosen, now)}
        sums = [
            Usage(new.counter, old.count + new.count, old.ends_at) if (old := windows.get(new.counter)) else new
            for new in additions
        ]
        await self._run(usage.delete().where(chosen))
        await self._run(usage.insert(), [asdict(total) | {"changed_at": now} for total in sums])

    async def changed_since(self, moment: float, now: float) -> list[Usage]:
        return await self._open(usage.c.changed_at >= moment, now)

    async def prune(self, now: float) -> int:
        return len(await self._delete_batch(usage.c.counter, usage.c.ends_at <= now))

    async def _open(self, condition: ColumnElement[bool], now: float) -> list[Usage]:
        query = select(usage.c.counter, usage.c["count"], usage.c.ends_at).where(condition, usage.c.ends_at > now)
        return [Usage(*row) for row in await self._run(query)]
