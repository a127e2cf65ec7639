"""Second factors, challenges and trusted devices."""

import sqlalchemy as sa

from gateway.store.migrations.steps import Id, LongText, Moment, Name, add_column, create, vouch

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    create(
        "factors",
        sa.Column("id", Id, primary_key=True),
        sa.Column("account_id", Id, nullable=False, index=True),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("name", Name, nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("counter", sa.BigInteger, nullable=False),
        sa.Column("created_at", Moment, nullable=False),
        sa.Column("used_at", Moment),
    )
    create(
        "challenges",
        sa.Column("id", Id, primary_key=True),
        sa.Column("account_id", Id, nullable=False, index=True),
        sa.Column("session_id", Id),
        sa.Column("stage", sa.String(16), nullable=False),
        sa.Column("proved", sa.Boolean, nullable=False),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("resends", sa.Integer, nullable=False),
        sa.Column("code_hash", Name),
        sa.Column("pending", sa.Text),
        sa.Column("held", LongText),
        sa.Column("cms", sa.Text),
        sa.Column("created_at", Moment, nullable=False),
        sa.Column("expires_at", Moment, nullable=False),
        sa.Column("ends_at", Moment, nullable=False, index=True),
    )
    add_column("accounts", sa.Column("chosen_email", Name))
    add_column("devices", sa.Column("trusted_at", Moment))
    add_column("sessions", sa.Column("proved_at", Moment))
    # Older code would let a password alone in.
    vouch(revision, oldest_reader=3)
