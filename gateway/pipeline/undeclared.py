"""A credential from a route that nobody declared: a visitor's, a renewal, or a sign-in like any other."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from structlog.typing import FilteringBoundLogger

from gateway.cms.conversation import Misfit
from gateway.cms.credentials import Issue
from gateway.cms.login import MOST_LOGIN_BYTES
from gateway.cms.message import Answer
from gateway.cms.profile import Profile
from gateway.cms.session import CmsSession, Identity
from gateway.config.settings import UndeclaredLogins
from gateway.events.log import about
from gateway.guards.attempts import ANSWER_LIMIT, Attempt, Reservation
from gateway.pipeline.caching import add_cookies
from gateway.pipeline.gate import Gate
from gateway.pipeline.guesses import Guesses, Tally
from gateway.pipeline.issuance import Issuance
from gateway.pipeline.passage import Passage
from gateway.pipeline.reception import Arrival, Reception
from gateway.pipeline.renewal import Renewals
from gateway.pipeline.visit import DEVICE_COOKIE, Visit
from gateway.proxy.cookies import sent_cookies, set_cookies, withhold_cookies
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.database import DatabaseUnavailable
from gateway.store.sessions import Session

_DECLARE = "list this form under upstream.logins, or a single sign-on's callback under upstream.sso_callbacks"
_DECLARE_OR_IDENTIFY = f"{_DECLARE}; where no name is typed, add an `identify` call to upstream.profile"
# For so long, a cookie that holds a member's session is let out again without asking.
_MEMBER_FOR = 60.0
_MOST_MEMBERS = 10_000


class Verdict(Enum):
    NOBODY = auto()
    # Perhaps not the one whose name was counted.
    MEMBER = auto()
    SIGNED_IN = auto()
    # An editor's password was right, and has to look wrong.
    BARRED = auto()


@dataclass(kw_only=True)
class UndeclaredCredentials:
    profile: Profile
    policy: UndeclaredLogins
    issuance: Issuance
    gate: Gate
    passage: Passage
    renewals: Renewals
    reception: Reception
    guesses: Guesses
    log: FilteringBoundLogger
    _members: dict[tuple[str, ...], float] = field(default_factory=dict)

    async def judge(self, visit: Visit, reply: Reply, tally: Tally | None) -> Verdict:
        """Dresses the reply, or raises."""
        if "Set-Cookie" not in reply.headers:
            return Verdict.NOBODY
        issue = self.issuance.known(Answer(reply))
        if issue.deleted and not visit.session:
            await self._note_logout(visit, reply)
        if owner := self._owner_of(visit, reply):
            if self._members.get(owner, 0) > self.issuance.clock.now():
                return Verdict.MEMBER if tally and self._is_login(visit, reply) else Verdict.NOBODY
            if await self._continues_session(visit, issue, reply, owner):
                return Verdict.NOBODY
        try:
            issue, identity = await self._identify(visit, reply)
        except Refusal:
            if tally or self.issuance.carrier.everywhere:
                raise
            # A visitor's page must not fail because the admin does.
            return self._withhold(visit, reply)
        if identity is None or (not identity.name and self._is_member(identity)):
            self._note_member(owner)
            return Verdict.MEMBER if tally and self._is_login(visit, reply) else Verdict.NOBODY
        if owner and any(
            self.issuance.carrier.cookies.owner_in(each.value) == owner for each in sent_cookies(visit.headers)
        ):
            # No sign-in: the CMS has signed anew a cookie of no live session, which may be an ended one's.
            return self._take_back(visit, reply, issue)
        return await self._receive(visit, reply, issue, identity, tally)

    async def withhold_editor_s(self, visit: Visit, reply: Reply) -> None:
        """From the answer to a wrong password, which signs in nobody unless the CMS reads other fields."""
        issue, identity = await self._identify(visit, reply)
        if identity and not self._is_member(identity):
            await self.reception.discard(visit.new_cms_session().renewed(issue.credentials))
            raise Refusal(Reason.FORBIDDEN, _DECLARE)

    def warn(self, visit: Visit, cause: str | None, account: str | None = None) -> None:
        hint = f"A sign-in was withheld. To allow it, {_DECLARE}."
        self.log.warning("undeclared_door", account=account, cause=cause, hint=hint, **about(visit.caller))

    async def _identify(self, visit: Visit, reply: Reply) -> tuple[Issue, Identity | None]:
        issue = await self.issuance.found(visit, Answer(reply))
        if not self._is_fresh(visit, issue):
            return issue, None
        if self.issuance.carrier.lacks_bearer(issue.credentials):
            await reply.load()
            issue = self.issuance.known(Answer(reply))
        identity = await self.issuance.who(visit.new_cms_session().renewed(issue.credentials))
        if identity is None and self.issuance.carrier.lacks_bearer(issue.credentials):
            self.warn(visit, "the reply has the admin's cookie, and no token that the profile can find")
        if identity and identity.unsure_roles and not (identity.roles or identity.name):
            raise Misfit("the CMS did not show whether anyone signed in")
        return issue, identity

    async def _receive(
        self, visit: Visit, reply: Reply, issue: Issue, identity: Identity, tally: Tally | None
    ) -> Verdict:
        cms, is_member = visit.new_cms_session().renewed(issue.credentials), self._is_member(identity)
        try:
            if not self.profile.tells_name:
                identity = replace(identity, name=await self.issuance.cms.name_of(cms) or "")
            if tally and not is_member and (tally.barred or not self.guesses.was_counted_for(tally, identity)):
                await self.reception.discard(cms)
                return Verdict.BARRED
            session = await self.gate.session_if_any(visit)
            if session and not issue.is_ambiguous and self._is_of(session, identity, is_member=is_member):
                await self.renewals.adopt(session, issue, reply)
                return Verdict.SIGNED_IN
            await self._require_leave(visit, identity, session, tally, is_member=is_member)
            await reply.load()
        except Refusal:
            await self.reception.discard(cms)
            raise
        return await self._sign_in(visit, reply, cms, issue, identity, tally)

    async def _require_leave(
        self, visit: Visit, identity: Identity, session: Session | None, tally: Tally | None, *, is_member: bool
    ) -> None:
        cause = None
        if session and not session.member and not (tally and await self._needs_no_session(visit, identity)):
            cause = "sign out first; a route that switches accounts belongs under upstream.impersonation_paths"
        elif is_member:
            return
        elif self.policy is UndeclaredLogins.REFUSE:
            cause = "this account must sign in on the admin's own login page, under upstream.undeclared_logins: refuse"
        elif not identity.name:
            cause = f"the CMS does not say who signed in; {_DECLARE if tally else _DECLARE_OR_IDENTIFY}"
        if cause:
            self.warn(visit, cause, identity.name or None)
            raise Refusal(Reason.FORBIDDEN, cause)
        self.gate.screening.refuse_if_abroad(visit)
        await self.gate.screening.refuse_if_banned(visit)

    async def _needs_no_session(self, visit: Visit, identity: Identity) -> bool:
        """Else the password was only for show, and the caller's session is what earned the credential."""
        body = await visit.body.peek(MOST_LOGIN_BYTES)
        if body is None or visit.only_reported:
            return visit.only_reported
        bare = replace(visit, headers=visit.headers.copy(), session=None)
        self.gate.pass_only(bare, ())
        issue, other = await self._identify(bare, await self.passage.forwarder.exchange(bare, body, ANSWER_LIMIT))
        if other is None or (not other.name and self._is_member(other)):
            return False
        cms = bare.new_cms_session().renewed(issue.credentials)
        name = other.name if self.profile.tells_name else await self.issuance.cms.name_of(cms)
        await self.reception.discard(cms)
        return name == identity.name

    async def _sign_in(
        self, visit: Visit, reply: Reply, cms: CmsSession, issue: Issue, identity: Identity, tally: Tally | None
    ) -> Verdict:
        # A typed name becomes one of the account's own, and the caller may have added any.
        own = tally if tally and self.guesses.is_own_name(tally, identity) else None
        attempt = Attempt(visit.caller, self.reception.devices.read(visit.cookie(DEVICE_COOKIE)), None)
        reservation = (own and own.reservation) or Reservation(attempt, None, None, visit.began_at)
        carried, password = await self.gate.carried_sessions(visit), own.guess.password if own else None
        arrival = Arrival(reservation, cms, issue, carried, members=True, password=password, identity=identity)
        try:
            if not await self.reception.receive(visit, arrival, reply):
                return Verdict.BARRED
        except Refusal as refusal:
            if tally and refusal.reason in (Reason.ACCOUNT_LOCKED, Reason.DATABASE_UNAVAILABLE):
                return Verdict.BARRED
            raise
        return Verdict.MEMBER if self._is_member(identity) and not own else Verdict.SIGNED_IN

    def _is_of(self, session: Session, identity: Identity, *, is_member: bool) -> bool:
        """Whether the CMS takes the new credential for the one that the session was."""
        account = session.impersonates or session.account
        is_same_side = session.impersonates is not None or session.member == is_member
        return is_same_side and identity.is_account(account.cms_id, account.name, self.profile.names.fold)

    def _is_member(self, identity: Identity) -> bool:
        return self.profile.has_no_rights(identity.roles + identity.unsure_roles)

    def _is_fresh(self, visit: Visit, issue: Issue) -> bool:
        owner_in = self.issuance.carrier.cookies.owner_in
        return any(
            each not in visit.renewed and visit.cookie(each.kind) != each.value and owner_in(each.value) != ()
            for each in issue.credentials
        )

    def _is_login(self, visit: Visit, reply: Reply) -> bool:
        answer = Answer(reply)
        return bool(self.profile.browser.csrf) and self.issuance.looks_like_a_login(
            visit, answer, self.issuance.supposed(visit, answer)
        )

    def _owner_of(self, visit: Visit, reply: Reply) -> tuple[str, ...] | None:
        """Where the cookie holds the session itself, and so is new after every change to it."""
        owners = {self.issuance.carrier.cookies.owner_in(cookie.value) for cookie in set_cookies(reply.headers, 0)}
        named = [owner for owner in owners if owner]
        return named[0] if len(named) == 1 and not visit.renewed else None

    def _note_member(self, owner: tuple[str, ...] | None) -> None:
        if owner:
            if len(self._members) >= _MOST_MEMBERS:
                self._members.clear()
            self._members[owner] = self.issuance.clock.now() + _MEMBER_FOR

    async def _continues_session(self, visit: Visit, issue: Issue, reply: Reply, owner: tuple[str, ...]) -> bool:
        owner_in = self.issuance.carrier.cookies.owner_in
        if not any(owner_in(visit.cookie(each.kind) or "") == owner for each in issue.credentials):
            return False
        # The registry vouches for the cookie that came, and the CMS for the one that goes.
        if session := await self.gate.session_if_any(visit):
            await self.renewals.adopt(session, issue, reply)
        return session is not None

    async def _note_logout(self, visit: Visit, reply: Reply) -> None:
        with suppress(DatabaseUnavailable):
            if session := await self.gate.session_if_any(visit):
                await self.passage.end_if_dropped(visit, session, reply)

    def _take_back(self, visit: Visit, reply: Reply, issue: Issue) -> Verdict:
        if not visit.only_reported:
            names = [credential.kind for credential in issue.credentials]
            withhold_cookies(reply.headers, names)
            add_cookies(reply, self.issuance.carrier.clearing(names, secure=visit.secure, host=visit.host))
        return Verdict.NOBODY

    def _withhold(self, visit: Visit, reply: Reply) -> Verdict:
        hint = "The admin did not say whose a new cookie is, so the caller did not get it. Run `admin-gateway check`."
        self.log.error("profile_misfit", hint=hint, **about(visit.caller))
        if not visit.only_reported:
            withhold_cookies(
                reply.headers, [each.kind for each in self.issuance.supposed(visit, Answer(reply)).credentials]
            )
        return Verdict.NOBODY
