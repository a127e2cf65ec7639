"""The routes about the caller's own session: activity, the time left, and who it is."""

import math
from dataclasses import dataclass
from urllib.parse import quote

from gateway.clock import Clock
from gateway.config.settings import SessionSettings
from gateway.config.values import Many
from gateway.guards.accounts import Accounts
from gateway.guards.operators import Operators, Right
from gateway.guards.password_age import Due, PasswordAge
from gateway.guards.sessions import Sessions
from gateway.operations.asks import Ask
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.view import View
from gateway.web.doorman import Doorman
from gateway.web.routes import OwnRoute, read_query


class SignedIn(View):
    id: str
    name: str
    email: str | None
    roles: tuple[str, ...]


class SessionStatus(View):
    account: SignedIn
    operator: Right | None
    idle_seconds_left: float
    lifetime_seconds_left: float | None
    warn_seconds: float
    heartbeat_seconds: float
    csrf_token: str
    # Why the password has to be changed now; or, once the warning is due, how long it has left.
    password_due: Due | None
    password_seconds_left: float | None


class Requirement(Ask):
    # Any one of them.
    role: Many[str] = ()
    # Whether the request keeps the session alive.
    activity: bool = False


@dataclass
class SessionApi:
    settings: SessionSettings
    doorman: Doorman
    accounts: Accounts
    sessions: Sessions
    operators: Operators
    password_age: PasswordAge
    clock: Clock

    def routes(self) -> list[OwnRoute]:
        return [
            OwnRoute("POST", "heartbeat", self._heartbeat),
            OwnRoute("GET", "api/session", self._status),
            OwnRoute("GET", "api/validate", self._validate, plain_errors=True),
        ]

    async def _heartbeat(self, visit: Visit) -> Reply:
        await self.sessions.use(await self.doorman.admit(visit, when_expired=True), visit.caller, active=True)
        return Reply.own(204)

    async def _status(self, visit: Visit) -> Reply:
        session = await self.sessions.current(await self.doorman.admit(visit, when_expired=True))
        now, expiry, account = self.clock.now(), self.sessions.expiry, session.account
        lifetime_left = expiry.expires_at(session) - now
        idle_timeout = self.settings.idle_timeout
        status = SessionStatus(
            account=SignedIn(id=account.id, name=account.name, email=account.email, roles=account.roles),
            operator=None if session.impersonates else self.operators.on_record(account),
            idle_seconds_left=round(expiry.idle_at(session) - now, 3),
            lifetime_seconds_left=None if math.isinf(lifetime_left) else round(lifetime_left, 3),
            # Under a short timeout, the warning must not open at once, nor before a heartbeat could be sent.
            warn_seconds=min(self.settings.warn_before, idle_timeout / 2),
            heartbeat_seconds=min(30, idle_timeout / 5),
            password_due=self.password_age.due(session),
            password_seconds_left=self.password_age.warning(session),
            csrf_token=self.doorman.csrf_token(session),
        )
        return Reply.json(status.as_json())

    async def _validate(self, visit: Visit) -> Reply:
        session = await self.doorman.admit(visit)
        account, ask = session.account, Requirement.parse(read_query(visit))
        # An editor's session whose rights the CMS has yet to tell.
        if self.accounts.is_member(account):
            raise Refusal(Reason.FORBIDDEN, "the CMS has not confirmed this account's rights")
        if ask.role and set(ask.role).isdisjoint(account.roles):
            raise Refusal(Reason.FORBIDDEN, "this takes another role")
        if ask.activity:
            await self.sessions.use(session, visit.caller, active=True)
        # As first seen: an editor can take any free name or address in the CMS, and the tool would believe it.
        who = SignedIn(id=account.id, name=account.pinned_name, email=account.pinned_email, roles=account.roles)
        reply = Reply.json(who.as_json())
        told = {"Account-Id": [who.id], "Account": [who.name], "Email": [who.email or ""], "Roles": who.roles}
        for name, values in told.items():
            reply.headers[f"X-Gateway-{name}"] = ",".join(quote(value, safe="@+") for value in values)
        return reply
