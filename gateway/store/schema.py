"""Brings the schema up to date, or finds out that it is too new for this release."""

from pathlib import Path

from sqlalchemy import Connection, column, inspect, select, table

from gateway.imports import hidden
from gateway.store.tables import PREFIX, state

VERSION_TABLE = f"{PREFIX}alembic_version"
# The number of the newest migration.
SCHEMA = 7
TOO_NEW = "a newer release has migrated the database, and this one cannot run on it; upgrade admin-gateway"


class StoreError(Exception):
    """The database cannot be used. The message is for a person, and holds no secret."""


def version_of(connection: Connection) -> int | None:
    """None if the tables are yet to be made. Raises StoreError if this release cannot run on them."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    current = connection.execute(select(column("version_num")).select_from(table(VERSION_TABLE))).scalar()
    if current is None:
        return None
    version = int(current) if current.isdecimal() else SCHEMA + 1
    if version >= SCHEMA:
        # Each migration says which older code may still run on what it leaves. One that has not is not trusted.
        oldest_reader, vouched_by = connection.execute(select(state.c.oldest_reader, state.c.vouched_by)).one()
        if oldest_reader > SCHEMA or (version > SCHEMA and vouched_by != current):
            raise StoreError(TOO_NEW)
    return version


def migrate(connection: Connection) -> bool:
    """True if there was anything to do. The caller holds the schema lock."""
    if (version_of(connection) or 0) >= SCHEMA:
        return False
    # Imported only now: most starts have nothing to migrate, and it costs time and memory.
    with hidden("pygments"):
        from alembic import command
        from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
    return True
