"""What replicas coordinate by: the revision and its log of changes, the lease, receipts and keys."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import literal_column, select, text

from gateway.store.queries import Queries
from gateway.store.tables import changes, keys, receipts, state

_ADD_RECEIPT = receipts.insert()
# On a database server, whoever holds this row holds the write lock.
WRITE_LOCK = select(state.c.id).with_for_update()


class Topic(StrEnum):
    SESSION = "session"
    BAN = "ban"
    POLICY = "policy"
    COOKIES = "cookies"


@dataclass(frozen=True)
class Change:
    revision: int
    topic: str
    subject: str


@dataclass(frozen=True)
class Lease:
    leader: str | None
    until: float


def pulse_sql(time_sql: str, writable_sql: str) -> str:
    """The revision, the oldest release that may read this database, and its time.

    No row from a read-only server: it may be a former primary, whose revision would never move again.
    """
    return str(select(state.c.revision, state.c.oldest_reader, literal_column(time_sql)).where(text(writable_sql)))


class StateQueries(Queries):
    async def announce(self, topic: Topic, subjects: Collection[str], now: float) -> None:
        """Tells every replica to drop what it remembers of these. Needs the write lock."""
        if not subjects:
            return
        revision = (await self._run(select(state.c.revision))).scalar_one()
        await self._run(state.update().values(revision=revision + len(subjects)))
        rows = [
            {"revision": number, "topic": topic.value, "subject": subject, "made_at": now}
            for number, subject in enumerate(subjects, revision + 1)
        ]
        await self._run(changes.insert(), rows)

    async def changes(self, after: int, upto: int) -> list[Change]:
        query = select(changes.c.revision, changes.c.topic, changes.c.subject)
        rows = await self._run(query.where(changes.c.revision > after, changes.c.revision <= upto))
        return [Change(*row) for row in rows]

    async def prune_changes(self, before: float) -> int:
        return len(await self._delete_batch(changes.c.revision, changes.c.made_at < before))

    async def lease(self) -> Lease:
        return Lease(*(await self._run(select(state.c.leader, state.c.lease_until))).one())

    async def set_lease(self, lease: Lease) -> None:
        await self._run(state.update().values(leader=lease.leader, lease_until=lease.until))

    async def cms(self) -> str | None:
        return (await self._run(select(state.c.cms))).scalar()

    async def set_cms(self, kind: str) -> None:
        await self._run(state.update().values(cms=kind))

    async def cookies(self) -> list[list[str]]:
        """The name, Domain and Path of each."""
        return list(json.loads((await self._run(select(state.c.cookies))).scalar() or "[]"))

    async def set_cookies(self, cookies: Sequence[Sequence[str]]) -> None:
        await self._run(state.update().values(cookies=json.dumps(cookies)))

    async def leave_receipt(self, receipt: str, now: float) -> None:
        await self._run(_ADD_RECEIPT, {"id": receipt, "made_at": now})

    async def has_receipt(self, receipt: str) -> bool:
        return (await self._run(select(receipts.c.id).where(receipts.c.id == receipt))).first() is not None

    async def prune_receipts(self, before: float) -> int:
        return len(await self._delete_batch(receipts.c.id, receipts.c.made_at < before))

    async def wrapped_keys(self) -> dict[str, str]:
        return {row.purpose: row.wrapped for row in await self._run(select(keys))}

    async def put_key(self, purpose: str, wrapped: str) -> None:
        await self._run(keys.delete().where(keys.c.purpose == purpose))
        await self._run(keys.insert().values(purpose=purpose, wrapped=wrapped))
