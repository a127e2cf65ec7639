"""What differs between database engines: connecting, taking the write lock, and telling a passing fault."""

import sqlite3
from typing import Any

from sqlalchemy import URL, event
from sqlalchemy.ext.asyncio import AsyncConnection, create_async_engine

from gateway.config.database import SqliteFile


class Sqlite:
    def __init__(self, target: SqliteFile) -> None:
        self._path = target.path
        self.place = str(target.path)
        # Transactions are begun by hand, so that a plain read costs one round trip and holds no lock.
        self.pool = create_async_engine(
            URL.create("sqlite+aiosqlite", database=str(target.path)),
            isolation_level="AUTOCOMMIT",
            pool_reset_on_return=None,
            hide_parameters=True,
            # SQLite's own wait backs off until a busy neighbour starves it, so it waits briefly and the store retries.
            connect_args={"timeout": 0.02},
        )
        event.listen(self.pool.sync_engine, "connect", self._configure)

    def prepare(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if not self._path.exists():
            self._path.touch(mode=0o600)

    async def begin(self, connection: AsyncConnection) -> None:
        await connection.exec_driver_sql("BEGIN IMMEDIATE")

    async def lock_schema(self, connection: AsyncConnection) -> None:
        await self.begin(connection)

    async def unlock_schema(self, connection: AsyncConnection) -> None:
        await connection.exec_driver_sql("COMMIT")

    def may_pass(self, error: BaseException) -> bool:
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)

    @staticmethod
    def _configure(connection: Any, _record: object) -> None:
        cursor = connection.cursor()
        cursor.execute("PRAGMA journal_mode=WAL")
        # A revocation must outlive a power cut.
        cursor.execute("PRAGMA synchronous=FULL")
        cursor.close()
