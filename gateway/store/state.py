"""The one-row state (write lock, revision, lease) and the log of what each revision changed."""

from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import select

from gateway.store.queries import Queries
from gateway.store.tables import changes, keys, state


class Topic(StrEnum):
    SESSION = "session"
    BAN = "ban"


@dataclass(frozen=True)
class Change:
    revision: int
    topic: str
    subject: str


class StateQueries(Queries):
    async def revision(self) -> int:
        return int((await self._run(select(state.c.revision))).scalar_one())

    async def announce(self, topic: Topic, subject: str, now: float) -> None:
        """Tells every replica to drop what it remembers of `subject`."""
        await self._run(state.update().values(revision=state.c.revision + 1))
        revision = select(state.c.revision).scalar_subquery()
        await self._run(changes.insert().values(revision=revision, topic=topic.value, subject=subject, made_at=now))

    async def changes(self, after: int, upto: int) -> list[Change]:
        query = select(changes.c.revision, changes.c.topic, changes.c.subject)
        rows = await self._run(query.where(changes.c.revision > after, changes.c.revision <= upto))
        return [Change(*row) for row in rows]

    async def prune_changes(self, before: float) -> int:
        return len(await self._delete_batch(changes.c.revision, changes.c.made_at < before))

    async def wrapped_keys(self) -> dict[str, str]:
        return {row.purpose: row.wrapped for row in await self._run(select(keys))}

    async def put_key(self, purpose: str, wrapped: str) -> None:
        await self._run(keys.delete().where(keys.c.purpose == purpose))
        await self._run(keys.insert().values(purpose=purpose, wrapped=wrapped))
