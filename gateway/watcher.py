"""The periodic work: it verifies sessions with the CMS, tidies up and delivers."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

from structlog.typing import FilteringBoundLogger

from gateway.events.audit import Audit
from gateway.events.bus import Events
from gateway.events.outbox import Outbox, Target
from gateway.guards.hints import PASS_ON_EVERY
from gateway.guards.logouts import Logouts
from gateway.guards.session_rates import SHARE_EVERY, SessionRates
from gateway.guards.verification import ROUND, Verifier
from gateway.store.database import CALL_LIMIT, Database, DatabaseUnavailable, Work
from gateway.store.feed import ChangeFeed
from gateway.store.leadership import Leadership
from gateway.store.queries import BATCH

SWEEP_INTERVAL = 5.0
_BATCHES_PER_ROUND = 20
_CHANGES_KEPT = 3600
_RECEIPTS_KEPT = 60
_PULSE = 1.0
_HEAD_EVERY = 600


class Watcher:
    def __init__(
        self,
        database: Database,
        feed: ChangeFeed,
        leadership: Leadership,
        chores: Sequence[Work[int]],
        logouts: Logouts,
        verifier: Verifier,
        rates: SessionRates,
        events: Events,
        audit: Audit,
        outbox: Outbox,
        targets: Sequence[Target],
        log: FilteringBoundLogger,
    ) -> None:
        self._database = database
        self._feed = feed
        self._leadership = leadership
        self._logouts = logouts
        self._verifier = verifier
        self._rates = rates
        self._events = events
        self._audit = audit
        self._outbox = outbox
        self._targets = targets
        self._log = log
        self._stopping = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._chores: list[Work[int]] = [
            *chores,
            lambda tx: tx.usage.prune(tx.now),
            lambda tx: tx.strikes.prune(tx.now),
            lambda tx: tx.state.prune_changes(tx.now - _CHANGES_KEPT),
            lambda tx: tx.state.prune_receipts(tx.now - _RECEIPTS_KEPT),
        ]

    @property
    def leading(self) -> bool:
        return self._leadership.held

    def start(self) -> None:
        # Apart, so that a slow CMS or webhook delays nothing else.
        # The catch-up is for public requests, which never wait for one.
        loops = (
            self._repeat(self._feed.catch_up, _PULSE),
            self._repeat(self._rates.share, SHARE_EVERY),
            self._repeat(self._events.flush, _PULSE),
            self._repeat(self._leadership.seek, _PULSE),
            self._repeat(self._verifier.pass_on_hints, PASS_ON_EVERY),
            self._repeat(self._verifier.run_due, ROUND, as_leader=True),
            self._repeat(self.sweep, SWEEP_INTERVAL, as_leader=True),
            self._repeat(self.end_cms_sessions, _PULSE, as_leader=True),
            self._repeat(self._audit.log_head, _HEAD_EVERY, as_leader=True),
            *(self._repeat(partial(self.deliver, target), _PULSE, as_leader=True) for target in self._targets),
        )
        self._tasks = [asyncio.create_task(loop) for loop in loops]

    async def stop(self) -> None:
        # A chore cut off in its commit would lose its events, so it may finish. A slow CMS is not waited for.
        self._stopping.set()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=CALL_LIMIT)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._tasks = []

    async def sweep(self) -> None:
        for chore in self._chores:
            for _ in range(_BATCHES_PER_ROUND):
                if self._stopping.is_set() or await self._database.write(chore) < BATCH:
                    break

    async def end_cms_sessions(self) -> None:
        await self._work_off(self._logouts.run_due)

    async def deliver(self, target: Target) -> None:
        await self._work_off(partial(self._outbox.deliver, target))

    async def _work_off(self, batch: Callable[[], Awaitable[bool]]) -> None:
        for _ in range(_BATCHES_PER_ROUND):
            if self._stopping.is_set() or not await batch():
                break

    async def _repeat(self, job: Callable[[], Awaitable[None]], interval: float, *, as_leader: bool = False) -> None:
        loop = asyncio.get_running_loop()
        while not self._stopping.is_set():
            if as_leader and not self.leading:
                await self._rest(_PULSE / 4)
                continue
            next_round = loop.time() + interval
            try:
                await job()
            except DatabaseUnavailable:
                pass  # The store has logged it.
            except Exception as error:
                self._log.error("watcher_failed", error=error)
            await self._rest(next_round - loop.time())

    async def _rest(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), max(0, seconds))
