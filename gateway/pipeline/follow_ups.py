"""Writes what follows from a change that the CMS has made. That cannot be undone, so it waits for the database."""

import asyncio
from contextlib import suppress
from typing import TypeVar

from gateway.store.database import Database, DatabaseUnavailable, Work

T = TypeVar("T")

_RETRY_AFTER = 0.25
_MOST_RETRIES = 100_000


class FollowUps:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._retries: set[asyncio.Task[None]] = set()

    async def write(self, work: Work[T]) -> T | None:
        """None if it has been put off."""
        if self._database.up:
            with suppress(DatabaseUnavailable):
                return await self._database.write(work)
        retry = asyncio.create_task(self._keep_trying(work))
        self._retries.add(retry)
        retry.add_done_callback(self._retries.discard)
        return None

    async def _keep_trying(self, work: Work[T]) -> None:
        for _ in range(_MOST_RETRIES):
            await asyncio.sleep(_RETRY_AFTER)
            with suppress(DatabaseUnavailable):
                await self._database.write(work)
                return
