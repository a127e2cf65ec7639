"""Keeps what a replica remembers in step with the database, without a query per request."""

import asyncio
from collections.abc import Awaitable, Callable

from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.state import Topic

# Takes the subjects that changed, or None when everything may have.
Follower = Callable[[set[str] | None], Awaitable[None]]

_MOST_CHANGES = 5000


class ChangeFeed:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._followers: list[tuple[Topic, Follower]] = []
        self._revision: int | None = None
        self._generation = database.generation
        self._waiting: list[asyncio.Future[None]] = []
        self._reader: asyncio.Task[None] | None = None

    def follow(self, topic: Topic, follower: Follower) -> None:
        self._followers.append((topic, follower))

    async def catch_up(self) -> None:
        """Returns once every change committed before this call is applied. Concurrent callers share one read."""
        waiter = asyncio.get_running_loop().create_future()
        self._waiting.append(waiter)
        if self._reader is None or self._reader.done():
            self._reader = asyncio.create_task(self._serve())
        await waiter

    async def close(self) -> None:
        if self._reader:
            await self._reader

    async def _serve(self) -> None:
        while self._waiting:
            # Only those who asked before this read begins: a read already under way may have missed a revocation.
            served, self._waiting = self._waiting, []
            try:
                await self._read()
            except Exception as error:
                # Later callers fail with it, or they would wait out two time limits.
                served, self._waiting = served + self._waiting, []
                for waiter in served:
                    if not waiter.done():
                        waiter.set_exception(DatabaseUnavailable() if isinstance(error, DatabaseUnavailable) else error)
            for waiter in served:
                if not waiter.done():
                    waiter.set_result(None)

    async def _read(self) -> None:
        newest = await self._database.revision()
        if self._generation != self._database.generation:
            self._generation, self._revision = self._database.generation, None
        seen = self._revision
        if newest == seen:
            return
        changes = None
        if seen is not None and 0 < newest - seen <= _MOST_CHANGES:
            found = await self._database.query(lambda tx: tx.state.changes(seen, newest))
            # A gap means that the log was pruned while this replica was away.
            changes = found if len(found) == newest - seen else None
        for topic, follower in self._followers:
            subjects = None if changes is None else {change.subject for change in changes if change.topic == topic}
            if subjects is None or subjects:
                await follower(subjects)
        self._revision = newest
