"""One unit of work on the database: the queries of every table, on one connection."""

from collections.abc import Awaitable, Callable
from typing import Any

from sqlalchemy import CursorResult, Executable
from sqlalchemy.ext.asyncio import AsyncConnection

from gateway.store.accounts import AccountQueries, DeviceQueries
from gateway.store.audit import AuditQueries
from gateway.store.bans import BanQueries
from gateway.store.factors import ChallengeQueries, FactorQueries
from gateway.store.locks import LockQueries
from gateway.store.logouts import LogoutQueries
from gateway.store.outbox import OutboxQueries
from gateway.store.overrides import OverrideQueries
from gateway.store.passwords import PasswordQueries
from gateway.store.queries import Values
from gateway.store.sessions import SessionQueries
from gateway.store.state import StateQueries
from gateway.store.strikes import StrikeQueries
from gateway.store.usage import UsageQueries
from gateway.store.verifications import VerificationQueries


class Transaction:
    def __init__(self, connection: AsyncConnection, now: float) -> None:
        self._connection = connection
        self.now = now
        self.has_written = False
        self.before_commit: list[Callable[[Transaction], Awaitable[None]]] = []
        self.after_commit: list[Callable[[], None]] = []
        self.state = StateQueries(self._run)
        self.accounts = AccountQueries(self._run)
        self.devices = DeviceQueries(self._run)
        self.sessions = SessionQueries(self._run)
        self.verifications = VerificationQueries(self._run)
        self.logouts = LogoutQueries(self._run)
        self.strikes = StrikeQueries(self._run)
        self.usage = UsageQueries(self._run)
        self.locks = LockQueries(self._run)
        self.bans = BanQueries(self._run)
        self.factors = FactorQueries(self._run)
        self.challenges = ChallengeQueries(self._run)
        self.passwords = PasswordQueries(self._run)
        self.audit = AuditQueries(self._run)
        self.outbox = OutboxQueries(self._run)
        self.overrides = OverrideQueries(self._run)

    async def _run(self, statement: Executable, values: Values = None) -> CursorResult[*tuple[Any, ...]]:
        self.has_written |= statement.is_dml
        return await self._connection.execute(statement, values)
