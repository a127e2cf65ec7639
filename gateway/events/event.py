"""What happened, to whom, and who brought it about."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from gateway.config.values import IPAddress
from gateway.store.accounts import Account


class Kind(StrEnum):
    LOGIN = "login"
    LOGIN_FAILED = "login_failed"
    LOGOUT = "logout"
    SESSION_CREATED = "session_created"
    SESSION_REPLACED = "session_replaced"
    SESSION_EXPIRED = "session_expired"
    SESSION_REVOKED = "session_revoked"
    SESSION_REFUSED = "session_refused"
    SESSION_ERROR = "session_error"
    IMPERSONATION_STARTED = "impersonation_started"
    IMPERSONATION_ENDED = "impersonation_ended"
    NEW_DEVICE = "new_device"
    DEVICE_CHANGED = "device_changed"
    ACCOUNT_LOCKED = "account_locked"
    ACCOUNT_UNLOCKED = "account_unlocked"
    ACCOUNT_CHANGED = "account_changed"
    ACCOUNT_LISTED = "account_listed"
    ACCOUNT_UNCONFIRMED = "account_unconfirmed"
    ACCOUNT_CONFIRMED = "account_confirmed"
    ACCOUNT_FORGOTTEN = "account_forgotten"
    EMAIL_CHANGED = "email_changed"
    IP_BANNED = "ip_banned"
    IP_UNBANNED = "ip_unbanned"
    PASSWORD_RESET_REQUESTED = "password_reset_requested"  # noqa: S105
    PASSWORD_CHANGED = "password_changed"  # noqa: S105
    FACTOR_REQUESTED = "factor_requested"
    FACTOR_CODE_SENT = "factor_code_sent"
    FACTOR_PASSED = "factor_passed"
    FACTOR_FAILED = "factor_failed"
    FACTOR_GUESSING = "factor_guessing"
    FACTOR_ABANDONED = "factor_abandoned"
    FACTOR_ADDED = "factor_added"
    FACTOR_REMOVED = "factor_removed"
    FACTORS_RESET = "factors_reset"
    RECOVERY_CODES_RENEWED = "recovery_codes_renewed"
    OPERATOR_CODE_ISSUED = "operator_code_issued"
    DEVICE_TRUSTED = "device_trusted"
    DEVICE_DISTRUSTED = "device_distrusted"
    PASSWORD_REFUSED = "password_refused"  # noqa: S105
    PASSWORD_EXPIRED = "password_expired"  # noqa: S105
    USER_CREATED = "user_created"
    USER_UPDATED = "user_updated"
    USER_VERIFIED = "user_verified"
    USER_DELETED = "user_deleted"
    API_TOKEN_CREATED = "api_token_created"  # noqa: S105
    API_TOKEN_REGENERATED = "api_token_regenerated"  # noqa: S105
    API_TOKEN_DELETED = "api_token_deleted"  # noqa: S105
    WRITE = "write"
    SETTINGS_CHANGED = "settings_changed"
    AUDIT_EXPORTED = "audit_exported"
    REQUEST_REFUSED = "request_refused"


class Result(StrEnum):
    SUCCESS = "success"
    FAILURE = "failure"
    REFUSED = "refused"
    # The CMS did not answer, and may or may not have acted.
    UNKNOWN = "unknown"


class Caller(NamedTuple):
    address: IPAddress
    user_agent: str
    request_id: str
    country: str | None
    # Set once the caller has proved to be this account.
    actor: Account | None = None
    session: str | None = None
    # Set only where a letter may be written to them.
    language: str | None = None
    # The name of the account that the CMS takes the actor for.
    impersonating: str | None = None

    def acting_as(self, account: Account, session: str | None = None, impersonating: str | None = None) -> "Caller":
        return self._replace(actor=account, session=session, impersonating=impersonating)


@dataclass(frozen=True)
class Terminal:
    """Whoever runs a command, by their name on that machine."""

    user: str


Agent = Caller | Terminal


@dataclass(frozen=True)
class Resource:
    kind: str
    id: str | None = None


@dataclass(slots=True)
class Event:
    """Never holds a password or a credential. Never changed either, but not frozen, which would slow each refusal."""

    kind: Kind
    caller: Agent | None = None
    # A bare name where no account is known by it.
    account: Account | str | None = None
    session: str | None = None
    reason: str | None = None
    details: Mapping[str, object] = field(default_factory=dict)
    resource: Resource | None = None
    outcome: Result = Result.SUCCESS
    # Paths and states: for the audit log and webhooks, and not for the log.
    data: Mapping[str, object] = field(default_factory=dict)
    # How many alike it stands for.
    count: int = 1

    @property
    def account_name(self) -> str | None:
        return self.account.name if isinstance(self.account, Account) else self.account


def actor_name(agent: Agent | None) -> str | None:
    if isinstance(agent, Terminal):
        return f"cli:{agent.user}"
    return agent.actor.name if agent and agent.actor else None
