"""Lets out a session's new credentials, once the CMS has said that they are the same account's."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial

from gateway.cms.conversation import Misfit
from gateway.cms.credential import BEARER
from gateway.cms.credentials import Carrier, Issue
from gateway.cms.inquiry import Unverified
from gateway.cms.message import Answer
from gateway.cms.names import spelling
from gateway.cms.profile import Profile
from gateway.cms.roles import UNKNOWN_RIGHTS
from gateway.cms.session import CmsSession, Identity
from gateway.guards.learned_cookies import LearnedCookies
from gateway.guards.logouts import Logouts
from gateway.guards.sessions import Sessions
from gateway.guards.verification import Verifier
from gateway.pipeline.caching import keep_private
from gateway.pipeline.visit import Visit
from gateway.proxy.cookies import set_cookies, withhold_cookies
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.sessions import Session
from gateway.store.transaction import Transaction

# The old credential is spent by now, so a CMS that stumbles gets more than one try.
_PAUSES = (0.2, 1.0)
_TIME_TO_CONFIRM = 60.0


@dataclass(frozen=True)
class Renewed:
    cms: CmsSession
    identity: Identity | None = None
    # False if the session ended meanwhile.
    is_registered: bool = True


@dataclass
class Renewals:
    profile: Profile
    carrier: Carrier
    sessions: Sessions
    verifier: Verifier
    logouts: Logouts
    learned: LearnedCookies
    database: Database

    @asynccontextmanager
    async def expected(self, session: Session, within: float) -> AsyncIterator[None]:
        """Meanwhile the CMS may drop the old credential, and no replica takes that for the session's end."""

        async def begin(tx: Transaction) -> float:
            await tx.verifications.begin_renewal(session.id, until := tx.now + within + _TIME_TO_CONFIRM)
            return until

        until = await self.database.query(begin)
        try:
            yield
        finally:
            with suppress(DatabaseUnavailable):
                await self.database.query(lambda tx: tx.verifications.end_renewal(session.id, until))

    async def roles_before(self, session: Session, cms: CmsSession) -> frozenset[str]:
        """Where only roles tell a renewal from a login, those on record may be a minute old."""
        known = frozenset(session.account.roles)
        if session.account.cms_id or self.profile.tells_name:
            return known
        answer = await self.verifier.inquiry.ask(cms, session)
        return known.union(answer.roles) if isinstance(answer, Identity) else known

    async def renew(
        self, visit: Visit, session: Session, old: CmsSession, issue: Issue, reply: Reply, *, roles: frozenset[str]
    ) -> Renewed:
        """Another account's credentials are refused, or left unregistered for the check on undeclared logins."""
        keep_private(reply)
        cms = old.renewed(issue.credentials)
        if issue.is_ambiguous:
            raise _signed_in_another()
        if cms == old:
            visit.renewed = issue.credentials
            return Renewed(old)
        if not self.carrier.belong_to(issue.credentials, session.account.cms_id):
            raise Misfit("the CMS renewed the session for another account")
        identity = await self._identify(session, cms) if self.profile.whoami else None
        if identity and not self._is_same_account(visit, session, identity, Answer(reply), roles):
            self.verifier.hints.account(session.account.id)
            if self.carrier.everywhere:
                return Renewed(old)
            await self.logouts.end_now(cms)
            raise _signed_in_another()
        visit.renewed = issue.credentials
        return await self._register(visit, session, Renewed(cms, identity), issue, reply)

    async def adopt(self, session: Session, issue: Issue, reply: Reply) -> None:
        """For credentials from any other route, which the CMS has shown to be the same account's."""
        keep_private(reply)
        if not await self.database.write(partial(self._try_to_register, session=session, issue=issue)):
            # The session has ended, or another has the very same cookie. The caller keeps the one that it has.
            withhold_cookies(reply.headers, [credential.kind for credential in issue.credentials])

    async def conclude(self, session: Session, renewed: Renewed) -> None:
        """After all else that follows from the request. Raises if the session has ended."""
        if not renewed.is_registered:
            # The queued logout holds only the old credentials.
            await self.logouts.end_now(renewed.cms)
            await self.sessions.current(session)
        elif renewed.identity:
            with suppress(DatabaseUnavailable):
                await self.verifier.take(session, renewed.identity)

    async def _identify(self, session: Session, cms: CmsSession) -> Identity:
        answer = await self.verifier.inquiry.ask(cms, session)
        for pause in _PAUSES:
            if answer is Unverified.NO_ANSWER:
                await asyncio.sleep(pause)
                answer = await self.verifier.inquiry.ask(cms, session)
        if isinstance(answer, Identity):
            return answer
        if answer is Unverified.NO_ANSWER:
            raise Misfit("the CMS did not say whose the renewed credential is")
        await self.database.write(
            lambda tx: self.sessions.end(tx, [session], Reason.SESSION_REVOKED, cause="ended_by_cms")
        )
        await self.logouts.end_now(cms)
        raise Refusal(Reason.SESSION_REVOKED)

    def _is_same_account(
        self, visit: Visit, session: Session, identity: Identity, answer: Answer, roles: frozenset[str]
    ) -> bool:
        account, folds = session.account, self.profile.names.fold
        if account.cms_id or identity.cms_id:
            return identity.cms_id == account.cms_id
        if self.profile.tells_name:
            return spelling(identity.name, folds) == spelling(account.name, folds)
        # The CMS says no name. But a renewal gains no role, and a login replaces the CSRF token.
        csrf = self.profile.browser.csrf
        tokens = csrf.tokens_in(set_cookies(answer.headers, 0)) if csrf else {}
        is_login = any(visit.cookie(name) != value for name, value in tokens.items())
        return (UNKNOWN_RIGHTS in roles or roles.issuperset(identity.roles)) and not is_login

    async def _try_to_register(self, tx: Transaction, session: Session, issue: Issue) -> bool | None:
        """None if they are another session's."""
        if await self.sessions.is_taken(tx, issue.credentials, session):
            return None
        return await self.sessions.renew(tx, session, issue.credentials)

    async def _register(self, visit: Visit, session: Session, renewed: Renewed, issue: Issue, reply: Reply) -> Renewed:
        is_live = await self.database.write(partial(self._try_to_register, session=session, issue=issue))
        if is_live is not None:
            return Renewed(renewed.cms, renewed.identity, is_registered=is_live)
        # Another session got the very same token in this second. The caller keeps the one it has.
        old, new = ([c.value for c in each if c.kind == BEARER] for each in (visit.credentials, issue.credentials))
        if not (old and new and self.profile.credentials.reissue):
            raise Misfit("the CMS renewed the session with another session's credential")
        reply.rewrite(new[0], old[0])
        return renewed


def _signed_in_another() -> Refusal:
    return Refusal(Reason.FORBIDDEN, "this account must sign in on the admin's own login page")
