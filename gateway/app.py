"""Builds every object, hands each its collaborators, and starts and stops the whole."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from structlog.typing import FilteringBoundLogger

from gateway import __version__
from gateway.clock import Clock
from gateway.cms.calls import CmsCalls
from gateway.cms.credentials import Carrier
from gateway.cms.fit import check_fit
from gateway.cms.profile import Profile
from gateway.cms.router import Router
from gateway.config.secret import find_secret
from gateway.config.settings import Settings
from gateway.config.values import Endpoint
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
from gateway.guards.sessions import Sessions
from gateway.guards.single_session import SingleSession
from gateway.pipeline.account_watch import AccountWatch
from gateway.pipeline.flow import Pipeline
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.machines import Machines
from gateway.pipeline.passage import Passage
from gateway.pipeline.public_site import PublicSite
from gateway.pipeline.reception import Reception
from gateway.pipeline.refusals import Refusals
from gateway.pipeline.sign_in import SignIn
from gateway.proxy.address import Addresses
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


class Gateway:
    """The object graph. It is wired here and nowhere else."""

    def __init__(
        self,
        settings: Settings,
        profile: Profile,
        database: Database,
        keys: dict[Purpose, Key],
        upstream: Upstream,
        clock: Clock,
        log: FilteringBoundLogger,
    ) -> None:
        self.database = database
        self.feed = feed = ChangeFeed(database)
        metrics = Metrics()
        self.events = events = Events(event_logger(log), metrics.count)
        carrier = Carrier(profile, settings.base_path)
        self.cms = cms = CmsCalls(profile, carrier, upstream, clock)

        accounts = Accounts(profile.names, keys[Purpose.NAMES])
        devices = Devices(keys[Purpose.DEVICES])
        lockout = Lockout(settings.lockout, events)
        self.failban = failban = Failban(settings, BanList(database, feed), events, clock)
        attempts = Attempts(database, accounts, devices, lockout, failban, events)
        vault = Vault(keys[Purpose.SEALING])
        logouts = Logouts(database, cms, vault, log)
        registry = Registry(database, feed, keys[Purpose.CREDENTIALS])
        self.sessions = sessions = Sessions(settings.sessions, database, registry, logouts, vault, events, clock)
        changes = AccountChanges(accounts, devices, sessions, events)
        single_session = SingleSession(settings.sessions, accounts, sessions)
        admission = Admission(accounts, attempts, devices, lockout, changes, single_session, sessions, events)
        public_rate = settings.rate_limits.public_auth
        public_limit = RateLimit("public_auth", public_rate, database) if public_rate else None
        leadership = Leadership(database, clock, log)
        self.watcher = Watcher(database, feed, leadership, sessions, lockout, failban, devices, logouts, log)

        forwarder = Forwarder(upstream)
        gate = Gate(profile.encoding, carrier, sessions, failban, devices, database, feed)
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
            Assets(profile.browser, settings.base_path, reload_header, translations),
            SessionApi(settings.sessions, gate, carrier, sessions, keys[Purpose.CSRF], clock),
            self.monitoring,
        )
        self.pipeline = Pipeline(
            settings.base_path,
            Addresses(settings, log),
            Router(profile, settings),
            failban,
            gate,
            PublicSite(public_doors, public_limit, carrier, gate, passage, failban, attempts, database),
            Machines(settings.machine_access.networks, carrier, gate, passage),
            sign_in,
            passage,
            own_routes.answer,
            Refusals(profile, reload_header, carrier, Pages(translations), events),
            metrics,
        )


@dataclass(frozen=True)
class Running:
    gateway: Gateway
    listen: Endpoint
    metrics: Endpoint | None


@asynccontextmanager
async def run_gateway(
    settings: Settings, profile: Profile, clock: Clock, log: FilteringBoundLogger, *, watch: bool = True
) -> AsyncIterator[Running]:
    """Serves for as long as the block lasts. Raises SettingsError or StoreError if it cannot start."""
    async with AsyncExitStack() as stack:
        secret = find_secret(settings)
        database = Database(engine_for(settings.database), clock, log)
        stack.push_async_callback(database.close)
        await database.open()
        keys = await load_keys(database, secret, [old.get_secret_value() for old in settings.previous_secrets])
        upstream = Upstream(settings.upstream.url, log)
        stack.push_async_callback(upstream.close)

        gateway = Gateway(settings, profile, database, keys, upstream, clock, log)
        stack.push_async_callback(gateway.feed.close)
        await gateway.feed.catch_up()
        metrics = None
        if settings.metrics.listen:
            scrapes = Listener(gateway.monitoring.scrape, 0)
            stack.push_async_callback(scrapes.stop)
            metrics = await scrapes.start("metrics.listen", settings.metrics.listen)
        callers = Listener(gateway.pipeline.handle, settings.shutdown_timeout)
        stack.push_async_callback(callers.stop)
        listen = await callers.start("listen", settings.listen)
        if watch:
            # Started last and so stopped first: another replica takes over while this one drains.
            gateway.watcher.start()
            stack.push_async_callback(gateway.watcher.stop)
            stack.callback(asyncio.create_task(check_fit(settings, profile, gateway.cms, log)).cancel)
        log.info("started", version=__version__, listen=listen, metrics=metrics, upstream=settings.upstream.url)
        yield Running(gateway, listen, metrics)
