"""The periodic work. It tidies up and tells the CMS; no refusal depends on it."""

import asyncio
from collections.abc import Awaitable, Callable

from structlog.typing import FilteringBoundLogger

from gateway.guards.devices import Devices
from gateway.guards.failban import Failban
from gateway.guards.lockout import Lockout
from gateway.guards.logouts import Logouts
from gateway.guards.sessions import Sessions
from gateway.store.database import Database, DatabaseUnavailable, Work
from gateway.store.feed import ChangeFeed
from gateway.store.queries import BATCH

SWEEP_INTERVAL = 5.0
_BATCHES_PER_ROUND = 20
_CHANGES_KEPT = 3600


class Watcher:
    def __init__(
        self,
        database: Database,
        feed: ChangeFeed,
        sessions: Sessions,
        lockout: Lockout,
        failban: Failban,
        devices: Devices,
        logouts: Logouts,
        log: FilteringBoundLogger,
    ) -> None:
        self._database = database
        self._feed = feed
        self._logouts = logouts
        self._log = log
        self._tasks: list[asyncio.Task[None]] = []
        self._chores: list[Work[int]] = [
            sessions.sweep,
            lockout.lift_expired,
            failban.lift_expired,
            sessions.prune,
            devices.prune,
            lambda tx: tx.strikes.prune(tx.now),
            lambda tx: tx.state.prune_changes(tx.now - _CHANGES_KEPT),
        ]

    @property
    def leading(self) -> bool:
        return bool(self._tasks)

    def start(self) -> None:
        # Apart, so that a slow CMS delays no sweep. The catch-up is for public requests, which never wait for one.
        jobs = ((self._feed.catch_up, 1.0), (self.sweep, SWEEP_INTERVAL), (self.end_cms_sessions, 1.0))
        self._tasks = [asyncio.create_task(self._repeat(job, interval)) for job, interval in jobs]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._tasks = []

    async def sweep(self) -> None:
        for chore in self._chores:
            for _ in range(_BATCHES_PER_ROUND):
                if await self._database.write(chore) < BATCH:
                    break

    async def end_cms_sessions(self) -> None:
        for _ in range(_BATCHES_PER_ROUND):
            if not await self._logouts.run_due():
                break

    async def _repeat(self, job: Callable[[], Awaitable[None]], interval: float) -> None:
        loop = asyncio.get_running_loop()
        while True:
            next_round = loop.time() + interval
            try:
                await job()
            except DatabaseUnavailable:
                pass  # The store has logged it.
            except Exception as error:
                self._log.error("watcher_failed", job=job.__name__, error=error)
            await asyncio.sleep(max(0, next_round - loop.time()))
