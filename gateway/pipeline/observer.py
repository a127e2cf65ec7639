"""Forwards a request that may renew a session, set a password or change an account, with the checks around it."""

from contextlib import AsyncExitStack
from dataclasses import dataclass, replace

from gateway.clock import Clock
from gateway.cms.bodies import without_files
from gateway.cms.message import Answer, Question
from gateway.cms.profile import Profile
from gateway.cms.route import Route
from gateway.cms.session import CmsSession
from gateway.guards.attempts import ANSWER_LIMIT
from gateway.pipeline.account_watch import AccountWatch
from gateway.pipeline.current_password import CurrentPassword
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.password_watch import PasswordRequest, PasswordWatch
from gateway.pipeline.renewal import Renewals
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal


@dataclass(kw_only=True)
class Observer:
    profile: Profile
    forwarder: Forwarder
    current_password: CurrentPassword
    renewals: Renewals
    account_watch: AccountWatch
    password_watch: PasswordWatch
    clock: Clock

    async def exchange(self, visit: Visit, route: Route, body: bytes, cms: CmsSession | None, limit: float) -> Reply:
        """The body is read first, so one that cannot be is refused before the CMS acts on it."""
        session, fields = visit.session, await without_files(visit.headers, body)
        question = Question(self.profile, visit.method, visit.target, visit.headers, fields, visit.reader)
        password, accounts, renewed = None, None, None
        async with AsyncExitStack() as stack:
            if await stack.enter_async_context(self.current_password.counting(visit, route, question)):
                limit = min(limit, ANSWER_LIMIT)
            if rules := route.password:
                if session and session.impersonates and any(question.new_passwords(rules)):
                    raise Refusal(Reason.FORBIDDEN, "switch back to your own account to set a password")
                new = await self.password_watch.check.judge(visit, rules, question, cms)
                if not rules.is_first and any(question.new_passwords(rules)):
                    password = PasswordRequest(route, rules, question, new, cms)
            if route.account and question.meets(route.account.where):
                accounts = await self.account_watch.before(visit, route.account, question, cms)
            roles = await self.renewals.roles_before(session, cms) if session and cms and route.renews else frozenset()
            if session and route.renews and (password or not visit.only_reads):
                await stack.enter_async_context(self.renewals.expected(session, limit))

            reply = await self.forwarder.exchange(visit, body, limit)
            answer = question.reply = Answer(reply)
            issue = self.renewals.carrier.issued(answer, self.clock.now()) if route.renews else None
            # Whose an impersonating session is, the check on undeclared credentials knows.
            if session and cms and issue and issue.credentials and not session.impersonates:
                renewed = await self.renewals.renew(visit, session, cms, issue, reply, roles=roles)

        if password and answer.shows(route.ok):
            await self.password_watch.after(
                visit, replace(password, was_renewed=bool(renewed and renewed.identity)), reply
            )
        if accounts:
            newest = renewed.cms if renewed else cms
            await self.account_watch.after(visit, accounts, question, newest, seems_done=answer.may_show(route.ok))
        if session and renewed:
            await self.renewals.conclude(session, renewed)
        return reply
