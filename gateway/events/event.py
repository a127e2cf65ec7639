"""What happened, to whom, and who was calling."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from gateway.config.values import IPAddress


class Kind(StrEnum):
    LOGIN = "login"
    LOGIN_FAILED = "login_failed"
    LOGOUT = "logout"
    SESSION_CREATED = "session_created"
    SESSION_REPLACED = "session_replaced"
    SESSION_EXPIRED = "session_expired"
    SESSION_REVOKED = "session_revoked"
    SESSION_REFUSED = "session_refused"
    DEVICE_CHANGED = "device_changed"
    ACCOUNT_LOCKED = "account_locked"
    ACCOUNT_UNLOCKED = "account_unlocked"
    IP_BANNED = "ip_banned"
    IP_UNBANNED = "ip_unbanned"
    PASSWORD_CHANGED = "password_changed"  # noqa: S105
    REQUEST_REFUSED = "request_refused"


@dataclass(frozen=True, slots=True)
class Caller:
    address: IPAddress
    user_agent: str
    request_id: str
    country: str | None


@dataclass(frozen=True)
class Event:
    """Never holds a password, a credential or a path: a path can carry a reset token."""

    kind: Kind
    caller: Caller | None = None
    account: str | None = None
    session: str | None = None
    reason: str | None = None
    details: Mapping[str, object] = field(default_factory=dict)
