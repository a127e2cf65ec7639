"""Runs work on the database: one writer at a time, passing faults retried, every call within a time limit."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from sqlalchemy.exc import DBAPIError, SQLAlchemyError
from sqlalchemy.ext.asyncio import AsyncConnection
from structlog.typing import FilteringBoundLogger

from gateway.clock import Clock
from gateway.refusal import Reason, Refusal
from gateway.store.engines import Sqlite
from gateway.store.schema import StoreError, migrate
from gateway.store.transaction import Transaction

T = TypeVar("T")
Work = Callable[[Transaction], Awaitable[T]]

CALL_LIMIT = 2.0
MIGRATION_LIMIT = 600.0
QUEUE_LIMIT = 20.0


class DatabaseUnavailable(Refusal):
    def __init__(self) -> None:
        super().__init__(Reason.DATABASE_UNAVAILABLE)


class Database:
    """`work` may run more than once, so it touches nothing but its transaction."""

    def __init__(self, engine: Sqlite, clock: Clock, log: FilteringBoundLogger) -> None:
        self._engine = engine
        self._clock = clock
        self._log = log
        self._turn = asyncio.Lock()
        self._faults = 0
        self._calls: set[asyncio.Task[Any]] = set()
        self.up = True

    async def open(self) -> None:
        async def upgrade(connection: AsyncConnection) -> None:
            await self._engine.lock_schema(connection)
            await connection.run_sync(migrate)
            await self._engine.unlock_schema(connection)

        try:
            self._engine.prepare()
            await self._within(MIGRATION_LIMIT, upgrade)
        except (SQLAlchemyError, OSError) as error:
            raise StoreError(f"the database at {self._engine.place} cannot be opened: {_describe(error)}") from None

    async def close(self) -> None:
        if self._calls:
            await asyncio.wait(self._calls, timeout=CALL_LIMIT)
        await self._engine.pool.dispose()

    async def query(self, work: Work[T]) -> T:
        """Takes no lock: each statement stands alone. For reads, and for an update that is safe by itself."""
        return await self._call(lambda connection: work(Transaction(connection, self._clock.now())))

    async def write(self, work: Work[T]) -> T:
        """All or nothing, and alone across every replica: what `work` reads stays true until it commits."""

        async def transact(connection: AsyncConnection) -> T:
            await self._engine.begin(connection)
            transaction = Transaction(connection, self._clock.now())
            try:
                result = await work(transaction)
            except Refusal:
                await connection.exec_driver_sql("ROLLBACK")
                raise
            await connection.exec_driver_sql("COMMIT")
            for callback in transaction.after_commit:
                callback()
            return result

        faults = self._faults
        try:
            # Writers queue here and not in the database, which keeps the pool free for reads.
            await asyncio.wait_for(self._turn.acquire(), QUEUE_LIMIT)
        except TimeoutError:
            raise DatabaseUnavailable from None
        try:
            if self._faults != faults and not self.up:
                # It went down during the wait; each writer finding that out in turn would take minutes.
                raise DatabaseUnavailable
            return await self._call(transact)
        finally:
            self._turn.release()

    async def _call(self, use: Callable[[AsyncConnection], Awaitable[T]]) -> T:
        try:
            result = await self._within(CALL_LIMIT, use)
        except (SQLAlchemyError, OSError) as error:
            self._faults += 1
            if self.up:
                self._log.error("database_down", cause=_describe(error))
            self.up = False
            raise DatabaseUnavailable from None
        if not self.up:
            self._log.info("database_back")
        self.up = True
        return result

    async def _within(self, limit: float, use: Callable[[AsyncConnection], Awaitable[T]]) -> T:
        # In a task of its own: a driver can hang while it cleans up after a cancellation, and the caller must not.
        call = asyncio.create_task(self._retrying(use))
        self._calls.add(call)
        call.add_done_callback(self._forget)
        try:
            await asyncio.wait([call], timeout=limit)
            if not call.done():
                raise TimeoutError(f"no answer within {limit:g} s")
            return call.result()
        finally:
            call.cancel()

    def _forget(self, call: asyncio.Task[Any]) -> None:
        self._calls.discard(call)
        if not call.cancelled():
            call.exception()  # An abandoned call's error has no reader, and asyncio would log it.

    async def _retrying(self, use: Callable[[AsyncConnection], Awaitable[T]]) -> T:
        while True:
            try:
                return await self._once(use)
            except DBAPIError as error:
                if not (error.orig and self._engine.may_pass(error.orig)):
                    raise
            await asyncio.sleep(secrets.randbelow(10) / 1000)

    async def _once(self, use: Callable[[AsyncConnection], Awaitable[T]]) -> T:
        async with self._engine.pool.connect() as connection:
            try:
                return await use(connection)
            except Refusal:
                raise
            except BaseException:
                # It may be inside a transaction. Closing it is the one sure rollback.
                await connection.invalidate()
                raise


def _describe(error: BaseException) -> str:
    cause = getattr(error, "orig", None) or error
    return (str(cause).splitlines() or [type(cause).__name__])[0]
