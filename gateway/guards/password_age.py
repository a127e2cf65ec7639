"""When a password has to be changed. Judged from the session alone, so it costs a request no query."""

import math
from enum import StrEnum

from gateway.clock import Clock
from gateway.config.settings import PasswordSettings
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.sessions import Session


class Due(StrEnum):
    EXPIRED = "expired"
    REUSED = "reused"
    SHORT = "short"
    FORCED = "forced"


class PasswordAge:
    def __init__(self, settings: PasswordSettings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock

    def due_for(self, account: Account) -> Due | None:
        if account.password_due:
            return Due(account.password_due)
        return Due.EXPIRED if self._left(account) <= 0 else None

    def due(self, session: Session) -> Due | None:
        return None if session.member or session.sso else self.due_for(session.account)

    def warning(self, session: Session) -> float | None:
        """The seconds left, once they are few enough to warn of."""
        left = self._left(session.account)
        return left if not session.sso and 0 < left <= self._settings.warn_before else None

    def check(self, session: Session) -> None:
        if due := self.due(session):
            raise Refusal(Reason.PASSWORD_EXPIRED, details={"rule": due.value})

    def _left(self, account: Account) -> float:
        max_age = self._settings.max_age
        return account.password_at + max_age - self._clock.now() if max_age and account.password_at else math.inf
