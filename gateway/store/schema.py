"""Brings the schema up to date, or finds out that it is too new for this release."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, select

from gateway.store.tables import PREFIX, state

VERSION_TABLE = f"{PREFIX}alembic_version"
# The number of the newest migration.
SCHEMA = 4
TOO_NEW = "a newer release has migrated the database, and this one cannot run on it; upgrade admin-gateway"


class StoreError(Exception):
    """The database cannot be used. The message is for a person, and holds no secret."""


def migrate(connection: Connection) -> bool:
    """True if there was anything to do. The caller holds the schema lock."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    current = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE}).get_current_revision()
    if current is None or current in known[1:]:
        command.upgrade(config, "head")
        return True
    # Each migration says which older code may still run on what it leaves. One that has not said so is not trusted.
    oldest_reader, vouched_by = connection.execute(select(state.c.oldest_reader, state.c.vouched_by)).one()
    if oldest_reader > SCHEMA or (current not in known and vouched_by != current):
        raise StoreError(TOO_NEW)
    return False
