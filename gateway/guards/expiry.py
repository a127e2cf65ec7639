"""When a session runs out: after too long idle, or too long in all."""

import math

from gateway.config.settings import SessionSettings
from gateway.refusal import Reason
from gateway.store.sessions import Cutoffs, Session

# Only so that the registry can forget them: the CMS decides how long a member stays signed in.
MEMBER_LIFETIME = 30 * 86400


class Expiry:
    def __init__(self, settings: SessionSettings) -> None:
        # Activity is written at most this often.
        self.write_interval = min(30, settings.idle_timeout / 10)
        # Activity that was not written lies within one interval of the last that was, so no session ends early.
        self._idle = settings.idle_timeout + self.write_interval
        self._lifetime = settings.max_lifetime or math.inf

    def idle_at(self, session: Session) -> float:
        return math.inf if session.member else session.active_at + self._idle

    def expires_at(self, session: Session) -> float:
        return session.created_at + (MEMBER_LIFETIME if session.member else self._lifetime)

    def overdue(self, session: Session, now: float) -> Reason | None:
        idle_at, expires_at = self.idle_at(session), self.expires_at(session)
        if now < min(idle_at, expires_at):
            return None
        return Reason.SESSION_IDLE if idle_at < expires_at else Reason.SESSION_EXPIRED

    def cutoffs(self, now: float) -> Cutoffs:
        return Cutoffs(now - self._idle, max(0, now - self._lifetime), now - MEMBER_LIFETIME)
