"""The audit log, the outbox and the overrides."""

import sqlalchemy as sa

from gateway.store.migrations.steps import Address, Digest, Id, LongText, Moment, Name, create, vouch

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    create(
        "audit",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
        sa.Column("time", Moment, nullable=False, index=True),
        sa.Column("event", sa.String(32), nullable=False),
        sa.Column("outcome", sa.String(16), nullable=False),
        sa.Column("reason", Name),
        sa.Column("actor", Name),
        sa.Column("role", Name),
        sa.Column("account", Name),
        sa.Column("account_id", Id),
        sa.Column("session", Id),
        sa.Column("resource", sa.String(32)),
        sa.Column("resource_id", Name),
        sa.Column("address", Address),
        sa.Column("country", Name),
        sa.Column("user_agent", Name),
        sa.Column("request_id", sa.String(64)),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("details", LongText, nullable=False),
        sa.Column("mac", Digest, nullable=False),
        *(
            sa.Index(f"ix_gateway_audit_{name}", *dict.fromkeys([name, "id", "event", "outcome", "resource", *more]))
            for name, *more in (
                ["event"],
                ["outcome"],
                ["resource"],
                ["account_id"],
                ["actor", "address"],
                ["account", "address"],
                ["address", "account", "actor"],
            )
        ),
    )
    create(
        "audit_marks",
        sa.Column("name", sa.String(16), primary_key=True),
        sa.Column("id", sa.BigInteger, nullable=False),
        sa.Column("mac", Digest, nullable=False),
        sa.Column("seal", Digest, nullable=False),
    )
    create(
        "outbox",
        sa.Column("id", Id, primary_key=True),
        sa.Column("target", Digest, nullable=False),
        sa.Column("sealed", LongText, nullable=False),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("created_at", Moment, nullable=False, index=True),
        sa.Column("due_at", Moment, nullable=False),
        sa.Index("ix_gateway_outbox_due", "target", "due_at"),
    )
    create(
        "overrides",
        sa.Column("name", sa.String(64), primary_key=True),
        sa.Column("value", LongText, nullable=False),
        sa.Column("changed_at", Moment, nullable=False),
        sa.Column("changed_by", Name, nullable=False),
    )
    # Older code would leave its changes out of the audit log, and pass over the overrides.
    vouch(revision, oldest_reader=2)
