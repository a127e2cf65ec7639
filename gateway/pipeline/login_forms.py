"""Forwards every request that is no declared login, and treats one that holds a name and a password as a login."""

import asyncio
import re
import time
from dataclasses import dataclass

from gateway.cms.bodies import MOST_UNAUTHENTICATED_BYTES
from gateway.cms.guess import GuessScanner, may_be_in_query, with_wrong_password
from gateway.cms.message import Answer
from gateway.cms.profile import LoginForms, Profile
from gateway.cms.route import Route
from gateway.guards.attempts import ANSWER_LIMIT
from gateway.memo import Memo
from gateway.pipeline.api_tokens import ApiTokens
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.guesses import Guesses, Tally
from gateway.pipeline.passage import Passage
from gateway.pipeline.undeclared import UndeclaredCredentials, Verdict
from gateway.pipeline.visit import LostReply, Visit
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

# Where a right password is tried and then answered as a wrong one, both answers take at least so much longer.
_PADDING = 1.0
_IN_QUERY = Memo(may_be_in_query)


@dataclass(kw_only=True)
class LoginFormWatch:
    profile: Profile
    tokens: ApiTokens
    passage: Passage
    forwarder: Forwarder
    guesses: Guesses
    undeclared: UndeclaredCredentials

    async def forward(self, visit: Visit, route: Route, within: float | None = None) -> Reply:
        rules = self.profile.login_forms
        if self.tokens.may_come_without_password(visit):
            visit.headers["Accept-Encoding"] = "identity"
        has_form = visit.method == "POST" and visit.request.body_exists
        if rules and not visit.websocket and (has_form or _IN_QUERY[visit.target.query]):
            return await self._scan_and_forward(visit, route, rules, within, has_form=has_form)
        return await self._without_guess(visit, await self.passage.forward(visit, route, within))

    async def _without_guess(self, visit: Visit, reply: Reply) -> Reply:
        if self.tokens.may_come_without_password(visit):
            await self.tokens.screen(visit, reply)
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
        if tally and tally.guess.is_muddled:
            await self._spoiled(visit)  # Refused now, if at all, and not only after a right password.
        is_spoiled = bool(tally and tally.barred and tally.at_editor and not (tally.by_editor or route.password))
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
        if re.search("html|json", reply.headers.get("Content-Type", "").lower()):
            await reply.load_if_small()
        verdict, answer = await self.undeclared.judge(visit, reply, tally), Answer(reply)
        if verdict is Verdict.NOBODY and (token := self.tokens.found_in(visit, answer)):
            verdict = await self._judge_token(visit, tally, token)
        is_pending = verdict is Verdict.NOBODY and answer.surely_shows(rules.pending)
        if is_pending and tally.barred and (tally.at_editor or tally.guess.is_muddled):
            return Verdict.BARRED
        if verdict is Verdict.SIGNED_IN:
            await self.guesses.release(tally)
        elif verdict is Verdict.MEMBER:
            await self.guesses.count(tally, failed=tally.at_editor)
        else:
            is_open = is_pending or (verdict is Verdict.NOBODY and answer.status >= 500)
            await self.guesses.count(tally, failed=not is_open)
        return verdict

    async def _judge_token(self, visit: Visit, tally: Tally, token: str) -> Verdict:
        editor = await self.tokens.editor_of(visit, token)
        may_be_editor_s = tally.at_editor or (tally.is_at_nobody_sure and not self.tokens.rules.token_owner)
        if not (editor or may_be_editor_s):
            return Verdict.MEMBER
        if tally.barred or (editor and editor.name and not self.guesses.was_counted_for(tally, editor)):
            return Verdict.BARRED
        self.tokens.require_machine(visit)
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
        if body is None and (is_barred or tally.may_be_probing):
            # It cannot be sent again, so right and wrong are both refused.
            raise Refusal(Reason.TOO_LARGE, f"a form with a password may take {MOST_UNAUTHENTICATED_BYTES // 1024} KiB")
        if is_barred:
            reply = await self.forwarder.exchange(visit, await self._spoil(visit), ANSWER_LIMIT)
            await self.undeclared.withhold_editor_s(visit, reply)
            await self.tokens.screen(visit, reply, at_editor=True)
        if padded_until and (is_barred or tally.barred or self.guesses.may_aim_at_another(tally)):
            await asyncio.sleep(padded_until - time.monotonic())
        return reply

    def _tell_operator(self, visit: Visit, tally: Tally) -> None:
        """The caller is told nothing, and locks and bans have events of their own."""
        if tally.barred is None or tally.barred.reason in (Reason.BAD_REQUEST, Reason.FORBIDDEN):
            self.undeclared.warn(visit, tally.barred.cause if tally.barred else "it was not counted under that account")

    async def _spoiled(self, visit: Visit) -> tuple[str, bytes]:
        """The query and the body, with a wrong password."""
        sent = visit.target.query, await visit.body.read(4 * MOST_UNAUTHENTICATED_BYTES)
        spoiled, passwords = with_wrong_password(visit.headers, *sent, self.profile.dialect), []
        for query, body in (sent, spoiled):
            await (scanner := GuessScanner(visit.headers, query, self.profile.dialect)).read(body)
            passwords.append(scanner.password_values)
        if not (passwords[0].isdisjoint(passwords[1]) or visit.only_reported):
            raise Refusal(Reason.BAD_REQUEST, "the form's password is written in an unusual way")
        return spoiled

    async def _spoil(self, visit: Visit) -> bytes:
        query, body = await self._spoiled(visit)
        if query != visit.target.query:
            visit.target = Target.parse(f"{visit.target.path}?{query}")
        visit.body.replace(body)
        return body
