"""One unit of work on the database: the queries of every table, on one connection."""

from collections.abc import Callable

from sqlalchemy.ext.asyncio import AsyncConnection

from gateway.store.accounts import AccountQueries, DeviceQueries
from gateway.store.bans import BanQueries
from gateway.store.locks import LockQueries
from gateway.store.logouts import LogoutQueries
from gateway.store.sessions import SessionQueries
from gateway.store.state import StateQueries
from gateway.store.strikes import StrikeQueries


class Transaction:
    def __init__(self, connection: AsyncConnection, now: float) -> None:
        self.now = now
        self.after_commit: list[Callable[[], None]] = []
        self.state = StateQueries(connection)
        self.accounts = AccountQueries(connection)
        self.devices = DeviceQueries(connection)
        self.sessions = SessionQueries(connection)
        self.logouts = LogoutQueries(connection)
        self.strikes = StrikeQueries(connection)
        self.locks = LockQueries(connection)
        self.bans = BanQueries(connection)
