"""The first tables. Each step can run again, since MySQL cannot roll back a migration that was cut short."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Id = sa.String(32)
Digest = sa.String(64)
Name = sa.String(255)
Address = sa.String(64)
Moment = sa.BigInteger


def _create(name: str, *columns: sa.Column[Any]) -> sa.Table:
    options: dict[str, Any] = {"mysql_engine": "InnoDB", "mysql_charset": "utf8mb4", "mysql_collate": "utf8mb4_bin"}
    table = sa.Table(f"gateway_{name}", sa.MetaData(), *columns, **options)
    table.create(op.get_bind(), checkfirst=True)
    for index in table.indexes:
        index.create(op.get_bind(), checkfirst=True)
    return table


def upgrade() -> None:
    state = _create(
        "state",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("oldest_reader", sa.Integer, nullable=False),
        sa.Column("vouched_by", sa.String(32), nullable=False),
        sa.Column("leader", Id),
        sa.Column("lease_until", Moment, nullable=False),
    )
    _create(
        "changes",
        sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("topic", sa.String(16), nullable=False),
        sa.Column("subject", sa.String(64), nullable=False),
        sa.Column("made_at", Moment, nullable=False, index=True),
    )
    _create(
        "receipts",
        sa.Column("id", Id, primary_key=True),
        sa.Column("made_at", Moment, nullable=False, index=True),
    )
    _create(
        "keys",
        sa.Column("purpose", sa.String(32), primary_key=True),
        sa.Column("wrapped", sa.Text, nullable=False),
    )
    _create(
        "accounts",
        sa.Column("id", Id, primary_key=True),
        sa.Column("identity", Digest, nullable=False, unique=True, index=True),
        sa.Column("cms_id", Name),
        sa.Column("name", Name, nullable=False),
        sa.Column("email", Name),
        sa.Column("pinned_name", Name, nullable=False),
        sa.Column("pinned_email", Name),
        sa.Column("roles", sa.JSON, nullable=False),
        sa.Column("created_at", Moment, nullable=False),
        sa.Column("signed_in_at", Moment, nullable=False),
        sa.Column("changed_at", Moment, nullable=False),
    )
    _create(
        "aliases",
        sa.Column("spelling", Digest, primary_key=True),
        sa.Column("likeness", Digest, nullable=False, index=True),
        sa.Column("account_id", Id, nullable=False, index=True),
    )
    _create(
        "devices",
        sa.Column("id", Id, primary_key=True),
        sa.Column("account_id", Id, nullable=False, index=True),
        sa.Column("user_agent", Name, nullable=False),
        sa.Column("signed_in_at", Moment, nullable=False, index=True),
    )
    _create(
        "sessions",
        sa.Column("id", Id, primary_key=True),
        sa.Column("account_id", Id, nullable=False, index=True),
        sa.Column("device_id", Id, nullable=False),
        sa.Column("address", Address, nullable=False),
        sa.Column("user_agent", Name, nullable=False),
        sa.Column("member", sa.Boolean, nullable=False),
        sa.Column("moved_to", Digest),
        sa.Column("created_at", Moment, nullable=False),
        sa.Column("active_at", Moment, nullable=False),
        sa.Column("ended_at", Moment, index=True),
        sa.Column("end_reason", sa.String(32)),
        sa.Column("sealed", sa.Text),
    )
    _create(
        "credentials",
        sa.Column("digest", Digest, primary_key=True),
        sa.Column("session_id", Id, nullable=False, index=True),
        sa.Column("kind", sa.String(64), nullable=False),
        sa.Column("issued_at", Moment, nullable=False),
    )
    _create(
        "logouts",
        sa.Column("id", Id, primary_key=True),
        sa.Column("sealed", sa.Text, nullable=False),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("due_at", Moment, nullable=False, index=True),
    )
    _create(
        "strikes",
        sa.Column("id", Id, primary_key=True),
        sa.Column("counter", Digest, nullable=False, index=True),
        sa.Column("spelling", Digest),
        sa.Column("pending", sa.Boolean, nullable=False),
        sa.Column("expires_at", Moment, nullable=False, index=True),
    )
    _create(
        "usage",
        sa.Column("counter", Digest, primary_key=True),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("ends_at", Moment, nullable=False),
        sa.Column("changed_at", Moment, nullable=False, index=True),
    )
    _create(
        "locks",
        sa.Column("counter", Digest, primary_key=True),
        sa.Column("likeness", Digest, nullable=False, index=True),
        sa.Column("name", Name, nullable=False),
        sa.Column("device_id", Id),
        sa.Column("created_at", Moment, nullable=False),
        sa.Column("expires_at", Moment, nullable=False, index=True),
    )
    _create(
        "bans",
        sa.Column("network", Address, primary_key=True),
        sa.Column("kind", sa.String(16), primary_key=True),
        sa.Column("reason", Name),
        sa.Column("created_at", Moment, nullable=False),
        sa.Column("expires_at", Moment, index=True),
    )
    if op.get_bind().execute(state.select()).first() is None:
        op.execute(state.insert().values(id=1, revision=0, oldest_reader=1, vouched_by=revision, lease_until=0))
