"""The sign-in flow: every route that makes a session comes through here."""

import asyncio
from dataclasses import dataclass, replace

from gateway.cms.conversation import Conversation
from gateway.cms.credential import Credential
from gateway.cms.credentials import Carrier, Issue
from gateway.cms.fields import content_type_of, encode_fields
from gateway.cms.guess import GuessScanner, is_password_field
from gateway.cms.login import MOST_LOGIN_BYTES, LoginRequest
from gateway.cms.message import Answer, Question
from gateway.cms.names import likeness
from gateway.cms.profile import Encoding, Profile
from gateway.cms.route import Login, Route
from gateway.cms.router import Router
from gateway.cms.session import CmsSession
from gateway.guards.attempts import ANSWER_LIMIT, Attempt, Attempts, Reservation
from gateway.guards.devices import Devices
from gateway.guards.sessions import Sessions
from gateway.pipeline.api_tokens import ApiTokens
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.gate import Gate
from gateway.pipeline.issuance import Issuance
from gateway.pipeline.password_check import PasswordCheck
from gateway.pipeline.reception import Arrival, NobodySignedIn, Reception
from gateway.pipeline.screening import Screening
from gateway.pipeline.visit import DEVICE_COOKIE, LostReply, Visit
from gateway.proxy.escapes import split_query
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

# A SAML assertion can be large.
_MOST_CALLBACK_BYTES = 2**20
_TOO_MANY_REQUESTS = 429
_REDIRECTS = (302, 303)
_SHORTEST_TOKEN = 16


@dataclass
class SignIn:
    profile: Profile
    router: Router
    carrier: Carrier
    forwarder: Forwarder
    gate: Gate
    issuance: Issuance
    tokens: ApiTokens
    reception: Reception
    password_check: PasswordCheck
    screening: Screening
    devices: Devices
    attempts: Attempts
    sessions: Sessions

    async def run(self, visit: Visit, route: Route, rules: Login) -> Reply:
        await self.screening.refuse_if_banned(visit)
        proof = self.devices.read(visit.cookie(DEVICE_COOKIE))
        carried = await self.gate.carried_sessions(visit)
        visit.target = self.carrier.without_credentials(visit.target)
        cms = visit.new_cms_session()
        # A callback holds no password, and may be signed: it goes on as it came.
        login, body = None, await visit.body.read(_MOST_CALLBACK_BYTES if rules.sso else MOST_LOGIN_BYTES)
        if not rules.sso:
            login = LoginRequest.parse(
                self.profile, rules, visit.target, visit.reader.read(visit.headers, body, self.profile.dialect)
            )
            body = self._encode(visit, route, login, cms)
            self.router.confirm(route, visit.method, Target.parse(login.target), visit.headers, body, visit.reader)
        if self.profile.login_forms and not route.password:
            await self._refuse_second_guess(visit, body, login)
        password = login.fields.get(rules.password or "") if login else None
        if route.password:
            question = Question(self.profile, visit.method, visit.target, visit.headers, body, visit.reader)
            await self.password_check.judge(visit, route.password, question, None)
            password = next(iter(question.new_passwords(route.password)), None)

        reservation = await self.attempts.reserve(Attempt(visit.caller, proof, login.name if login else None))
        try:
            # Only now, since it may take calls to the CMS.
            self.gate.pass_only(visit, await self._kept(visit, rules))
            reply, issue = await self._exchange(visit, rules, body, login.target if login else None)
            answer = Answer(reply)
            looks_signed_in = self.issuance.looks_like_a_login(visit, answer, issue)
            is_open = answer.surely_shows(rules.pending) or (
                rules.is_foreign and self.profile.browser.csrf and looks_signed_in
            )
            failed = not (is_open or (login and login.is_blank)) and answer.may_show(rules.failed)
            if rules.is_foreign and await self._gives_token(visit, reply, reservation):
                failed = False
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
                seems_signed_in=not has_name or looks_signed_in,
                is_unusual=has_name and reply.status not in _REDIRECTS,
                has_token=has_name and self._has_token(visit),
                is_foreign=rules.is_foreign,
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

    async def _refuse_second_guess(self, visit: Visit, body: bytes, login: LoginRequest | None) -> None:
        """A plugin that takes its own form on any path would try it first, and it would be counted for nobody."""
        scanner = GuessScanner(visit.headers, visit.target.query, self.profile.dialect)
        await scanner.read(body)
        guess, own = scanner.guess, likeness((login and login.name) or "")
        declared = bool(login and is_password_field(login.rules.password or ""))
        if guess and scanner.passwords > declared and (guess.is_muddled or {*map(likeness, guess.names)} != {own}):
            raise Refusal(Reason.BAD_REQUEST, "the request holds another form's name and password too")

    async def _gives_token(self, visit: Visit, reply: Reply, reservation: Reservation) -> bool:
        name, reception = reservation.attempt.name or "", self.reception
        editor = await reception.database.query(lambda tx: reception.accounts.editor_by(tx, name))
        return await self.tokens.screen(visit, reply, at_editor=editor is not None)

    def _has_token(self, visit: Visit) -> bool:
        """Whether the query may hold one, as a link that signs in does."""
        usual = {panel.return_parameter for panel in self.profile.browser.panels}
        return any(key not in usual and len(value) >= _SHORTEST_TOKEN for key, value in split_query(visit.target.query))

    async def _kept(self, visit: Visit, rules: Login) -> list[Credential]:
        """A callback or a second step finds its state in the session that the first step began."""
        has_state = visit.only_reported or rules.confirms or (rules.sso and not self.carrier.everywhere)
        # A visitor's session may hold the form's CSRF token, or a cart.
        if not (has_state or self.profile.browser.csrf):
            return []
        self.gate.drop_ended_cookies(visit)
        cookies = [found for found in self.carrier.presented(visit.headers, visit.target) if found.is_cookie]
        cookies = list({cookie.kind: cookie for cookie in cookies}.values())
        return cookies if has_state or await self._is_visitor_s(visit, cookies) else []

    async def _is_visitor_s(self, visit: Visit, cookies: list[Credential]) -> bool:
        """With a session that has rights, a wrong password could pass for a right one."""
        if not cookies or await self.sessions.find(cookies):
            return False
        identity = await self.issuance.who(visit.new_cms_session().renewed(cookies))
        return not (identity and (identity.roles or identity.unsure_roles or identity.name))

    async def _exchange(self, visit: Visit, rules: Login, body: bytes, target: str | None) -> tuple[Reply, Issue]:
        reply = await self.forwarder.exchange(visit, body, ANSWER_LIMIT, target)
        issue = await self._earned(visit, rules, Answer(reply))
        is_signed = any(self.carrier.cookies.owner_in(each.value) for each in issue.credentials)
        if is_signed and rules.password and await self.sessions.find(issue.credentials):
            # Such cookies differ only by the second in which they were made.
            await asyncio.sleep(1)
            reply = await self.forwarder.exchange(visit, body, ANSWER_LIMIT, target)
            issue = await self._earned(visit, rules, Answer(reply))
        return reply, issue

    async def _earned(self, visit: Visit, rules: Login, answer: Answer) -> Issue:
        issue = self.issuance.known(answer)
        # On a form of the site's own, the caller may choose where the reply leads. So there the CMS is asked.
        if not rules.is_foreign and answer.surely_shows(rules.pending):
            return replace(issue, credentials=())
        if answer.shows(rules.confirms):
            return replace(issue, credentials=issue.credentials or tuple(visit.credentials))
        if rules.is_foreign or not answer.may_show(rules.failed):
            is_lacking = not issue.credentials and answer.status < 400 and not rules.is_foreign
            issue = await self.issuance.found(visit, answer, under_any_name=is_lacking)
            issue = issue if issue.credentials else self.issuance.supposed(visit, answer)
        return replace(issue, credentials=tuple(found for found in issue.credentials if self._is_new(visit, found)))

    def _is_new(self, visit: Visit, found: Credential) -> bool:
        """A session that the CMS merely sends back was not issued here, and must not become good by that."""
        owner_in = self.carrier.cookies.owner_in
        is_same_owner = (owner := owner_in(found.value)) and owner == owner_in(visit.cookie(found.kind) or "")
        return found not in visit.credentials and not is_same_owner

    def _encode(self, visit: Visit, route: Route, login: LoginRequest, cms: CmsSession) -> bytes:
        encoding = self.profile.encoding
        if login.rules.is_foreign:
            encoding = Encoding.JSON if content_type_of(visit.headers)[0] == "application/json" else Encoding.FORM
        return encode_fields(login.fields | Conversation(cms).fill_all(route.set), encoding, visit.headers)

    async def _not_signed_in(self, reservation: Reservation, reply: Reply, *, failed: bool) -> Reply:
        if failed or reply.status != _TOO_MANY_REQUESTS:
            await self.attempts.count(reservation, failed=failed)
        else:
            await self.reception.release(reservation)
            if hint := self.profile.login_forms and self.profile.login_forms.limit_hint:
                self.reception.log.warning("cms_limits_logins", hint=hint)
        return reply

    async def _as_wrong_password(self, visit: Visit, route: Route, login: LoginRequest, cms: CmsSession) -> Reply:
        """Only the CMS can word its own refusal to the letter."""
        if visit.only_reported:
            raise Refusal(Reason.ACCOUNT_LOCKED)
        body = self._encode(visit, route, login.with_wrong_password(), cms)
        reply = await self.forwarder.exchange(visit, body, ANSWER_LIMIT, login.target)
        answer = Answer(reply)
        issued = list(self.issuance.known(answer).credentials)
        if issued and not (answer.may_show(login.rules.failed) and await self._is_visitor_s(visit, issued)):
            raise Refusal(Reason.ACCOUNT_LOCKED)
        return reply
