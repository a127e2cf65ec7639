"""Starts and stops a gateway, and swaps its rules when the file or an override changes."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

from aiohttp import web
from structlog.typing import FilteringBoundLogger

from gateway import __version__
from gateway.app.core import Core
from gateway.app.site import Site
from gateway.app.wiring import Gateway
from gateway.clock import Clock
from gateway.cms.profile import Profile
from gateway.cms.role_names import RoleWarning, role_warnings, with_meant_roles
from gateway.config.document import SettingsError
from gateway.config.policy import differences, in_force
from gateway.config.reloading import keep_fixed
from gateway.config.secret import find_secret
from gateway.config.settings import Settings
from gateway.config.values import HostPort
from gateway.config.watched import Watched
from gateway.guards.cms_kind import claim_for_cms
from gateway.operations.policy import settings_changed
from gateway.pipeline.screening import Superseded
from gateway.proxy.tls import load_certificate, serving_context
from gateway.proxy.upstream import Upstream
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.engines import engine_for
from gateway.store.keys import load_keys
from gateway.store.schema import StoreError
from gateway.store.state import Topic
from gateway.web.listener import Listener


class Running:
    listen: HostPort
    metrics: HostPort | None = None

    def __init__(self, core: Core, site: Site) -> None:
        self.core, self.site = core, site
        self.gateway = Gateway(site.settings, site, core)
        self._overrides: dict[str, Any] = {}
        self._seen_roles: set[str] = set()
        self._role_warnings: list[RoleWarning] = []
        self._watching = False
        self._retiring: set[asyncio.Task[None]] = set()
        core.feed.follow(Topic.POLICY, self._take_overrides)

    async def reload(self, settings: Settings, profile: Profile) -> None:
        """Requests in flight finish under the old settings. Raises SettingsError, and then changes nothing."""
        settings, ignored = keep_fixed(self.site.settings, settings)
        if profile.cms != self.site.profile.cms and (conflict := await self._claim_database(profile)):
            raise SettingsError(f"upstream.profile: {conflict}")
        await self._read_seen_roles(settings, profile, self._overrides)
        old, self.site = self.site, Site(settings, profile, self.core)
        old.stop()
        self._role_warnings = []  # So that each is logged again.
        self._rebuild()
        if self._watching:
            self.site.start()
        # Else each entry is bound when its account next signs in.
        with suppress(DatabaseUnavailable):
            await self._bind_listed_accounts()
        self.core.log.info("settings_reloaded", needs_restart=ignored or None)
        if keys := differences(old.settings, settings):
            await self.gateway.events.report(settings_changed(None, keys, old.settings, settings, "file"))

    async def prepare(self) -> None:
        """Before it serves. Raises StoreError if the database is another CMS's."""
        if conflict := await self._claim_database(self.site.profile):
            raise StoreError(conflict)
        if await self._read_seen_roles(self.site.settings, self.site.profile, self._overrides):
            self._rebuild()
        await self._bind_listed_accounts()

    def watch(self) -> None:
        self._watching = True
        self.site.start()
        self.gateway.watcher.start()

    async def stop_watching(self) -> None:
        self._watching = False
        self.site.stop()
        await asyncio.gather(self.gateway.watcher.stop(), *self._retiring)
        await self.core.leadership.release()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        body = None
        while True:
            try:
                return await self.gateway.pipeline.handle(request, body)
            except Superseded as superseded:
                body = superseded.body

    def scrape(self, request: web.BaseRequest) -> Awaitable[web.StreamResponse]:
        return self.gateway.monitoring.scrape(request)

    async def empty_backlog(self) -> None:
        self.core.backlog.close_windows()
        with suppress(DatabaseUnavailable):
            await self.gateway.events.flush()

    async def _claim_database(self, profile: Profile) -> str | None:
        return await self.core.database.write(lambda tx: claim_for_cms(tx, profile))

    async def _bind_listed_accounts(self) -> None:
        if self.gateway.listings.entries:
            await self.core.database.write(self.gateway.listings.bind_all)

    async def _take_overrides(self, _subjects: set[str] | None) -> None:
        overrides = await self.core.database.query(lambda tx: tx.overrides.values())
        if overrides != self._overrides:
            await self._read_seen_roles(self.site.settings, self.site.profile, overrides)
            self._overrides = overrides
            self._rebuild()

    async def _read_seen_roles(self, settings: Settings, profile: Profile, overrides: dict[str, Any]) -> bool:
        """Whether they matter: only if the settings name a role that the profile does not know."""
        if not role_warnings(in_force(settings, overrides)[0], profile):
            return False
        with suppress(DatabaseUnavailable):
            self._seen_roles = await self.core.database.query_for_report(lambda tx: tx.accounts.roles())
        return True

    def _log_role_warnings(self, warnings: list[RoleWarning]) -> None:
        log = self.core.log
        for warning in warnings:
            if warning not in self._role_warnings:
                tell, event = (log.error, "role_mistaken") if warning.is_error else (log.warning, "role_unknown")
                tell(event, key=warning.key, hint=warning.message)
        self._role_warnings = warnings

    def _rebuild(self) -> None:
        settings, ignored = in_force(self.site.settings, self._overrides)
        if ignored:
            self.core.log.error("overrides_ignored", keys=ignored, hint="They no longer fit the file. Reset them.")
        warnings = role_warnings(settings, self.site.profile, self._seen_roles)
        self._log_role_warnings(warnings)
        old, self.gateway = self.gateway, Gateway(with_meant_roles(settings, warnings), self.site, self.core)
        old.screening.superseded = True
        if self._watching:
            # Not waited for: the old watcher may itself be waiting for the feed, which is what called here.
            retiring = asyncio.create_task(old.watcher.stop())
            self._retiring.add(retiring)
            retiring.add_done_callback(self._retiring.discard)
            self.gateway.watcher.start()


@asynccontextmanager
async def open_gateway(
    settings: Settings, profile: Profile, clock: Clock, log: FilteringBoundLogger
) -> AsyncIterator[Running]:
    """On its database, but listening nowhere. Raises SettingsError or StoreError if it cannot be opened."""
    async with AsyncExitStack() as stack:
        upstream = Upstream(settings.upstream, log)
        stack.push_async_callback(upstream.close)
        secret = find_secret(settings)
        database = Database(engine_for(settings.database), clock, log)
        stack.push_async_callback(database.close)
        await database.open()
        keys = await load_keys(database, secret, [old.get_secret_value() for old in settings.previous_secrets])
        core = Core(database, keys, upstream, clock, log)
        stack.push_async_callback(core.feed.close)
        running = Running(core, Site(settings, profile, core))
        await core.feed.catch_up()
        stack.push_async_callback(running.empty_backlog)
        yield running


@asynccontextmanager
async def run_gateway(
    settings: Settings, profile: Profile, clock: Clock, log: FilteringBoundLogger, *, watch: bool = True
) -> AsyncIterator[Running]:
    """Serves for as long as the block lasts. Raises SettingsError or StoreError if it cannot start."""
    async with AsyncExitStack() as stack:
        tls = None
        if cert_file := settings.tls.cert_file:
            files = [cert_file, settings.tls.key_file or cert_file]
            certificate = Watched("tls", files, partial(load_certificate, *files), log)
            tls = serving_context(certificate)
            stack.callback(asyncio.create_task(certificate.follow()).cancel)
        running = await stack.enter_async_context(open_gateway(settings, profile, clock, log))
        await running.prepare()
        if settings.metrics.listen:
            scrapes = Listener(running.scrape, settings.timeouts, 0)
            stack.push_async_callback(scrapes.stop)
            running.metrics = await scrapes.start("metrics.listen", settings.metrics.listen)
        callers = Listener(running.handle, settings.timeouts, settings.shutdown_timeout)
        stack.push_async_callback(callers.stop)
        stack.callback(running.core.streams.last_call)
        running.listen = await callers.start("listen", settings.listen, tls)
        if watch:
            # Started last and so stopped first: another replica takes over the lease while this one drains.
            running.watch()
            stack.push_async_callback(running.stop_watching)
        places = {"listen": running.listen, "metrics": running.metrics, "upstream": settings.upstream.url}
        log.info("started", version=__version__, mode=settings.mode, **places)
        yield running
