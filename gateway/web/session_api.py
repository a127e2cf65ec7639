"""The routes by which a page reports activity and learns how long its session has left."""

import hmac
import math

from gateway.clock import Clock
from gateway.cms.credentials import Carrier
from gateway.config.settings import SessionSettings
from gateway.guards.sessions import Sessions
from gateway.pipeline.gate import Gate
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.keys import Key
from gateway.store.sessions import Session

CSRF_HEADER = "X-Gateway-CSRF"


class SessionApi:
    def __init__(
        self, settings: SessionSettings, gate: Gate, carrier: Carrier, sessions: Sessions, key: Key, clock: Clock
    ) -> None:
        self._settings = settings
        self._gate = gate
        self._carrier = carrier
        self._sessions = sessions
        self._key = key
        self._clock = clock

    async def heartbeat(self, visit: Visit) -> Reply:
        await self._sessions.use(await self._authenticate(visit), visit.caller, active=True)
        return Reply.own(204)

    async def status(self, visit: Visit) -> Reply:
        session = await self._sessions.current(await self._authenticate(visit))
        now, expiry, account = self._clock.now(), self._sessions.expiry, session.account
        lifetime_left = expiry.expires_at(session) - now
        idle_timeout = self._settings.idle_timeout
        return Reply.json(
            {
                "account": {"id": account.id, "name": account.name, "email": account.email, "roles": account.roles},
                "idleSecondsLeft": round(expiry.idle_at(session) - now, 3),
                "lifetimeSecondsLeft": None if math.isinf(lifetime_left) else round(lifetime_left, 3),
                # Under a short timeout, the warning must not open at once, nor before a heartbeat could be sent.
                "warnSeconds": min(self._settings.warn_before, idle_timeout / 2),
                "heartbeatSeconds": min(30, idle_timeout / 5),
                "csrfToken": self._csrf_token(session),
            }
        )

    async def _authenticate(self, visit: Visit) -> Session:
        await self._gate.catch_up(visit)
        if bearers := self._carrier.bearers(visit.headers):
            return await self._gate.admit_to_own(visit, bearers)
        session = await self._gate.admit_to_own(visit, visit.own_credentials())
        token = visit.headers.get(CSRF_HEADER, "").encode()
        if visit.method not in ("GET", "HEAD") and not hmac.compare_digest(token, self._csrf_token(session).encode()):
            raise Refusal(Reason.FORBIDDEN, f"{CSRF_HEADER} must hold the csrfToken of GET /_gateway/api/session")
        return session

    def _csrf_token(self, session: Session) -> str:
        return self._key.digest("csrf", session.id)
