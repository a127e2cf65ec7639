"""The credential registry: which session, if any, the gateway saw a credential issued to."""

import asyncio
from collections.abc import Collection
from typing import NamedTuple, TypeVar

from gateway.cms.credential import Credential
from gateway.store.database import Database
from gateway.store.feed import ChangeFeed
from gateway.store.keys import Key
from gateway.store.queries import BATCH
from gateway.store.sessions import Session
from gateway.store.state import Topic
from gateway.store.transaction import Transaction

T = TypeVar("T")

EVERY_SESSION = "*"
_REMEMBERED = 20_000
# Of each kind, per session. A panel holds one or two; a loop of renewals must not fill the table.
_KEPT = 100
_LONGEST_KIND = 64


class _Load(NamedTuple):
    digests: set[str]
    task: asyncio.Task[dict[str, Session]]


class Registry:
    """Its memory is as fresh as the feed's last catch-up, except for `active_at`, which may lag."""

    def __init__(self, database: Database, feed: ChangeFeed, key: Key) -> None:
        self._database = database
        self._key = key
        self._owners: dict[str, str] = {}
        self._sessions: dict[str, Session] = {}
        self._drops = 0
        # The one that has not begun, and may still be joined.
        self._next: _Load | None = None
        self._loading = asyncio.Lock()
        feed.follow(Topic.SESSION, self._drop)

    async def register(self, tx: Transaction, session_id: str, credentials: Collection[Credential]) -> None:
        await tx.sessions.register(session_id, {self._digest(c): c.kind[:_LONGEST_KIND] for c in credentials}, tx.now)

    async def owners(self, tx: Transaction, credentials: Collection[Credential]) -> set[str]:
        found = await tx.sessions.by_credentials([self._digest(credential) for credential in credentials])
        return {session.id for session in found.values()}

    async def trim(self, tx: Transaction, session_id: str, credentials: Collection[Credential]) -> None:
        for kind in {credential.kind for credential in credentials}:
            await tx.sessions.keep_newest(session_id, kind[:_LONGEST_KIND], _KEPT)

    async def look_up(self, credentials: Collection[Credential]) -> dict[Credential, Session]:
        """Leaves out those that the gateway never saw issued."""
        found, missing = {}, {}
        for credential in credentials:
            digest = self._digest(credential)
            if session := self._sessions.get(self._owners.get(digest, "")):
                found[credential] = session
            else:
                missing[digest] = credential
        if not missing:
            return found
        loaded = await self._load(missing)
        found |= {credential: loaded[digest] for digest, credential in missing.items() if digest in loaded}
        return {credential: found[credential] for credential in credentials if credential in found}

    async def reload(self, session_id: str) -> Session | None:
        drops = self._drops
        session = await self._database.query(lambda tx: tx.sessions.get(session_id))
        if session:
            self._remember(session, drops)
        return session

    async def _load(self, digests: Collection[str]) -> dict[str, Session]:
        """Callers share queries, one at a time. So junk tokens neither use up the pool nor make an editor queue."""
        if self._next is None or len(self._next.digests) >= BATCH:
            wanted: set[str] = set()
            self._next = _Load(wanted, asyncio.create_task(self._query(wanted)))
        self._next.digests.update(digests)
        return await asyncio.shield(self._next.task)

    async def _query(self, digests: set[str]) -> dict[str, Session]:
        async with self._loading:
            if self._next and self._next.digests is digests:
                self._next = None
            drops = self._drops
            loaded = await self._database.query(lambda tx: tx.sessions.by_credentials(list(digests)))
        for digest, session in loaded.items():
            self._remember(session, drops, digest)
        return loaded

    def _remember(self, session: Session, drops: int, digest: str | None = None) -> None:
        # A drop since the read began may have been about this very session.
        if drops == self._drops and session.end_reason is None:
            _put(self._sessions, session.id, session)
            if digest:
                _put(self._owners, digest, session.id)

    async def _drop(self, session_ids: set[str] | None) -> None:
        self._drops += 1
        if session_ids is None or EVERY_SESSION in session_ids:
            self._sessions.clear()
            self._owners.clear()
        for session_id in session_ids or ():
            self._sessions.pop(session_id, None)

    def _digest(self, credential: Credential) -> str:
        return self._key.digest(credential.kind, credential.value)


def _put(memory: dict[str, T], key: str, value: T) -> None:
    memory[key] = value
    if len(memory) > _REMEMBERED:
        del memory[next(iter(memory))]
