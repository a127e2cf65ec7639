"""The tables as today's code reads them. A test holds the migrations to this file.

Whatever a rule looks up by a person's text is looked up by its digest, so no collation can merge two names.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Index,
    Integer,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
)
from sqlalchemy.dialects.mysql import MEDIUMTEXT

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
LongText = Text().with_variant(MEDIUMTEXT(), "mysql")

state = Table(
    f"{PREFIX}state",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("revision", BigInteger, nullable=False),
    Column("oldest_reader", Integer, nullable=False),
    Column("vouched_by", String(32), nullable=False),
    Column("leader", Id),
    Column("lease_until", Moment, nullable=False),
    Column("cms", String(32)),
    Column("cookies", Text),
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
    Column("chosen_email", Name),
    Column("password_at", Moment),
    Column("password_due", String(16)),
    Column("deleted_at", Moment),
    Column("claimed_name", Name),
    Column("claimed_email", Name),
    Column("announced_name", Name),
    Column("listed_as", Text),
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
    Column("trusted_at", Moment),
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
    Column("proved_at", Moment),
    Column("sso", Boolean),
    Column("verify_at", Moment, nullable=False, server_default="1"),
    Column("verified_at", Moment, nullable=False, server_default="0"),
    Column("renewing_until", Moment),
    Column("doubted_at", Moment),
    Column("impersonates", Text),
    *(
        Index(f"ix_{PREFIX}sessions_live_{name}", "ended_at", "member", name)
        for name in ("active_at", "created_at", "verify_at")
    ),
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

audit = Table(
    f"{PREFIX}audit",
    metadata,
    # On SQLite, only an INTEGER key is the row's own id.
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True, autoincrement=False),
    Column("time", BigInteger, nullable=False, index=True),
    Column("event", String(32), nullable=False),
    Column("outcome", String(16), nullable=False),
    Column("reason", Name),
    Column("actor", Name),
    Column("role", Name),
    Column("account", Name),
    Column("account_id", Id),
    Column("session", Id),
    Column("resource", String(32)),
    Column("resource_id", Name),
    Column("address", Address),
    Column("country", Name),
    Column("user_agent", Name),
    Column("request_id", String(64)),
    Column("count", Integer, nullable=False),
    Column("details", LongText, nullable=False),
    Column("mac", Digest, nullable=False),
    # Each ends in other filters' columns, so that a second filter is judged without reading the row.
    *(
        Index(f"ix_{PREFIX}audit_{name}", *dict.fromkeys([name, "id", "event", "outcome", "resource", *more]))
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

audit_marks = Table(
    f"{PREFIX}audit_marks",
    metadata,
    Column("name", String(16), primary_key=True),
    Column("id", BigInteger, nullable=False),
    Column("mac", Digest, nullable=False),
    Column("seal", Digest, nullable=False),
)

outbox = Table(
    f"{PREFIX}outbox",
    metadata,
    Column("id", Id, primary_key=True),
    Column("target", Digest, nullable=False),
    Column("sealed", LongText, nullable=False),
    Column("tries", Integer, nullable=False),
    Column("created_at", Moment, nullable=False, index=True),
    Column("due_at", Moment, nullable=False),
    Index(f"ix_{PREFIX}outbox_due", "target", "due_at"),
)

overrides = Table(
    f"{PREFIX}overrides",
    metadata,
    Column("name", String(64), primary_key=True),
    Column("value", LongText, nullable=False),
    Column("changed_at", Moment, nullable=False),
    Column("changed_by", Name, nullable=False),
)

factors = Table(
    f"{PREFIX}factors",
    metadata,
    Column("id", Id, primary_key=True),
    Column("account_id", Id, nullable=False, index=True),
    Column("kind", String(16), nullable=False),
    Column("name", Name, nullable=False),
    Column("secret", Text, nullable=False),
    Column("counter", BigInteger, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("used_at", Moment),
)

challenges = Table(
    f"{PREFIX}challenges",
    metadata,
    Column("id", Id, primary_key=True),
    Column("account_id", Id, nullable=False, index=True),
    Column("session_id", Id),
    Column("stage", String(16), nullable=False),
    Column("proved", Boolean, nullable=False),
    Column("tries", Integer, nullable=False),
    Column("resends", Integer, nullable=False),
    Column("code_hash", Name),
    Column("pending", Text),
    Column("held", LongText),
    Column("cms", Text),
    Column("created_at", Moment, nullable=False),
    Column("expires_at", Moment, nullable=False),
    Column("ends_at", Moment, nullable=False, index=True),
)

passwords = Table(
    f"{PREFIX}passwords",
    metadata,
    Column("account_id", Id, primary_key=True),
    Column("salt", Id, nullable=False),
    Column("hashes", JSON, nullable=False),
    Column("unjudged", Boolean, nullable=False),
)
