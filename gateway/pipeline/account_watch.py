"""Works out what a request did to accounts: a password set, rights changed, a new name, a deletion."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field, replace

from gateway.cms.calls import CmsCalls, Conversation
from gateway.cms.message import Answer, Question
from gateway.cms.profile import Profile
from gateway.cms.route import AccountChange, Route
from gateway.cms.session import CmsSession
from gateway.cms.terms import Call
from gateway.guards.account_changes import AccountChanges
from gateway.guards.accounts import Accounts
from gateway.guards.devices import DeviceProof, Devices
from gateway.guards.sessions import Sessions
from gateway.pipeline.password_check import Judged, PasswordCheck
from gateway.pipeline.visit import DEVICE_COOKIE, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database, DatabaseUnavailable, Work
from gateway.store.transaction import Transaction

_MOST_ASKED = 200
_RETRY_AFTER = 0.25
_MOST_RETRIES = 100_000


@dataclass(frozen=True)
class _Snapshot:
    name: str
    rights: list[str]


@dataclass(frozen=True)
class Watch:
    visit: Visit
    route: Route
    question: Question
    sets_password: bool
    # By the id that the request named, for a CMS that has to be asked.
    before: dict[str, _Snapshot]
    judged: Judged | None


@dataclass(frozen=True)
class _Finding:
    """About one account: the caller's own, unless an id or a name says whose."""

    cms_id: str | None = None
    name: str | None = None
    new_name: str | None = None
    roles: frozenset[str] | None = None
    rights_changed: bool = False
    deleted: bool = False


@dataclass
class AccountWatch:
    profile: Profile
    cms: CmsCalls
    accounts: Accounts
    changes: AccountChanges
    password_check: PasswordCheck
    sessions: Sessions
    devices: Devices
    database: Database
    _retries: set[asyncio.Task[None]] = field(default_factory=set)

    async def before(self, visit: Visit, route: Route, body: bytes, cms: CmsSession | None) -> Watch:
        question = Question(self.profile, visit.method, visit.target, visit.headers, body)
        # Read now: a body that cannot be read is refused before the CMS acts on it.
        sets_password, judged = False, None
        if password := route.password:
            sets_password = not password.is_first and any(question.new_passwords(password))
            judged = await self.password_check.judge(visit, password, question, cms)
        before = {}
        if (rules := route.account) and (ids := dict.fromkeys(question.pick(rules.id))) and rules.ask and cms:
            if len(ids) > _MOST_ASKED:
                raise Refusal(Reason.TOO_LARGE, f"change at most {_MOST_ASKED} accounts at once")
            before = {each: found for each in ids if (found := await self._ask(rules.ask, visit, cms, each))}
            visit.accounts_concerned = [found.name for found in before.values()]
        return Watch(visit, route, question, sets_password, before, judged)

    async def after(self, watch: Watch, reply: Reply, cms: CmsSession | None) -> None:
        visit, rules = watch.visit, watch.route.account
        answer = watch.question.reply = Answer(reply)
        if not (rules or watch.sets_password) or not answer.shows(watch.route.ok):
            return
        proof = self.devices.read(visit.cookie(DEVICE_COOKIE))
        new_proof = None
        if rules is None and watch.route.password and watch.route.password.is_reset:
            new_proof = replace(proof, after_reset=True)
            if judged := watch.judged:
                await self._record(
                    lambda tx: self.changes.password_set(tx, judged.account, visit.caller, to=judged.fingerprint)
                )
        elif visit.session or "Authorization" in visit.headers:
            findings = await self._findings(watch, rules, cms) if rules else [_Finding()]
            new_proof = await self._record(lambda tx: self._apply(tx, watch, findings, proof))
        if new_proof:
            reply.headers.add("Set-Cookie", visit.device_cookie(self.devices.write(new_proof)))

    async def _record(self, work: Work[DeviceProof | None]) -> DeviceProof | None:
        """The CMS has made the change, so what follows from it waits for the database and is not dropped."""

        async def keep_trying() -> None:
            for _ in range(_MOST_RETRIES):
                await asyncio.sleep(_RETRY_AFTER)
                with suppress(DatabaseUnavailable):
                    await self.database.write(work)
                    return

        try:
            return await self.database.write(work)
        except DatabaseUnavailable:
            retry = asyncio.create_task(keep_trying())
            self._retries.add(retry)
            retry.add_done_callback(self._retries.discard)
            return None

    async def _findings(self, watch: Watch, rules: AccountChange, cms: CmsSession | None) -> list[_Finding]:
        if rules.ask and cms:
            findings = []
            for each, before in watch.before.items():
                after = await self._ask(rules.ask, watch.visit, cms, each)
                changed = after is None or after.rights != before.rights
                gone = rules.deletes and after is None
                findings.append(_Finding(None, before.name, after.name if after else None, None, changed, gone))
            return findings
        question = watch.question
        roles = question.pick(rules.roles)
        finding = _Finding(
            new_name=question.first(rules.name),
            roles=frozenset(filter(None, roles)) if roles else None,
            rights_changed=rules.disabled is not None and question.meets(rules.disabled),
            deleted=rules.deletes or (rules.deleted is not None and question.meets(rules.deleted)),
        )
        ids = dict.fromkeys(filter(None, question.pick(rules.id)))
        return [replace(finding, cms_id=each) for each in ids] or ([finding] if rules.or_own or not rules.id else [])

    async def _ask(self, call: Call, visit: Visit, cms: CmsSession, cms_id: str) -> _Snapshot | None:
        talk = await self.cms.run([call], Conversation(cms, visit.target.path, {"id": [cms_id]}))
        name = talk.first("name")
        return _Snapshot(name, talk.found.get("rights", [])) if name else None

    async def _apply(
        self, tx: Transaction, watch: Watch, findings: list[_Finding], proof: DeviceProof
    ) -> DeviceProof | None:
        caller, session, new_proof = watch.visit.acting, watch.visit.session, None
        for finding in findings:
            account = await self._whose(tx, watch.visit, finding)
            if account is None:
                continue
            if finding.deleted:
                await self.changes.deleted(tx, account, caller)
                continue
            if finding.rights_changed or finding.roles not in (None, frozenset(account.roles)):
                await self.changes.rights_changed(tx, account, caller)
            if watch.sets_password:
                to = watch.judged.fingerprint if watch.judged and watch.judged.account.id == account.id else None
                await self.changes.password_set(tx, account, caller, [session.id] if session else [], to)
                if session and account.id == session.account.id:
                    # An owner under attack changes the password, and must not then share the strangers' lock.
                    new_proof = await self.devices.remember(tx, account, proof, caller)
            if finding.new_name and finding.new_name != account.name:
                await self.changes.renamed(tx, account, finding.new_name, caller)
        if session and watch.sets_password and watch.route.password and watch.route.password.ends_session:
            await self.sessions.end(tx, [session], Reason.SESSION_CLOSED, caller, cause="password_changed")
        return new_proof

    async def _whose(self, tx: Transaction, visit: Visit, finding: _Finding) -> Account | None:
        if finding.cms_id or finding.name:
            return await self.accounts.find(tx, finding.cms_id, finding.name or "")
        # Read again: the copy in the session may be from before a rename.
        session = await tx.sessions.get(visit.session.id) if visit.session else None
        return session.account if session else None
