"""Forwards every request that is no declared login, and treats one that holds a name and a password as a login."""

import asyncio
import time
from dataclasses import dataclass

from gateway.cms.bodies import MOST_UNAUTHENTICATED_BYTES
from gateway.cms.guess import GuessScanner, may_be_in_query, syntax_of, with_wrong_password
from gateway.cms.message import Answer
from gateway.cms.profile import LoginForms, Profile
from gateway.cms.route import Route
from gateway.config.values import IPNetwork, within
from gateway.guards.attempts import ANSWER_LIMIT
from gateway.memo import Memo
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.guesses import Guesses, Tally
from gateway.pipeline.passage import Passage
from gateway.pipeline.undeclared import UndeclaredCredentials, Verdict
from gateway.pipeline.visit import LostReply, Visit
from gateway.proxy.limits import TooCostly
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target, readings
from gateway.refusal import Reason, Refusal

# Where a right password is tried and then answered as a wrong one, both answers take at least so much longer.
_PADDING = 1.0
_IN_QUERY = Memo(may_be_in_query)


def _token_in(visit: Visit, answer: Answer, rules: LoginForms) -> str | None:
    try:
        return answer.first(rules.token) if answer.status < 300 else None
    except TooCostly:
        if "html" in answer.headers.get("Content-Type", "").lower():
            return None
        visit.lost_reply = LostReply.TOO_LARGE
        raise


@dataclass(kw_only=True)
class LoginFormWatch:
    profile: Profile
    machine_networks: tuple[IPNetwork, ...]
    passage: Passage
    forwarder: Forwarder
    guesses: Guesses
    undeclared: UndeclaredCredentials

    async def forward(self, visit: Visit, route: Route, within: float | None = None) -> Reply:
        rules = self.profile.login_forms
        if self._may_earn_key(visit):
            visit.headers["Accept-Encoding"] = "identity"
        has_form = visit.method == "POST" and syntax_of(visit.headers) is not None
        if rules and not visit.websocket and (has_form or _IN_QUERY[visit.target.query]):
            return await self._scan_and_forward(visit, route, rules, within, has_form=has_form)
        return await self._without_guess(visit, await self.passage.forward(visit, route, within))

    def _may_earn_key(self, visit: Visit) -> bool:
        parts = self.profile.login_forms.token_paths if self.profile.login_forms and visit.method == "POST" else ()
        return any(part in path for part in parts for path in readings(visit.target.path))

    async def _refuse_editor_s_key(self, visit: Visit, reply: Reply) -> None:
        if self.profile.login_forms and not within(visit.caller.address, self.machine_networks):
            await reply.load()
            token = Answer(reply).first(self.profile.login_forms.token)
            if token and await self.undeclared.is_editor_s_key(visit, token):
                raise Refusal(Reason.MACHINE_ACCESS_CLOSED)

    async def _without_guess(self, visit: Visit, reply: Reply) -> Reply:
        if self._may_earn_key(visit):
            await self._refuse_editor_s_key(visit, reply)
        if "Set-Cookie" in reply.headers:
            await self.undeclared.judge(visit, reply, None)
        return reply

    async def _scan_and_forward(
        self, visit: Visit, route: Route, rules: LoginForms, within: float | None, *, has_form: bool
    ) -> Reply:
        scanner, tally = GuessScanner(visit.headers, visit.target.query, self.profile.dialect), None
        body = await visit.body.peek(MOST_UNAUTHENTICATED_BYTES) if has_form else b""
        if body is None:
            await visit.body.observe(scanner.feed)
        else:
            await scanner.read(body)
            tally = await self._reserve(visit, route, scanner)
        is_spoiled = bool(tally and tally.barred and tally.at_editor and not (visit.by_editor or route.password))
        if is_spoiled:
            await self._spoil(visit)
        if tally:
            visit.headers["Accept-Encoding"] = "identity"
        try:
            reply = await self.passage.forward(visit, route, within)
            # A large body is known only now. Its reply is still held, so the count is not outrun.
            scanner.feed(b"")
            tally = tally or await self._reserve(visit, route, scanner)
            if tally is None:
                return await self._without_guess(visit, reply)
            padded_until = time.monotonic() + _PADDING
            verdict = await self._conclude(visit, reply, rules, tally)
        except Refusal:
            if tally and visit.lost_reply:
                await self.guesses.count(tally, failed=visit.lost_reply is LostReply.TOO_LARGE)
            elif tally:
                await self.guesses.release(tally)
            raise
        if verdict not in (Verdict.NOBODY, Verdict.BARRED):
            return reply
        return await self._as_failure(visit, reply, tally, verdict, None if is_spoiled else padded_until, body)

    async def _reserve(self, visit: Visit, route: Route, scanner: GuessScanner) -> Tally | None:
        return await self.guesses.reserve(visit, route, guess) if (guess := scanner.guess) else None

    async def _conclude(self, visit: Visit, reply: Reply, rules: LoginForms, tally: Tally) -> Verdict:
        if reply.headers.get("Content-Type", "").lower().startswith(("text/html", "application/json")):
            try:
                await reply.load()
            except Refusal:
                visit.lost_reply = LostReply.TOO_LARGE
                raise
        verdict, answer = await self.undeclared.judge(visit, reply, tally), Answer(reply)
        if verdict is Verdict.NOBODY and (token := _token_in(visit, answer, rules)):
            verdict = await self._judge_token(visit, rules, tally, token)
        if verdict is Verdict.SIGNED_IN:
            await self.guesses.release(tally)
        elif verdict is Verdict.MEMBER:
            await self.guesses.count(tally, failed=tally.at_editor)
        else:
            is_open = verdict is Verdict.NOBODY and (answer.status >= 500 or answer.surely_shows(rules.pending))
            await self.guesses.count(tally, failed=not is_open)
        return verdict

    async def _judge_token(self, visit: Visit, rules: LoginForms, tally: Tally, token: str) -> Verdict:
        """No session comes of it, and so no second factor: for an editor it is a key like any other."""
        owner = await self.undeclared.issuance.cms.owner_of_token(rules.token_owner, visit.new_cms_session(), token)
        editor = owner if owner and not self.profile.has_no_rights(owner.roles) else None
        if not (editor or tally.at_editor or await self.undeclared.is_editor_s_key(visit, token)):
            return Verdict.MEMBER
        if tally.barred or (editor and not self.guesses.was_counted_for(tally, editor)):
            return Verdict.BARRED
        if not within(visit.caller.address, self.machine_networks):
            raise Refusal(Reason.MACHINE_ACCESS_CLOSED)
        return Verdict.SIGNED_IN

    async def _as_failure(
        self, visit: Visit, reply: Reply, tally: Tally, verdict: Verdict, padded_until: float | None, body: bytes | None
    ) -> Reply:
        """A right password that may not sign in gets the CMS's own answer to a wrong one, and as late."""
        is_barred = verdict is Verdict.BARRED
        if is_barred or (tally.barred and tally.at_editor):
            self._tell_operator(visit, tally)
        if visit.only_reported:
            if is_barred:
                raise tally.barred or Refusal(Reason.ACCOUNT_LOCKED)
            return reply
        if body is None and (is_barred or (tally.barred and not visit.by_editor)):
            # It cannot be sent again, so right and wrong are both refused.
            raise Refusal(Reason.TOO_LARGE, f"a form with a password may take {MOST_UNAUTHENTICATED_BYTES // 1024} KiB")
        if is_barred:
            reply = await self.forwarder.exchange(visit, await self._spoil(visit), ANSWER_LIMIT)
            await self.undeclared.withhold_editor_s(visit, reply)
        if padded_until and (is_barred or tally.barred or (len(tally.guess.names) > 1 and not visit.by_editor)):
            await asyncio.sleep(padded_until - time.monotonic())
        return reply

    def _tell_operator(self, visit: Visit, tally: Tally) -> None:
        """The caller is told nothing, and locks and bans have events of their own."""
        if tally.barred is None or tally.barred.reason in (Reason.BAD_REQUEST, Reason.FORBIDDEN):
            self.undeclared.warn(visit, tally.barred.cause if tally.barred else "it was not counted under that account")

    async def _spoil(self, visit: Visit) -> bytes:
        body = await visit.body.read(4 * MOST_UNAUTHENTICATED_BYTES)
        query, body = with_wrong_password(visit.headers, visit.target.query, body, self.profile.dialect)
        if query != visit.target.query:
            visit.target = Target.parse(f"{visit.target.path}?{query}")
        visit.body.replace(body)
        return body
