"""Alembic's entry point: runs on the connection, and under the lock, that the store hands it."""

from alembic import context

from gateway.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
