"""The tables as today's code reads them. A test holds the migrations to this file.

Whatever is looked up by a person's text is looked up by its digest, so no collation can merge two names.
"""

from sqlalchemy import JSON, BigInteger, Boolean, Column, Dialect, Integer, MetaData, String, Table, Text, TypeDecorator

PREFIX = "gateway_"


class Moment(TypeDecorator[float]):
    """Seconds since 1970 in Python, whole milliseconds in the database: no time zones, the same on every engine."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> int | None:
        return None if value is None else round(value * 1000)

    def process_result_value(self, value: int | None, dialect: Dialect) -> float | None:
        return None if value is None else value / 1000


metadata = MetaData()
Id = String(32)
Digest = String(64)
Name = String(255)
Address = String(64)

state = Table(
    f"{PREFIX}state",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("revision", BigInteger, nullable=False),
    Column("oldest_reader", Integer, nullable=False),
    Column("vouched_by", String(32), nullable=False),
    Column("leader", Id),
    Column("lease_until", Moment, nullable=False),
)

changes = Table(
    f"{PREFIX}changes",
    metadata,
    Column("revision", BigInteger, primary_key=True, autoincrement=False),
    Column("topic", String(16), nullable=False),
    Column("subject", String(64), nullable=False),
    Column("made_at", Moment, nullable=False, index=True),
)

receipts = Table(
    f"{PREFIX}receipts",
    metadata,
    Column("id", Id, primary_key=True),
    Column("made_at", Moment, nullable=False, index=True),
)

keys = Table(
    f"{PREFIX}keys",
    metadata,
    Column("purpose", String(32), primary_key=True),
    Column("wrapped", Text, nullable=False),
)

accounts = Table(
    f"{PREFIX}accounts",
    metadata,
    Column("id", Id, primary_key=True),
    Column("identity", Digest, nullable=False, unique=True, index=True),
    Column("cms_id", Name),
    Column("name", Name, nullable=False),
    Column("email", Name),
    Column("pinned_name", Name, nullable=False),
    Column("pinned_email", Name),
    Column("roles", JSON, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("signed_in_at", Moment, nullable=False),
    Column("changed_at", Moment, nullable=False),
)

aliases = Table(
    f"{PREFIX}aliases",
    metadata,
    Column("spelling", Digest, primary_key=True),
    Column("likeness", Digest, nullable=False, index=True),
    Column("account_id", Id, nullable=False, index=True),
)

devices = Table(
    f"{PREFIX}devices",
    metadata,
    Column("id", Id, primary_key=True),
    Column("account_id", Id, nullable=False, index=True),
    Column("user_agent", Name, nullable=False),
    Column("signed_in_at", Moment, nullable=False, index=True),
)

sessions = Table(
    f"{PREFIX}sessions",
    metadata,
    Column("id", Id, primary_key=True),
    Column("account_id", Id, nullable=False, index=True),
    Column("device_id", Id, nullable=False),
    Column("address", Address, nullable=False),
    Column("user_agent", Name, nullable=False),
    Column("member", Boolean, nullable=False),
    Column("moved_to", Digest),
    Column("created_at", Moment, nullable=False),
    Column("active_at", Moment, nullable=False),
    Column("ended_at", Moment, index=True),
    Column("end_reason", String(32)),
    Column("sealed", Text),
)

credentials = Table(
    f"{PREFIX}credentials",
    metadata,
    Column("digest", Digest, primary_key=True),
    Column("session_id", Id, nullable=False, index=True),
    Column("kind", String(64), nullable=False),
    Column("issued_at", Moment, nullable=False),
)

logouts = Table(
    f"{PREFIX}logouts",
    metadata,
    Column("id", Id, primary_key=True),
    Column("sealed", Text, nullable=False),
    Column("tries", Integer, nullable=False),
    Column("due_at", Moment, nullable=False, index=True),
)

strikes = Table(
    f"{PREFIX}strikes",
    metadata,
    Column("id", Id, primary_key=True),
    Column("counter", Digest, nullable=False, index=True),
    Column("spelling", Digest),
    Column("pending", Boolean, nullable=False),
    Column("expires_at", Moment, nullable=False, index=True),
)

usage = Table(
    f"{PREFIX}usage",
    metadata,
    Column("counter", Digest, primary_key=True),
    Column("count", Integer, nullable=False),
    Column("ends_at", Moment, nullable=False),
    Column("changed_at", Moment, nullable=False, index=True),
)

locks = Table(
    f"{PREFIX}locks",
    metadata,
    Column("counter", Digest, primary_key=True),
    Column("likeness", Digest, nullable=False, index=True),
    Column("name", Name, nullable=False),
    Column("device_id", Id),
    Column("created_at", Moment, nullable=False),
    Column("expires_at", Moment, nullable=False, index=True),
)

bans = Table(
    f"{PREFIX}bans",
    metadata,
    Column("network", Address, primary_key=True),
    Column("kind", String(16), primary_key=True),
    Column("reason", Name),
    Column("created_at", Moment, nullable=False),
    Column("expires_at", Moment, index=True),
)
