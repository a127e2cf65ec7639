"""The one exception with which any layer turns a request down, and its reason codes."""

import math
from collections.abc import Mapping
from enum import StrEnum
from functools import cached_property


class Reason(StrEnum):
    """Public: sent in `X-Gateway-Reason` and used as a metric label."""

    ACCOUNT_LOCKED = "account_locked"
    ACCOUNT_UNCONFIRMED = "account_unconfirmed"
    RATE_LIMITED = "rate_limited"
    ADDRESS_BANNED = "address_banned"
    ADDRESS_DENIED = "address_denied"
    COUNTRY_BLOCKED = "country_blocked"
    MACHINE_ACCESS_CLOSED = "machine_access_closed"
    FORBIDDEN = "forbidden"
    SESSION_ACTIVE = "session_active"
    LOGIN_REQUIRED = "login_required"
    SESSION_IDLE = "session_idle"
    SESSION_EXPIRED = "session_expired"
    SESSION_REPLACED = "session_replaced"
    SESSION_REVOKED = "session_revoked"
    SESSION_CLOSED = "session_closed"
    SESSION_UNKNOWN = "session_unknown"
    SECOND_FACTOR_REQUIRED = "second_factor_required"
    CHALLENGE_UNKNOWN = "challenge_unknown"
    CODE_EXPIRED = "code_expired"
    CODE_WRONG = "code_wrong"
    TOO_MANY_TRIES = "too_many_tries"
    NO_RESENDS_LEFT = "no_resends_left"
    PROOF_REQUIRED = "proof_required"
    FACTOR_NEEDED = "factor_needed"
    MAIL_UNAVAILABLE = "mail_unavailable"
    PASSWORD_EXPIRED = "password_expired"  # noqa: S105
    PASSWORD_REFUSED = "password_refused"  # noqa: S105
    CONFIRMATION_REQUIRED = "confirmation_required"
    BAD_REQUEST = "bad_request"
    TOO_LARGE = "too_large"
    NOT_FOUND = "not_found"
    UPSTREAM_UNAVAILABLE = "upstream_unavailable"
    DATABASE_UNAVAILABLE = "database_unavailable"

    @cached_property
    def status(self) -> int:
        return _STATUSES.get(self, 401)

    @cached_property
    def ends_session(self) -> bool:
        """Whether the caller held a session, or thought so, and has to leave the panel."""
        return self.status == 401 and self is not Reason.LOGIN_REQUIRED


_STATUSES = {
    Reason.ACCOUNT_LOCKED: 429,
    Reason.ACCOUNT_UNCONFIRMED: 403,
    Reason.RATE_LIMITED: 429,
    Reason.ADDRESS_BANNED: 403,
    Reason.ADDRESS_DENIED: 403,
    Reason.MACHINE_ACCESS_CLOSED: 403,
    Reason.COUNTRY_BLOCKED: 403,
    Reason.FORBIDDEN: 403,
    Reason.SESSION_ACTIVE: 409,
    Reason.SECOND_FACTOR_REQUIRED: 403,
    Reason.CHALLENGE_UNKNOWN: 400,
    Reason.CODE_EXPIRED: 400,
    Reason.CODE_WRONG: 400,
    Reason.TOO_MANY_TRIES: 429,
    Reason.NO_RESENDS_LEFT: 429,
    Reason.PROOF_REQUIRED: 403,
    Reason.FACTOR_NEEDED: 409,
    Reason.MAIL_UNAVAILABLE: 503,
    Reason.PASSWORD_EXPIRED: 403,
    Reason.PASSWORD_REFUSED: 400,
    Reason.CONFIRMATION_REQUIRED: 409,
    Reason.BAD_REQUEST: 400,
    Reason.TOO_LARGE: 413,
    Reason.NOT_FOUND: 404,
    Reason.UPSTREAM_UNAVAILABLE: 502,
    Reason.DATABASE_UNAVAILABLE: 503,
}


class Refusal(Exception):
    """`cause` is shown to the caller and logged, so it never quotes the request."""

    __slots__ = ("cause", "details", "follows_failure", "reason", "retry_after", "status")

    def __init__(
        self,
        reason: Reason,
        cause: str | None = None,
        *,
        retry_after: float | None = None,
        status: int | None = None,
        details: Mapping[str, object] | None = None,
    ) -> None:
        self.reason = reason
        self.cause = cause
        self.retry_after = None if retry_after is None else math.ceil(retry_after)
        self.details = details or {}
        self.status = status or reason.status
        # The login that this answers has been counted as a failure, and must not count as refused too.
        self.follows_failure = False

    def __str__(self) -> str:
        return self.reason.value
