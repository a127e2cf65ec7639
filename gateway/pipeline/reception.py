"""The second half of a sign-in: the CMS has said yes. Finds out to whom, and lets its reply out or not."""

import asyncio
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from urllib.parse import urlsplit

from structlog.typing import FilteringBoundLogger

from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation, Misfit
from gateway.cms.credential import BEARER, Credential
from gateway.cms.credentials import Issue
from gateway.cms.passwords import as_hashed
from gateway.cms.prefix import Prefix
from gateway.cms.profile import Profile
from gateway.cms.session import CmsSession, Identity
from gateway.guards.accounts import Accounts
from gateway.guards.admission import Admission, Admitted, Applicant, Challenged, Taken, TurnedDown
from gateway.guards.attempts import Attempt, Attempts, Reservation
from gateway.guards.devices import Devices
from gateway.guards.factors.proofs import Passed
from gateway.guards.learned_cookies import LearnedCookies
from gateway.guards.logouts import Logouts
from gateway.guards.passwords import Passwords
from gateway.guards.verification import Verifier
from gateway.operations.challenges import ChallengeDesk
from gateway.pipeline.caching import add_cookies
from gateway.pipeline.held import HeldSignIn
from gateway.pipeline.visit import DEVICE_COOKIE, REASON_COOKIE, SESSION_COOKIE, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database, DatabaseUnavailable

# Tells the injected script, in a single-page panel, that there is now a session to watch.
STARTED_HEADER = "X-Gateway-Session"
_MOST_REISSUES = 10
_ELSEWHERE = "a panel under allowed_origins cannot ask for it; serve the panel through the gateway, at public_url"


@dataclass(frozen=True)
class Arrival:
    reservation: Reservation
    cms: CmsSession
    issue: Issue
    carried_sessions: frozenset[str] = frozenset()
    # Whether the site's members come through this door.
    members: bool = False
    set_password: bool = False
    # On a route that nobody declared, the CMS has been asked already.
    identity: Identity | None = None
    # The form is the site's own, and may take other names than the CMS's.
    is_foreign: bool = False
    password: str | None = field(default=None, repr=False)
    sso: bool = False
    # What the reply to a password looks like. A site may give a session to any visitor, after a wrong one too.
    seems_failed: bool = False
    seems_signed_in: bool = True
    # A middleware may have signed in another account than the one typed: the reply is no redirect, or a token came too.
    is_unusual: bool = False
    has_token: bool = False


class NobodySignedIn(Exception):
    """The credential that came with the reply is a visitor's."""


@dataclass
class Reception:
    profile: Profile
    cms: CmsCalls
    accounts: Accounts
    devices: Devices
    attempts: Attempts
    admission: Admission
    logouts: Logouts
    challenges: ChallengeDesk
    passwords: Passwords
    verifier: Verifier
    learned: LearnedCookies
    database: Database
    log: FilteringBoundLogger

    async def receive(self, visit: Visit, arrival: Arrival, reply: Reply) -> bool:
        """Dresses the reply, or raises. False means: answer as if the password had been wrong."""
        try:
            applicant = await self._identify(arrival, reply)
            if applicant is None:
                await self.release(arrival.reservation)
                return True
            await self.learned.learn(arrival.issue.new_scopes, from_editor=not applicant.is_member)
            decision, _ = await self._decide(applicant, reply)
        except Refusal as refusal:
            if isinstance(refusal, Misfit):
                hint = "A sign-in was withheld. Check upstream.profile and upstream.admin_path against the CMS."
                self.log.error("profile_misfit", cause=refusal.cause, hint=hint)
            await self.discard(arrival.cms)
            raise
        if isinstance(decision, TurnedDown):
            await self.discard(arrival.cms)
            if decision.refusal:
                raise decision.refusal
            return False
        if isinstance(decision, Challenged):
            challenge = await self.challenges.begin(decision.challenge_id, visit.speaking)
            is_elsewhere = (
                visit.headers.get("Sec-Fetch-Site") in ("same-site", "cross-site") and not visit.is_navigation
            )
            raise Refusal(
                Reason.SECOND_FACTOR_REQUIRED, _ELSEWHERE if is_elsewhere else None, details=challenge.as_json()
            )
        self._welcome(visit, reply, arrival.issue.lifetime, applicant, decision)
        return True

    async def complete(self, visit: Visit, passed: Passed, *, trust: bool) -> tuple[Reply, CmsSession]:
        """Lets out the reply that was held back for a second factor."""
        held = HeldSignIn.from_bytes(passed.held.reply)
        attempt = Attempt(visit.caller, self.devices.read(visit.cookie(DEVICE_COOKIE)), held.typed_name)
        applicant = Applicant(
            Reservation(attempt, None, None, passed.since),
            held.identity,
            passed.held.cms,
            own_cookie=_new_cookie(),
            carried_sessions=held.carried_sessions,
            set_password=False,
            is_member=False,
            registered=True,
            passed_as=passed.account_id,
            trust=trust,
            password=held.password,
            sso=held.sso,
            mark=held.mark,
            spent=passed.spent,
        )
        try:
            decision, cms = await self._decide(applicant, held.reply)
            if not isinstance(decision, Admitted):
                raise (isinstance(decision, TurnedDown) and decision.refusal) or Refusal(Reason.CHALLENGE_UNKNOWN)
        except Refusal:
            await self.discard(applicant.cms)
            raise
        self._welcome(visit, held.reply, held.cookie_lifetime, applicant, decision)
        return held.reply, cms

    async def release(self, reservation: Reservation) -> None:
        if reservation.strikes and self.database.up:
            await self.database.write(lambda tx: self.attempts.release(tx, reservation))

    async def _identify(self, arrival: Arrival, reply: Reply) -> Applicant | None:
        """None for a session that is nobody's, such as a failed callback leaves. It stays out of the registry."""
        attempt = arrival.reservation.attempt
        identity = arrival.identity or await self._whoami(arrival)
        roles = identity.roles + identity.unsure_roles
        is_member = self.profile.has_no_rights(roles) if arrival.members else self.profile.is_member(roles)
        if not identity.name:
            if is_member and arrival.members:
                return None
            raise Misfit("the CMS did not say who signed in")
        if self.profile.tells_id and not identity.cms_id:
            identity = await self.database.query(partial(self.accounts.with_known_id, identity=identity))
        typed = as_hashed(arrival.password or "", self.profile.password_fold)
        password, mark = None, self.devices.mark(identity.cms_id or identity.name, typed)
        if not is_member:
            account = await self.database.query(lambda tx: self.accounts.find(tx, identity.cms_id, identity.name))
            password = await self.passwords.fingerprint(account, arrival.password) if arrival.password else None
            if account and self.admission.single_session.rejects:
                # A session that the CMS has dropped, as after a reset, must not keep the owner out.
                await self.verifier.verify_account(account)
        return Applicant(
            arrival.reservation,
            identity,
            arrival.cms,
            own_cookie=_new_cookie(),
            carried_sessions=arrival.carried_sessions,
            set_password=arrival.set_password,
            is_member=is_member,
            password=password,
            sso=arrival.sso,
            mark=mark,
            is_undeclared=arrival.identity is not None,
            registered=not is_member or self.profile.credentials.everywhere or BEARER in arrival.cms.newest,
            to_hold=HeldSignIn(
                reply,
                identity,
                attempt.name,
                arrival.issue.lifetime,
                arrival.carried_sessions,
                password,
                arrival.sso,
                mark,
            ).to_bytes,
        )

    async def _whoami(self, arrival: Arrival) -> Identity:
        """The name that was typed is believed only if a probe or the reply shows a sign-in."""
        try:
            talk = await self.cms.ask_who(Conversation(arrival.cms, tries_after_crash=True))
        except Misfit as misfit:
            if arrival.seems_failed and misfit.turned_down:
                raise NobodySignedIn from None
            raise
        identity = self.cms.identity_in(talk, arrival.reservation.attempt.name)
        is_in_doubt = identity.roles and (not identity.name or arrival.is_unusual or arrival.has_token)
        if not self.profile.tells_name and (arrival.is_foreign or is_in_doubt):
            if name := await self.cms.name_of(arrival.cms):
                return replace(identity, name=name)
            if identity.roles and arrival.has_token and self.profile.identify:
                raise Refusal(Reason.FORBIDDEN, "the CMS does not say who signed in; open the login page with no query")
        can_show = any(call.role or "name" in call.take for call in self.profile.whoami)
        is_shown = identity.roles or identity.cms_id or self.cms.name_in(talk)
        if is_shown or not can_show or (arrival.seems_signed_in and not arrival.seems_failed):
            return identity
        if identity.unsure_roles and not arrival.seems_failed:
            raise Misfit("the CMS did not show whether anyone signed in")
        raise NobodySignedIn

    async def _decide(
        self, applicant: Applicant, reply: Reply
    ) -> tuple[Admitted | TurnedDown | Challenged, CmsSession]:
        for _ in range(_MOST_REISSUES):
            decision = await self.database.write(partial(self.admission.decide, applicant=applicant))
            if not isinstance(decision, Taken):
                return decision, applicant.cms
            cms, reservation = (
                await self._reissue(applicant.cms, reply),
                replace(applicant.reservation, made_at=decision.at),
            )
            applicant = replace(applicant, cms=cms, reservation=reservation, set_password=False)
        raise Refusal(Reason.RATE_LIMITED, retry_after=5)

    async def _reissue(self, cms: CmsSession, reply: Reply) -> CmsSession:
        call = self.profile.credentials.reissue
        if any(rule.owner_keys for rule in self.profile.credentials.cookies):
            raise Refusal(Reason.RATE_LIMITED, "two sign-ins in one second got the same cookie", retry_after=1)
        if call is None or BEARER not in cms.newest:
            raise Misfit("the CMS gave this login the credential of another session")
        # Such tokens differ only by the second in which they were made.
        await asyncio.sleep(1)
        renewed = (await self.cms.run([call], Conversation(cms))).session
        reply.rewrite(cms.newest[BEARER], renewed.newest[BEARER])
        return renewed

    async def discard(self, cms: CmsSession) -> None:
        # Nobody holds its credentials, so there is no harm if this fails.
        with suppress(DatabaseUnavailable):
            await self.logouts.end_now(cms)

    def _welcome(
        self, visit: Visit, reply: Reply, lifetime: float | None, applicant: Applicant, admitted: Admitted
    ) -> None:
        cookies = [visit.device_cookie(self.devices.write(admitted.proof))]
        if applicant.is_member:
            self._lead_away_from_panel(visit, reply)
        else:
            # It lives as long as the CMS's own cookie, so that closing the browser means the same for both.
            cookies += visit.session_cookies(applicant.own_cookie.value, lifetime)
            reply.headers[STARTED_HEADER] = "started"
        if visit.cookie(REASON_COOKIE):
            cookies.append(visit.own_cookie(REASON_COOKIE, ""))
        add_cookies(reply, cookies)

    def _lead_away_from_panel(self, visit: Visit, reply: Reply) -> None:
        """The CMS may send a member to a page of the admin, where only a refusal waits."""
        if visit.only_reported:
            return
        with suppress(ValueError):
            path = urlsplit(reply.headers.get("Location", "")).path
            inside = path.removeprefix(visit.base_path) if path.startswith(f"{visit.base_path}/") else ""
            prefix, browser = Prefix.of(self.profile.prefix, inside), self.profile.browser
            page = prefix.remove_from(inside) if prefix else inside
            if page not in browser.member_pages and any(f"{page}/".startswith(f"{p.path}/") for p in browser.panels):
                reply.headers["Location"] = f"{visit.base_path}/"


def _new_cookie() -> Credential:
    return Credential(SESSION_COOKIE, secrets.token_urlsafe(32))
