"""Brings the schema up to date."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection

from gateway.store.tables import PREFIX

VERSION_TABLE = f"{PREFIX}schema_version"


class StoreError(Exception):
    """The database cannot be used. The message is for a person, and holds no secret."""


def migrate(connection: Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
