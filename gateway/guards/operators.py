"""Who may see the console, and who may change things there. The CMS has the last word on roles."""

import asyncio
from dataclasses import dataclass
from enum import StrEnum

from gateway.clock import Clock
from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Misfit
from gateway.cms.profile import Profile
from gateway.config.settings import Grant, OperatorSettings
from gateway.guards.accounts import Accounts
from gateway.guards.sessions import Sessions
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.sessions import Session

ASK_AGAIN_AFTER = 30.0


class Right(StrEnum):
    VIEW = "view"
    MANAGE = "manage"


class Unconfirmed(Refusal):
    """The CMS no longer takes the session's newest credential. A short-lived token may only need renewing."""

    def __init__(self) -> None:
        super().__init__(
            Reason.LOGIN_REQUIRED, "the CMS did not confirm the session; renew its token, or sign in again"
        )


@dataclass(frozen=True)
class _Asked:
    at: float
    roles: asyncio.Task[tuple[str, ...]]


class Operators:
    def __init__(
        self,
        settings: OperatorSettings,
        profile: Profile,
        accounts: Accounts,
        sessions: Sessions,
        cms: CmsCalls,
        database: Database,
        clock: Clock,
    ) -> None:
        by_default = Grant(roles=tuple(filter(None, [profile.managing_role])))
        self._grants = {
            Right.MANAGE: settings.manage if settings.manage != Grant() else by_default,
            Right.VIEW: settings.view,
        }
        self._has_no_rights = profile.has_no_rights
        self._is_member = profile.is_member
        self._accounts = accounts
        self._sessions = sessions
        self._cms = cms
        self._database = database
        self._clock = clock
        self._asked: dict[str, _Asked] = {}

    def on_record(self, account: Account) -> Right | None:
        """By the roles on record. Good enough to show a link, and for no more."""
        return self._right(account, account.roles)

    async def require(self, session: Session, needed: Right) -> Right:
        if session.impersonates:
            raise Refusal(Reason.FORBIDDEN, "switch back to your own account first")
        roles = await self._roles(session)
        # A listed account that the CMS has stripped of every role has been shut out there.
        stripped = bool(session.account.roles) and self._has_no_rights(roles)
        right = None if stripped else self._right(session.account, roles)
        if right is None or right not in (needed, Right.MANAGE):
            raise Refusal(Reason.FORBIDDEN, f"this takes operators.{needed}")
        return right

    def _right(self, account: Account, roles: tuple[str, ...]) -> Right | None:
        if self._is_member(roles):
            return None
        for right, grant in self._grants.items():
            if not set(grant.roles).isdisjoint(roles) or self._accounts.is_listed(account, grant.accounts):
                return right
        return None

    async def _roles(self, session: Session) -> tuple[str, ...]:
        now = self._clock.now()
        self._asked = {key: asked for key, asked in self._asked.items() if now - asked.at < ASK_AGAIN_AFTER}
        if session.id not in self._asked:
            self._asked[session.id] = _Asked(now, asyncio.create_task(self._ask(session)))
        try:
            return await asyncio.shield(self._asked[session.id].roles)
        except Refusal:
            self._asked.pop(session.id, None)
            raise

    async def _ask(self, session: Session) -> tuple[str, ...]:
        inside = await self._database.query(lambda tx: self._sessions.inside_cms(tx, session))
        if inside is None:
            raise Unconfirmed
        try:
            identity = await self._cms.whoami(inside, session.account.name)
        except Misfit as misfit:
            if misfit.turned_down:
                raise Unconfirmed from None
            raise
        if identity.cms_id != session.account.cms_id:
            raise Unconfirmed
        return identity.roles
