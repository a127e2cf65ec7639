"""A database's contents, read with no help from either release's code."""

from sqlalchemy import inspect, make_url
from sqlalchemy.ext.asyncio import create_async_engine

from tests.support.databases import PASSWORD

_DRIVERS = {"sqlite": "sqlite+aiosqlite", "mysql": "mysql+aiomysql", "postgresql": "postgresql+asyncpg"}


async def read_tables(database):
    """Each table's name, with its rows as dictionaries."""
    engine = create_async_engine(_url(database))
    try:
        async with engine.connect() as connection:
            return await connection.run_sync(_read)
    finally:
        await engine.dispose()


def _read(connection):
    return {
        name: [dict(row) for row in connection.exec_driver_sql(f"SELECT * FROM {name}").mappings()]
        for name in inspect(connection).get_table_names()
    }


def _url(database):
    # The lab's password is written as an operator may write it, unescaped.
    url = make_url(database.replace(f":{PASSWORD}@", "@"))
    url = url.set(drivername=_DRIVERS[url.drivername])
    if not url.host:
        return url
    # PyMySQL would send a text as Latin-1, and this is how the gateway's UTF-8 gets through it.
    return url.set(password=PASSWORD.encode().decode("latin-1") if "mysql" in url.drivername else PASSWORD)


def lost_rows(before, after):
    """The rows that are gone, or differ in a column that they had. New tables, columns and rows are no loss."""
    return [
        (name, row)
        for name, rows in before.items()
        for row in rows
        if not any(row.items() <= later.items() for later in after.get(name, ()))
    ]
