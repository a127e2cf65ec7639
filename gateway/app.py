"""Builds every object, hands each its collaborators, and starts and stops the whole."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from aiohttp import web
from structlog.typing import FilteringBoundLogger

from gateway import __version__
from gateway.clock import Clock
from gateway.cms.calls import CmsCalls
from gateway.cms.credentials import Carrier
from gateway.cms.fit import check_fit
from gateway.cms.profile import Profile
from gateway.cms.router import Router
from gateway.config.reloading import keep_fixed
from gateway.config.secret import find_secret
from gateway.config.settings import Settings
from gateway.config.values import Endpoint, IPAddress
from gateway.config.watched import Watched
from gateway.events.bus import Events
from gateway.events.log import event_logger
from gateway.events.metrics import Metrics
from gateway.guards.account_changes import AccountChanges
from gateway.guards.accounts import Accounts
from gateway.guards.admission import Admission
from gateway.guards.attempts import Attempts
from gateway.guards.banlist import BanList
from gateway.guards.devices import Devices
from gateway.guards.failban import Failban
from gateway.guards.lockout import Lockout
from gateway.guards.logouts import Logouts, Vault
from gateway.guards.rate_limits import RateLimit
from gateway.guards.registry import Registry
from gateway.guards.session_rates import SessionRates
from gateway.guards.sessions import Sessions
from gateway.guards.single_session import SingleSession
from gateway.pipeline.account_watch import AccountWatch
from gateway.pipeline.flow import Pipeline
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.machines import Machines
from gateway.pipeline.origins import Origins
from gateway.pipeline.passage import Passage
from gateway.pipeline.public_site import PublicSite
from gateway.pipeline.reception import Reception
from gateway.pipeline.refusals import Refusals
from gateway.pipeline.security_headers import SecurityHeaders
from gateway.pipeline.sign_in import SignIn
from gateway.pipeline.streams import Streams
from gateway.proxy.address import Addresses
from gateway.proxy.countries import Countries
from gateway.proxy.tls import load_certificate, serving_context
from gateway.proxy.upstream import Upstream
from gateway.store.database import Database
from gateway.store.engines import engine_for
from gateway.store.feed import ChangeFeed
from gateway.store.keys import Key, Purpose, load_keys
from gateway.store.leadership import Leadership
from gateway.watcher import Watcher
from gateway.web.assets import Assets
from gateway.web.listener import Listener
from gateway.web.monitoring import Monitoring
from gateway.web.pages import Pages, load_translations
from gateway.web.routes import OwnRoutes
from gateway.web.session_api import SessionApi


class Core:
    """What lasts for as long as the process: connections, keys, and what is remembered of the database."""

    def __init__(
        self, database: Database, keys: dict[Purpose, Key], upstream: Upstream, clock: Clock, log: FilteringBoundLogger
    ) -> None:
        self.database, self.keys, self.upstream, self.clock, self.log = database, keys, upstream, clock, log
        self.feed = ChangeFeed(database)
        self.registry = Registry(database, self.feed, keys[Purpose.CREDENTIALS])
        self.bans = BanList(database, self.feed)
        self.rates = SessionRates(database, clock)
        self.leadership = Leadership(database, clock, log)
        self.metrics = Metrics()
        self.streams = Streams()


class Gateway:
    """All that follows from the settings. It is wired here and nowhere else, and built anew at a reload."""

    def __init__(self, settings: Settings, profile: Profile, core: Core) -> None:
        keys, clock, metrics = core.keys, core.clock, core.metrics
        self.settings = settings
        self.database = database = core.database
        self.feed = feed = core.feed
        log = core.log if settings.enforcing else core.log.bind(mode="report")
        events = Events(event_logger(log), metrics.count)
        carrier = Carrier(profile, settings.base_path)
        cms = CmsCalls(profile, carrier, core.upstream, clock)
        self._check_fit = partial(check_fit, settings, profile, cms, log)
        self._tasks: list[asyncio.Task[None]] = []
        geo = settings.failban.geo.database
        self.countries = Watched("failban.geo.database", [geo], partial(Countries, geo), log) if geo else None

        limits = settings.rate_limits
        login_limit = RateLimit("login", limits.login) if limits.login else None
        public_limit = RateLimit("public_auth", limits.public_auth) if limits.public_auth else None
        accounts = Accounts(profile, keys[Purpose.NAMES])
        devices = Devices(keys[Purpose.DEVICES])
        lockout = Lockout(settings.lockout, events)
        self.failban = failban = Failban(settings, core.bans, events, clock)
        attempts = Attempts(database, accounts, devices, lockout, failban, login_limit, events)
        vault = Vault(keys[Purpose.SEALING])
        logouts = Logouts(database, cms, vault, log, enabled=settings.enforcing)
        self.sessions = sessions = Sessions(settings.sessions, database, core.registry, logouts, vault, events, clock)
        changes = AccountChanges(accounts, devices, sessions, events)
        single_session = SingleSession(settings.sessions, accounts, sessions)
        admission = Admission(accounts, attempts, devices, lockout, changes, single_session, sessions, events)
        self.watcher = Watcher(
            database, feed, core.leadership, sessions, lockout, failban, devices, logouts, core.rates, log
        )

        forwarder, origins = Forwarder(core.upstream), Origins(settings)
        gate = Gate(profile.encoding, carrier, sessions, failban, devices, database, feed, origins, core.rates, limits)
        reception = Reception(profile, cms, accounts, devices, attempts, admission, sessions, logouts, database, log)
        sign_in = SignIn(
            profile, carrier, forwarder, gate, reception, failban, devices, attempts, sessions, database, clock
        )
        account_watch = AccountWatch(profile.dialect, cms, accounts, changes, sessions, devices, database)
        passage = Passage(profile, carrier, forwarder, account_watch, sessions, logouts, database, clock)
        public_doors = settings.failban.public_doors

        translations = load_translations()
        reload_header = settings.sessions.reload_header
        self.monitoring = Monitoring(metrics, database, feed, sessions.expiry, self.watcher)
        own_routes = OwnRoutes(
            failban,
            Assets(profile.browser, settings.base_path, reload_header, translations, passive=not settings.enforcing),
            SessionApi(settings.sessions, gate, carrier, sessions, keys[Purpose.CSRF], clock),
            self.monitoring,
        )
        self.pipeline = Pipeline(
            settings,
            Addresses(settings, log),
            self._country_of,
            Router(profile, settings),
            failban,
            origins,
            gate,
            PublicSite(public_doors, public_limit, carrier, gate, passage, failban, attempts, database),
            Machines(settings.machine_access.networks, carrier, gate, passage),
            sign_in,
            passage,
            forwarder,
            own_routes.answer,
            Refusals(profile, reload_header, carrier, Pages(translations), events),
            SecurityHeaders(settings.security_headers, carrier),
            core.streams,
            metrics,
            log,
        )
        core.streams.follow(gate, settings)
        metrics.enforcing.set(settings.enforcing)

    def start(self) -> None:
        self.watcher.start()
        jobs = [self._check_fit(), *([self.countries.follow()] if self.countries else [])]
        self._tasks = [asyncio.create_task(job) for job in jobs]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await self.watcher.stop()

    def _country_of(self, address: IPAddress) -> str | None:
        return self.countries.value.of(address) if self.countries else None


class Running:
    listen: Endpoint
    metrics: Endpoint | None = None

    def __init__(self, core: Core, gateway: Gateway, *, watch: bool) -> None:
        self.core, self.gateway, self._watch = core, gateway, watch

    async def reload(self, settings: Settings, profile: Profile) -> None:
        """Requests in flight finish under the old settings. Raises SettingsError, and then changes nothing."""
        settings, ignored = keep_fixed(self.gateway.settings, settings)
        old, self.gateway = self.gateway, Gateway(settings, profile, self.core)
        await old.stop()
        self.start()
        self.core.log.info("settings_reloaded", needs_restart=ignored or None)

    def start(self) -> None:
        if self._watch:
            self.gateway.start()

    async def stop(self) -> None:
        await self.gateway.stop()
        if self._watch:
            await self.core.leadership.release()

    def handle(self, request: web.BaseRequest) -> Awaitable[web.StreamResponse]:
        return self.gateway.pipeline.handle(request)

    def scrape(self, request: web.BaseRequest) -> Awaitable[web.StreamResponse]:
        return self.gateway.monitoring.scrape(request)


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
        upstream = Upstream(settings.upstream, log)
        stack.push_async_callback(upstream.close)
        secret = find_secret(settings)
        database = Database(engine_for(settings.database), clock, log)
        stack.push_async_callback(database.close)
        await database.open()
        keys = await load_keys(database, secret, [old.get_secret_value() for old in settings.previous_secrets])

        core = Core(database, keys, upstream, clock, log)
        stack.push_async_callback(core.feed.close)
        await core.feed.catch_up()
        running = Running(core, Gateway(settings, profile, core), watch=watch)
        if settings.metrics.listen:
            scrapes = Listener(running.scrape, settings.timeouts, 0)
            stack.push_async_callback(scrapes.stop)
            running.metrics = await scrapes.start("metrics.listen", settings.metrics.listen)
        callers = Listener(running.handle, settings.timeouts, settings.shutdown_timeout)
        stack.push_async_callback(callers.stop)
        running.listen = await callers.start("listen", settings.listen, tls)
        # Started last and so stopped first: another replica takes over the lease while this one drains.
        running.start()
        stack.push_async_callback(running.stop)
        places = {"listen": running.listen, "metrics": running.metrics, "upstream": settings.upstream.url}
        log.info("started", version=__version__, mode=settings.mode, **places)
        yield running
