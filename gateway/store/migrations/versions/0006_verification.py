"""When each session is verified with the CMS, unconfirmed accounts, listed accounts, and the kind of CMS."""

import sqlalchemy as sa
from alembic import op

from gateway.store.migrations.steps import Moment, Name, add_column, vouch

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    add_column("state", sa.Column("cms", sa.String(32)))
    add_column("accounts", sa.Column("deleted_at", Moment))
    add_column("accounts", sa.Column("claimed_name", Name))
    add_column("accounts", sa.Column("claimed_email", Name))
    add_column("accounts", sa.Column("announced_name", Name))
    add_column("accounts", sa.Column("listed_as", sa.Text))
    # The defaults make a session due that older code opened.
    add_column("sessions", sa.Column("verify_at", Moment, nullable=False, server_default="1"))
    add_column("sessions", sa.Column("verified_at", Moment, nullable=False, server_default="0"))
    add_column("sessions", sa.Column("renewing_until", Moment))
    add_column("sessions", sa.Column("doubted_at", Moment))
    name = "ix_gateway_sessions_live_verify_at"
    if name not in {index["name"] for index in sa.inspect(op.get_bind()).get_indexes("gateway_sessions")}:
        op.create_index(name, "gateway_sessions", ["ended_at", "member", "verify_at"])
    # Older code passes over the new columns, so replicas can be upgraded one at a time.
    vouch(revision, oldest_reader=4)
