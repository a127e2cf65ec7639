"""Password history and age."""

import sqlalchemy as sa

from gateway.store.migrations.steps import Id, Moment, add_column, create, vouch

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    create(
        "passwords",
        sa.Column("account_id", Id, primary_key=True),
        sa.Column("salt", Id, nullable=False),
        sa.Column("hashes", sa.JSON, nullable=False),
        sa.Column("unjudged", sa.Boolean, nullable=False),
    )
    add_column("accounts", sa.Column("password_at", Moment))
    add_column("accounts", sa.Column("password_due", sa.String(16)))
    add_column("sessions", sa.Column("sso", sa.Boolean))
    # Older code would let an expired password's session work.
    vouch(revision, oldest_reader=4)
