"""Judges a new password before the CMS hears it, after finding out whose it is."""

from contextlib import suppress
from dataclasses import dataclass

from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation, Misfit
from gateway.cms.message import Question
from gateway.cms.route import PasswordChange
from gateway.cms.session import CmsSession
from gateway.guards.accounts import Accounts
from gateway.guards.password_age import PasswordAge
from gateway.guards.passwords import Fingerprint, Passwords
from gateway.pipeline.visit import Visit
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.sessions import Session


@dataclass(frozen=True)
class Owner:
    """Whose password it is, as the CMS showed to whoever may set it."""

    cms_id: str | None
    name: str


@dataclass(frozen=True)
class Judged:
    account: Account
    fingerprint: Fingerprint


@dataclass(frozen=True)
class NewPassword:
    owner: Owner | None = None
    # Only while a password rule is on.
    judged: Judged | None = None

    def fingerprint_for(self, account: Account) -> Fingerprint | None:
        return self.judged.fingerprint if self.judged and self.judged.account.id == account.id else None


@dataclass
class PasswordCheck:
    passwords: Passwords
    age: PasswordAge
    accounts: Accounts
    cms: CmsCalls
    database: Database

    async def judge(
        self, visit: Visit, rules: PasswordChange, question: Question, cms: CmsSession | None
    ) -> NewPassword:
        """In report mode, a refusal is kept for the visit to announce."""
        owner = None
        try:
            if not rules.is_first and any(question.new_passwords(rules)):
                _one(question.new_passwords(rules))
                owner = await self._owner(visit, rules, question, cms)
            return NewPassword(owner, await self._judge(visit, rules, question, owner))
        except Refusal as refusal:
            if not visit.only_reported:
                raise
            visit.passed_over = refusal
            return NewPassword(owner)

    async def owner_of_link(self, visit: Visit, rules: PasswordChange, question: Question) -> Owner | None:
        """Only if the CMS accepts the link: the name in the request is anybody's to write."""
        link = _one(question.pick(rules.id)) if rules.ask else None
        owner = await self._ask(visit, rules, visit.new_cms_session(), link) if link else None
        if owner and not owner.cms_id and await self._is_disguised(owner.name):
            raise Refusal(Reason.BAD_REQUEST, "the name in the link is not spelt as the CMS mailed it")
        return owner

    async def _is_disguised(self, name: str) -> bool:
        """The CMS shows a link's name as its holder spelt it, and may drop accents, markup and spaces from it."""
        if self.accounts.would_be_rewritten(name):
            return True
        if (name.isascii() and "  " not in name) or not self.database.up:
            return False
        with suppress(DatabaseUnavailable):
            return await self.database.query_for_stranger(lambda tx: self.accounts.only_looks_known(tx, name))
        return False

    async def _judge(
        self, visit: Visit, rules: PasswordChange, question: Question, owner: Owner | None
    ) -> Judged | None:
        # Whoever follows a reset's link or an invitation is not acting as the session that the browser may hold.
        session = None if rules.is_reset or (visit.route and visit.route.login) else visit.session
        if (session and session.member) or not await self._may_matter(rules, question, session):
            return None
        password = _one(question.new_passwords(rules))
        if session and password and not (rules.is_first or owner):
            raise Refusal(Reason.FORBIDDEN, "the CMS did not show that you may set this account's password")
        account = await self._account(owner, session) if owner else None
        if session and (account is None or account.id != session.account.id):
            self.age.check(session)
        if not (password and self.passwords.watches(account)) or (account and self.accounts.is_member(account)):
            return None
        if refusal := self.passwords.length_refusal(password):
            raise refusal
        if rules.current and any(self.passwords.is_same(password, old) for old in question.select(rules.current)):
            raise self.passwords.reuse_refusal()
        if account is None:
            return None
        verdict = await self.passwords.judge(account, password, visit.acting if session else visit.caller)
        if isinstance(verdict, Refusal):
            raise verdict
        return Judged(account, verdict)

    async def _may_matter(self, rules: PasswordChange, question: Question, session: Session | None) -> bool:
        if self.passwords.watches(session.account if session else None):
            return True
        # With no rule on, the password may still be that of another account, which has to change it.
        if rules.ask and self.database.up and any(question.new_passwords(rules)):
            with suppress(DatabaseUnavailable):
                return await self.database.query_for_stranger(lambda tx: tx.passwords.any_due())
        return False

    async def _owner(
        self, visit: Visit, rules: PasswordChange, question: Question, cms: CmsSession | None
    ) -> Owner | None:
        """Another's only if the CMS shows that the caller may set it: else anyone could try guesses at anyone's."""
        if rules.is_reset:
            return await self.owner_of_link(visit, rules, question)
        if visit.session is None or cms is None or visit.session.member:
            return None
        if visit.only_reads and visit.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            raise Refusal(Reason.FORBIDDEN, "a link cannot set a password")
        if rules.ask and (named := _one(question.pick(rules.id))):
            return await self._ask(visit, rules, cms, named)
        return Owner(visit.session.account.cms_id, visit.session.account.name)

    async def _ask(self, visit: Visit, rules: PasswordChange, cms: CmsSession, which: str) -> Owner | None:
        try:
            talk = await self.cms.run(rules.ask, Conversation(cms, visit.target.path, {"which": [which]}))
        except Misfit as misfit:
            if misfit.cms_failed:
                raise
            return None
        cms_id, name = talk.first("id"), talk.first("name")
        # A link is good although the CMS cannot print its name, as when that is not UTF-8.
        is_shown = cms_id or name or (rules.is_reset and talk.found.get("name"))
        return Owner(cms_id, name or "") if is_shown else None

    async def _account(self, owner: Owner, session: Session | None) -> Account | None:
        if session:
            return await self.database.query(lambda tx: self.accounts.shown_as(tx, owner.cms_id, owner.name))
        # A reset is on the public side, which stays up without the database.
        with suppress(DatabaseUnavailable):
            if self.database.up:
                return await self.database.query_for_stranger(
                    lambda tx: self.accounts.shown_as(tx, owner.cms_id, owner.name)
                )
        return None


def _one(values: list[str]) -> str | None:
    if len(set(values)) > 1:
        raise Refusal(Reason.BAD_REQUEST, "a field is given twice")
    return values[0] if values else None
