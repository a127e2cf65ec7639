"""The sign-in flow: every route that makes a session comes through here."""

from dataclasses import dataclass, replace

from gateway.clock import Clock
from gateway.cms.calls import Conversation
from gateway.cms.credentials import Carrier, Credential, Issue
from gateway.cms.fields import encode_fields
from gateway.cms.login import MOST_LOGIN_BYTES, LoginRequest
from gateway.cms.message import Answer, Question
from gateway.cms.profile import Profile
from gateway.cms.route import Login, Route
from gateway.cms.router import Router
from gateway.cms.session import CmsSession
from gateway.guards.attempts import ANSWER_LIMIT, Attempt, Attempts, Reservation
from gateway.guards.devices import Devices
from gateway.guards.sessions import Sessions
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.password_check import PasswordCheck
from gateway.pipeline.reception import Arrival, NobodySignedIn, Reception
from gateway.pipeline.screening import Screening
from gateway.pipeline.visit import DEVICE_COOKIE, LostReply, Visit
from gateway.proxy.cookies import sent_cookies
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

# A SAML assertion can be large.
_MOST_CALLBACK_BYTES = 2**20
_TOO_MANY_REQUESTS = 429


@dataclass
class SignIn:
    profile: Profile
    router: Router
    carrier: Carrier
    forwarder: Forwarder
    gate: Gate
    reception: Reception
    password_check: PasswordCheck
    screening: Screening
    devices: Devices
    attempts: Attempts
    sessions: Sessions
    clock: Clock

    async def run(self, visit: Visit, route: Route, rules: Login) -> Reply:
        await self.screening.refuse_if_banned(visit)
        proof = self.devices.read(visit.cookie(DEVICE_COOKIE))
        carried = await self.gate.carried_sessions(visit)
        self.gate.pass_only(visit, self._kept(visit, rules))
        cms = visit.new_cms_session()
        # A callback holds no password, and may be signed: it goes on as it came.
        login, body = None, await visit.body.read(_MOST_CALLBACK_BYTES if rules.sso else MOST_LOGIN_BYTES)
        if not rules.sso:
            login = LoginRequest.parse(
                self.profile, rules, visit.target, visit.reader.read(visit.headers, body, self.profile.dialect)
            )
            body = self._encode(visit, route, login, cms)
            self.router.confirm(route, visit.method, Target.parse(login.target), visit.headers, body, visit.reader)
        password = login.fields.get(rules.password or "") if login else None
        if route.password:
            question = Question(self.profile, visit.method, visit.target, visit.headers, body, visit.reader)
            await self.password_check.judge(visit, route.password, question, None)
            password = next(iter(question.new_passwords(route.password)), None)

        reservation = await self.attempts.reserve(Attempt(visit.caller, proof, login.name if login else None))
        try:
            reply = await self.forwarder.exchange(visit, body, ANSWER_LIMIT, login.target if login else None)
            answer = Answer(reply)
            issue = self._earned(visit, rules, answer)
            failed = not (login and login.is_blank) and answer.may_show(rules.failed)
            if not issue.credentials:
                return await self._not_signed_in(reservation, reply, failed=failed)
            has_name = bool(login and login.name is not None)
            arrival = Arrival(
                reservation,
                cms.renewed(issue.credentials),
                issue,
                carried,
                rules.members,
                bool(route.password and not route.password.is_first),
                password=password,
                sso=rules.sso,
                seems_failed=has_name and answer.may_show(rules.failed),
                seems_signed_in=not has_name or self._replaces_csrf_token(visit, answer),
            )
            try:
                if await self.reception.receive(visit, arrival, reply) or login is None:
                    return reply
            except NobodySignedIn:
                return await self._not_signed_in(reservation, reply, failed=failed)
        except Refusal as refusal:
            if visit.lost_reply:
                await self.attempts.count(reservation, failed=visit.lost_reply is LostReply.TOO_LARGE)
            elif not refusal.follows_failure:
                await self.reception.release(reservation)
            raise
        return await self._as_wrong_password(visit, route, login, cms)

    async def check_for_undeclared(self, visit: Visit, reply: Reply) -> None:
        """Where the public site honours the cookie, a plugin's own login form may sign in members, and nobody else."""
        if not self.carrier.everywhere:
            return
        issue = self.carrier.issued(Answer(reply), self.clock.now())
        if issue.credentials and not await self.sessions.find(issue.credentials):
            attempt = Attempt(visit.caller, self.devices.read(visit.cookie(DEVICE_COOKIE)), None)
            cms = visit.new_cms_session().renewed(issue.credentials)
            reservation = Reservation(attempt, None, None, self.clock.now())
            await self.reception.receive(
                visit, Arrival(reservation, cms, issue, members=True, members_only=True), reply
            )

    def _kept(self, visit: Visit, rules: Login) -> list[Credential]:
        """A callback or a second step finds its state in the session that the first step began."""
        if not (visit.only_reported or rules.confirms or (rules.sso and not self.carrier.everywhere)):
            return []
        self.gate.drop_ended_cookies(visit)
        cookies = [found for found in self.carrier.presented(visit.headers, visit.target) if found.is_cookie]
        return list({cookie.kind: cookie for cookie in cookies}.values())

    def _earned(self, visit: Visit, rules: Login, answer: Answer) -> Issue:
        issue = self.carrier.issued(answer, self.clock.now())
        if answer.shows(rules.pending):
            return replace(issue, credentials=())
        if answer.shows(rules.confirms):
            return replace(issue, credentials=issue.credentials or tuple(visit.credentials))
        # A cookie that the CMS merely sends back was not issued here, and must not become good by that.
        return replace(issue, credentials=tuple(found for found in issue.credentials if found not in visit.credentials))

    def _replaces_csrf_token(self, visit: Visit, answer: Answer) -> bool:
        """As a login does, where the profile names one. A malformed token is replaced on any request."""
        if (csrf := self.profile.browser.csrf) is None:
            return True
        old = [cookie.value for cookie in sent_cookies(visit.headers) if cookie.name == csrf.cookie]
        new = answer.select(f"cookie.{csrf.cookie}")
        are_sound = all(value.isascii() and value.isalnum() and {len(value)} == set(map(len, new)) for value in old)
        return bool(old) and are_sound and set(old).isdisjoint(new)

    def _encode(self, visit: Visit, route: Route, login: LoginRequest, cms: CmsSession) -> bytes:
        return encode_fields(login.fields | Conversation(cms).fill_all(route.set), self.profile.encoding, visit.headers)

    async def _not_signed_in(self, reservation: Reservation, reply: Reply, *, failed: bool) -> Reply:
        if failed or reply.status != _TOO_MANY_REQUESTS:
            await self.attempts.count(reservation, failed=failed)
        else:
            await self.reception.release(reservation)
        return reply

    async def _as_wrong_password(self, visit: Visit, route: Route, login: LoginRequest, cms: CmsSession) -> Reply:
        """Only the CMS can word its own refusal to the letter."""
        if visit.only_reported:
            raise Refusal(Reason.ACCOUNT_LOCKED)
        body = self._encode(visit, route, login.with_wrong_password(), cms)
        reply = await self.forwarder.exchange(visit, body, ANSWER_LIMIT, login.target)
        answer = Answer(reply)
        if self.carrier.issued(answer, self.clock.now()).credentials and not answer.may_show(login.rules.failed):
            raise Refusal(Reason.ACCOUNT_LOCKED)
        return reply
