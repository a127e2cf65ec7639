"""What lasts for as long as the process: connections, keys, and what is remembered of the database."""

from structlog.typing import FilteringBoundLogger

from gateway.clock import Clock
from gateway.events.backlog import Backlog
from gateway.events.metrics import Metrics
from gateway.guards.banlist import BanList
from gateway.guards.ended_cookies import EndedCookies
from gateway.guards.hints import Hints
from gateway.guards.learned_cookies import LearnedCookies
from gateway.guards.registry import Registry
from gateway.guards.session_rates import SessionRates
from gateway.guards.slow_hashes import SlowHashes
from gateway.pipeline.streams import Streams
from gateway.pipeline.visit import ROUTE_LABELS
from gateway.proxy.upstream import Upstream
from gateway.store.database import Database
from gateway.store.feed import ChangeFeed
from gateway.store.keys import Key, Purpose
from gateway.store.leadership import Leadership


class Core:
    def __init__(
        self, database: Database, keys: dict[Purpose, Key], upstream: Upstream, clock: Clock, log: FilteringBoundLogger
    ) -> None:
        self.database, self.keys, self.upstream, self.clock, self.log = database, keys, upstream, clock, log
        self.feed = ChangeFeed(database)
        self.registry = Registry(database, self.feed, keys[Purpose.CREDENTIALS])
        self.ended_cookies = EndedCookies(database, self.feed, keys[Purpose.CREDENTIALS], clock)
        self.learned_cookies = LearnedCookies(database, self.feed)
        self.hints = Hints(database, clock)
        self.bans = BanList(database, self.feed)
        self.rates = SessionRates(database, clock)
        self.leadership = Leadership(database, clock, log)
        self.backlog = Backlog(clock)
        self.hashes = SlowHashes()
        self.metrics = Metrics(ROUTE_LABELS)
        self.streams = Streams()
