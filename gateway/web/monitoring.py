"""What probes and Prometheus ask for."""

from contextlib import suppress

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from gateway.events.metrics import CHANNELS, Metrics
from gateway.events.post import MAIL
from gateway.guards.expiry import Expiry
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.feed import ChangeFeed
from gateway.store.transaction import Transaction
from gateway.watcher import Watcher
from gateway.web.routes import OwnRoute


class Monitoring:
    def __init__(
        self, metrics: Metrics, database: Database, feed: ChangeFeed, expiry: Expiry, watcher: Watcher
    ) -> None:
        self._metrics = metrics
        self._database = database
        self._feed = feed
        self._expiry = expiry
        self._watcher = watcher

    def routes(self) -> list[OwnRoute]:
        return [OwnRoute("GET", "health/live", self._live), OwnRoute("GET", "health/ready", self._ready)]

    async def _live(self, _visit: Visit) -> Reply:
        return Reply.json({"status": "live"})

    async def _ready(self, _visit: Visit) -> Reply:
        await self._feed.catch_up()
        return Reply.json({"status": "ready"})

    async def scrape(self, request: web.BaseRequest) -> web.Response:
        if request.path != "/metrics":
            return web.Response(status=404, text="The metrics are at /metrics.\n")
        # With the database gone, the counts keep their last values and gateway_database_up says so.
        with suppress(DatabaseUnavailable):
            await self._database.query(self._count)
        self._metrics.database_up.set(self._database.up)
        self._metrics.watcher_leader.set(self._watcher.leading)
        return web.Response(body=self._metrics.render(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _count(self, tx: Transaction) -> None:
        self._metrics.active_sessions.set(await tx.sessions.count_live(self._expiry.cutoffs(tx.now)))
        self._metrics.locked_accounts.set(await tx.locks.count_accounts(tx.now))
        self._metrics.banned_addresses.set(await tx.bans.count(tx.now))
        waiting = await tx.outbox.waiting()
        for channel in CHANNELS:
            queues = [queue for target, queue in waiting.items() if (target == MAIL) == (channel == MAIL)]
            self._metrics.outbox_waiting.labels(channel).set(sum(count for count, _ in queues))
            self._metrics.outbox_age.labels(channel).set(max((tx.now - since for _, since in queues), default=0))
