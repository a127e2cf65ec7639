"""Acts on a new password once the CMS has shown whose it is, and that it took it."""

from contextlib import suppress
from dataclasses import dataclass, replace

from gateway.cms.inquiry import Unverified
from gateway.cms.message import Question
from gateway.cms.route import PasswordChange, Route
from gateway.cms.session import CmsSession, Identity
from gateway.guards.account_changes import AccountChanges
from gateway.guards.devices import DeviceProof
from gateway.guards.verification import Verifier
from gateway.pipeline.caching import add_cookies
from gateway.pipeline.follow_ups import FollowUps
from gateway.pipeline.password_check import NewPassword, PasswordCheck
from gateway.pipeline.visit import DEVICE_COOKIE, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.transaction import Transaction

_MOST_NAMED = 3


@dataclass(frozen=True)
class PasswordRequest:
    """A request that holds a new password, and whose reply looks like a success."""

    route: Route
    rules: PasswordChange
    question: Question
    new: NewPassword
    # The caller's session as it was before.
    cms: CmsSession | None
    # Whether the reply gave it a new credential, which the CMS confirmed.
    was_renewed: bool = False


@dataclass
class PasswordWatch:
    password_ends_sessions: bool
    check: PasswordCheck
    changes: AccountChanges
    verifier: Verifier
    database: Database
    follow_ups: FollowUps

    async def after(self, visit: Visit, request: PasswordRequest, reply: Reply) -> None:
        devices = self.changes.devices
        proof = devices.read(visit.cookie(DEVICE_COOKIE))
        if not request.rules.is_reset:
            new_proof = await self._changed(visit, request, proof)
        elif request.rules.ask:
            return await self._reset(visit, request)
        else:
            # Whose it was, only the browser's next sign-in can tell.
            self.verifier.hints.everyone(trusted=False)
            new_proof = replace(proof, after_reset=True)
        if new_proof:
            add_cookies(reply, [visit.device_cookie(devices.write(new_proof))])
        return None

    async def _reset(self, visit: Visit, request: PasswordRequest) -> None:
        """The CMS took the link before the request. If it no longer does, the link has been used."""
        owner = request.new.owner
        if owner is None:
            return

        async def apply(tx: Transaction) -> None:
            if account := await self.changes.accounts.shown_as(tx, owner.cms_id, owner.name):
                await self.changes.password_set(tx, account, visit.caller, to=request.new.fingerprint_for(account))

        try:
            if await self.check.owner_of_link(visit, request.rules, request.question) is None:
                await self.follow_ups.write(apply)
        except Refusal:
            self.verifier.hints.everyone(trusted=False)

    async def _changed(self, visit: Visit, request: PasswordRequest, proof: DeviceProof) -> DeviceProof | None:
        session, caller = visit.session, visit.acting
        if not (session or visit.is_machine):
            return None
        if self.password_ends_sessions and not await self._is_confirmed(visit, request):
            return None

        async def apply(tx: Transaction) -> DeviceProof | None:
            account, new_proof = await self._whose(tx, visit, request), None
            if account:
                spared = [session.id] if session else []
                await self.changes.password_set(tx, account, caller, spared, request.new.fingerprint_for(account))
            if account and session and account.id == session.account.id:
                # An owner under attack changes the password, and must not then share the strangers' lock.
                new_proof = await self.changes.devices.remember(tx, account, proof, caller)
            if session and request.rules.ends_session:
                await self.changes.sessions.end(tx, [session], Reason.SESSION_CLOSED, caller, cause="password_changed")
            return new_proof

        return await self.follow_ups.write(apply)

    async def _is_confirmed(self, visit: Visit, request: PasswordRequest) -> bool:
        """By whether the CMS still takes a credential of that account from before."""
        answer: Identity | Unverified = Unverified.NO_ANSWER
        with suppress(DatabaseUnavailable):
            account = await self.database.query(lambda tx: self._whose(tx, visit, request))
            if account and visit.session and request.cms and account.id == visit.session.account.id:
                if request.route.rotates and not request.was_renewed:
                    # Its credential may be dead for any other reason, such as a logout at the same moment.
                    return False
                answer = await self.verifier.inquiry.ask(request.cms, visit.session)
            elif account:
                answer = await self.verifier.sample(account)
        if answer is Unverified.NO_ANSWER:
            # With no credential to try, the caller's right has to do. A link cannot make a browser send a write.
            return request.new.owner is not None and not visit.only_reads
        return answer is Unverified.SIGNED_OUT

    async def _whose(self, tx: Transaction, visit: Visit, request: PasswordRequest) -> Account | None:
        accounts, owner, session = self.changes.accounts, request.new.owner, visit.session
        named = request.question.pick(request.route.account.id) if request.route.account else []
        if owner and (request.rules.ask or not named):
            return await accounts.shown_as(tx, owner.cms_id, owner.name)
        if session and session.member:
            return await tx.accounts.get(session.account.id)
        if self.password_ends_sessions and request.rules.ask and not visit.is_machine:
            # Else any session of that account that happened to be dead would pass for proof.
            return None
        # The CMS could not be asked, as for an API key.
        found = [await accounts.find(tx, each) for each in named[::-1][:_MOST_NAMED] if each]
        return next(filter(None, found), None)
