"""The CMS's cookies as its logins have shown them, and whom a session impersonates."""

import sqlalchemy as sa

from gateway.store.migrations.steps import add_column, vouch

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    add_column("state", sa.Column("cookies", sa.Text))
    add_column("sessions", sa.Column("impersonates", sa.Text))
    # Older code passes over the new columns, so replicas can be upgraded one at a time.
    vouch(revision, oldest_reader=4)
