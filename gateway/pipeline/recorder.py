"""Records an editor's writes, and what else the profile names, for the audit log."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from gateway.cms.bodies import MOST_UNAUTHENTICATED_BYTES, without_files
from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation
from gateway.cms.message import Answer, BodyNeeded, Question
from gateway.cms.replies import parse_json
from gateway.cms.route import Route
from gateway.cms.router import Router
from gateway.cms.terms import Extract
from gateway.cms.writes import After, State, Write
from gateway.events.bus import Events
from gateway.events.event import Event, Kind, Resource, Result
from gateway.events.redaction import CUT, redact, redact_text
from gateway.guards.accounts import Accounts
from gateway.guards.sessions import Sessions
from gateway.pipeline.visit import AccountEffect, Visit
from gateway.proxy.escapes import unquote
from gateway.proxy.limits import TooCostly
from gateway.refusal import Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.transaction import Transaction

_LONGEST_PATH = 1000
_MOST_IDS = 50
_SHOWN = (AccountEffect.CHANGED, AccountEffect.DELETED)
_ANY_WRITE = Write(path=())
_METHOD = Extract.model_validate({"from": "method"})


@dataclass
class Recorder:
    router: Router
    cms: CmsCalls
    accounts: Accounts
    sessions: Sessions
    database: Database
    events: Events

    async def rule_for(self, visit: Visit, route: Route) -> Write | None:
        """None if this request is not recorded."""
        by_editor = visit.by_editor and route.is_work
        try:
            rule = self.router.write(visit.method, visit.target, visit.headers, None, by_editor=by_editor)
        except BodyNeeded:
            body = await _parsable(visit)
            rule = self.router.write(
                visit.method,
                visit.target,
                visit.headers,
                body or b"",
                visit.reader,
                by_editor=by_editor,
                unread=body is None,
            )
        if rule is None and by_editor and not visit.only_reads:
            return _ANY_WRITE
        return rule if rule and not rule.skip else None

    @asynccontextmanager
    async def recording(self, visit: Visit, rule: Write | None) -> AsyncIterator[None]:
        """Around the exchange with the CMS. Nothing that goes wrong here holds the write up."""
        if rule is None:
            yield
            return
        body = await _parsable(visit) if rule.id or rule.account or rule.state else None
        question = self.router.question(visit.method, visit.target, visit.headers, body or b"", visit.reader)
        before = await self._ask(visit, rule, rule.state, question) if rule.state else None
        try:
            yield
        finally:
            if visit.upstream_seconds is not None:
                question.reply = Answer(visit.reply) if visit.reply else None
                event = await self._event(visit, rule, question, before)
                if visit.session or visit.is_machine:
                    await self.events.report(event)
                else:
                    self.events.count(event)

    async def _event(self, visit: Visit, rule: Write, question: Question, before: Any) -> Event:
        answer, state = question.reply, rule.state
        outcome = Result.UNKNOWN
        if answer and answer.status not in (502, 504):
            with suppress(Refusal):
                worked = answer.shows(rule.ok) if rule.ok else answer.status < 400
                if visit.account_effects and not visit.account_effects.isdisjoint(_SHOWN):
                    outcome = Result.SUCCESS
                elif not worked or (not rule.anyone and self.cms.denies(answer)):
                    outcome = Result.FAILURE
                else:
                    outcome = _as_confirmed(visit, rule, question)
        data: dict[str, object] = {"path": redact_text(unquote(visit.target.path)[:_LONGEST_PATH])}
        if state:
            # A refusal's body is never kept: a CMS may quote the password that it turned down.
            after = None
            match state.after if answer and outcome is Result.SUCCESS else After.NONE:
                case After.REPLY:
                    after = _state(answer, state)
                case After.ASK:
                    after = await self._ask(visit, rule, state, question)
                case After.REMOVED:
                    before = _state(answer, state)
            data |= {"before": before, "after": after}
        meant = next(iter(_pick(question, _METHOD)), None)
        ids = redact_text(",".join(_pick(question, rule.id)[:_MOST_IDS]))
        return Event(
            rule.event,
            visit.acting,
            await self._account(visit, rule, question),
            visit.session.id if visit.session else None,
            details={
                "method": visit.method,
                "meant_as": meant if meant != visit.method and meant in ("POST", "PUT", "PATCH", "DELETE") else None,
                "status": answer and answer.status,
                "machine": visit.is_machine or None,
            },
            resource=Resource(rule.resource, ids or None),
            outcome=outcome,
            data=data,
        )

    async def _account(self, visit: Visit, rule: Write, question: Question) -> Account | str | None:
        """The one that the write is about. That is the writer's own, unless it is about a user with an id."""
        names = list(visit.accounts_concerned) or _pick(question, rule.account)
        ids = _pick(question, rule.id) if rule.resource == "user" else []
        if not (names or ids):
            return visit.session.account if visit.session else None

        async def find(tx: Transaction) -> Account | str | None:
            if len(ids) == 1 and (account := await self.accounts.find(tx, ids[0])):
                return account
            return (await self.accounts.subject(tx, names[0])).account if len(names) == 1 else None

        found = None
        if self.database.up:
            with suppress(Refusal):
                found = await self.database.query_for_stranger(find)
        return found or (self.accounts.shown(names[0]) if len(names) == 1 else None)

    async def _ask(self, visit: Visit, rule: Write, state: State, question: Question) -> Any:
        session, ids = visit.session, _pick(question, rule.id)
        if session is None or not state.ask or (len(ids) != 1 and any("{id}" in call.path for call in state.ask)):
            return None
        with suppress(Refusal):
            if cms := await self.database.query(lambda tx: self.sessions.inside_cms(tx, session)):
                cms = self.cms.on_site(cms, visit.host, visit.prefix)
                talk = await self.cms.run(state.ask, Conversation(cms, visit.target.path, {"id": ids}))
                return _state(talk.answer, state)
        return None


def _as_confirmed(visit: Visit, rule: Write, question: Question) -> Result:
    """For a reply that looks like a success, which a caller can make, when the CMS has shown no change."""
    effects, account = visit.account_effects, visit.route and visit.route.account
    if rule.event is Kind.USER_DELETED and (effects is not None or (account and account.everyone)):
        return Result.FAILURE if effects and AccountEffect.UNKNOWN not in effects else Result.UNKNOWN
    is_link = effects is not None and visit.only_reads and question.reply and question.reply.status in range(300, 400)
    return Result.UNKNOWN if is_link or visit.is_foreign_link or question.hides_status else Result.SUCCESS


async def _parsable(visit: Visit) -> bytes | None:
    """An editor's body may be too large to read, and still passes."""
    if not visit.by_editor:
        return await visit.body.read(MOST_UNAUTHENTICATED_BYTES)
    body = await visit.body.peek()
    return body and await without_files(visit.headers, body)


def _pick(question: Question, pick: Extract | None) -> list[str]:
    try:
        return list(dict.fromkeys(filter(None, question.pick(pick))))
    except Refusal:
        question.fields = []  # An unreadable body names nothing, but the path and the reply still may.
    try:
        return list(dict.fromkeys(filter(None, question.pick(pick))))
    except Refusal:
        return []  # The write is recorded all the same.


def _state(answer: Answer | None, state: State) -> Any:
    try:
        data = parse_json(answer.select("text")[0].encode()) if answer else None
    except TooCostly:
        return CUT
    return redact(data.get(state.within, data) if state.within and isinstance(data, dict) else data)
