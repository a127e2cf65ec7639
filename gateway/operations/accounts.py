"""Accounts and their locks."""

from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import AfterValidator

from gateway.config.notifications import is_mail_address
from gateway.config.second_factor import Enrolment
from gateway.events.event import Agent
from gateway.guards.account_changes import AccountChanges
from gateway.guards.accounts import Accounts
from gateway.guards.expiry import Expiry
from gateway.guards.factors.keyring import Keyring
from gateway.guards.factors.options import OPERATOR_CODE_LIFE, OWN_KINDS
from gateway.guards.lockout import Lockout
from gateway.guards.operators import Operators, Right
from gateway.guards.password_age import Due, PasswordAge
from gateway.operations.asks import Ask, Done, Paged, Text
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.transaction import Transaction
from gateway.view import Page, Time, View


def _address(text: str) -> str:
    if not is_mail_address(text):
        raise ValueError("is not an e-mail address")
    return text


MailAddress = Annotated[Text, AfterValidator(_address)]


class AccountSearch(Paged):
    search: Text = ""


class OneAccount(Ask):
    # A name, an e-mail address or an id.
    account: Text


class NewEmail(OneAccount):
    email: MailAddress


class AccountView(View):
    id: str
    name: str
    email: str | None
    pinned_name: str
    pinned_email: str | None
    mail_to: str | None
    factors: list[str]
    # What its age counts from, if anything does yet.
    password_at: Time | None
    password_due: Due | None
    roles: tuple[str, ...]
    operator: Right | None
    first_seen_at: Time
    signed_in_at: Time | None
    sessions: int
    locked_until: Time | None
    # It is gone from the CMS, and kept for what a newcomer must not inherit.
    deleted_at: Time | None
    # Somebody who may be another person has signed in to it, with this name and address, and waits for an operator.
    unconfirmed: bool
    claimed_name: str | None
    claimed_email: str | None


class OperatorCode(View):
    # With it and the password, the owner can enrol a factor.
    code: str | None
    expires_at: Time | None


class LockView(View):
    account: str
    # Whether it holds one known device only.
    device: bool
    created_at: Time
    expires_at: Time


async def find_account(tx: Transaction, accounts: Accounts, name: str, *, deleted_too: bool = False) -> Account:
    found = await accounts.meant_by(tx, name, deleted_too=deleted_too)
    if not found:
        raise Refusal(Reason.NOT_FOUND, "no account of that name has signed in through the gateway")
    if len(found) > 1:
        raise Refusal(Reason.BAD_REQUEST, "several accounts go by that name; give the id")
    return found[0]


@dataclass
class AccountOperations:
    database: Database
    accounts: Accounts
    lockout: Lockout
    changes: AccountChanges
    keyring: Keyring
    operators: Operators
    expiry: Expiry
    password_age: PasswordAge

    async def page(self, _by: Agent, ask: AccountSearch) -> Page[AccountView]:
        """List the accounts that have signed in, the latest first."""

        async def read(tx: Transaction) -> list[AccountView]:
            return await self._views(tx, await tx.accounts.page(ask.search, *ask.window))

        return ask.page(await self.database.query_for_report(read))

    async def unconfirmed(self, _by: Agent, ask: Paged) -> Page[AccountView]:
        """List the accounts whose sign-in is held until an operator confirms or forgets them."""

        async def read(tx: Transaction) -> list[AccountView]:
            return await self._views(tx, await tx.accounts.claimed(*ask.window))

        return ask.page(await self.database.query_for_report(read))

    async def one(self, _by: Agent, ask: OneAccount) -> AccountView:
        """Show one account."""

        async def read(tx: Transaction) -> list[AccountView]:
            return await self._views(tx, [await find_account(tx, self.accounts, ask.account)])

        return (await self.database.query_for_report(read))[0]

    async def locks(self, _by: Agent, ask: Paged) -> Page[LockView]:
        """List the locks that hold, also those on names that have never signed in."""
        locks = await self.database.query_for_report(lambda tx: tx.locks.page(tx.now, *ask.window))
        return ask.page(
            [
                LockView(account=k.name, device=bool(k.device_id), created_at=k.created_at, expires_at=k.expires_at)
                for k in locks
            ]
        )

    async def unlock(self, by: Agent, ask: OneAccount) -> Done:
        """Lift an account's locks, and forget its wrong passwords and codes."""

        async def work(tx: Transaction) -> int:
            if found := await self.accounts.meant_by(tx, ask.account):
                await self.keyring.limits.forgive(tx, found[0])
                await self.changes.passwords.forgive(tx, found[0])
                return await self.lockout.unlock(tx, self.accounts.as_subject(found[0]), by)
            # The owner may be locked out before the gateway has ever seen them sign in.
            subject = await self.accounts.subject(tx, ask.account)
            if await tx.locks.named(ask.account):
                subject = replace(subject, name=ask.account)
            elif not await tx.locks.on([subject.likeness]):
                raise Refusal(Reason.NOT_FOUND, "there is no account and no lock by that name")
            return await self.lockout.unlock(tx, subject, by)

        return Done(count=await self.database.write(work))

    async def set_email(self, by: Agent, ask: NewEmail) -> Done:
        """Set the address that mail and codes go to."""

        async def work(tx: Transaction) -> None:
            account = await find_account(tx, self.accounts, ask.account)
            await self.changes.email_chosen(tx, account, ask.email, by)

        await self.database.write(work)
        return Done(count=1)

    async def reset_factors(self, by: Agent, ask: OneAccount) -> OperatorCode:
        """Remove an account's factors, recovery codes and trusted browsers."""

        async def work(tx: Transaction) -> OperatorCode:
            account = await find_account(tx, self.accounts, ask.account)
            await self.keyring.reset(tx, account, by)
            if self.keyring.policy.settings.enrolment is Enrolment.OPERATOR_CODE:
                return await self._code(tx, account, by)
            return OperatorCode(code=None, expires_at=None)

        return await self.database.write(work)

    async def enrolment_code(self, by: Agent, ask: OneAccount) -> OperatorCode:
        """Make a single-use code with which the owner can enrol a factor."""

        async def work(tx: Transaction) -> OperatorCode:
            return await self._code(tx, await find_account(tx, self.accounts, ask.account), by)

        return await self.database.write(work)

    async def _code(self, tx: Transaction, account: Account, by: Agent) -> OperatorCode:
        code = await self.keyring.issue_operator_code(tx, account, by)
        return OperatorCode(code=code, expires_at=tx.now + OPERATOR_CODE_LIFE)

    async def _views(self, tx: Transaction, accounts: list[Account]) -> list[AccountView]:
        likenesses = {account.id: self.accounts.as_subject(account).likeness for account in accounts}
        locks = [lock for lock in await tx.locks.on(list(likenesses.values())) if lock.expires_at > tx.now]
        factors = [factor for factor in await tx.factors.of(*likenesses) if factor.kind in OWN_KINDS]
        live = [
            each.account.id for each in await tx.sessions.page_of_live(self.expiry.cutoffs(tx.now), list(likenesses))
        ]
        return [
            AccountView(
                id=account.id,
                name=account.name,
                email=account.email,
                pinned_name=account.pinned_name,
                pinned_email=account.pinned_email,
                roles=account.roles,
                operator=self.operators.on_record(account),
                first_seen_at=account.created_at,
                signed_in_at=account.signed_in_at or None,
                mail_to=account.mail_to,
                deleted_at=account.deleted_at,
                unconfirmed=account.claimed_name is not None,
                claimed_name=account.claimed_name,
                claimed_email=account.claimed_email,
                password_at=account.password_at,
                password_due=None if self.accounts.is_member(account) else self.password_age.due_for(account),
                factors=[factor.kind for factor in factors if factor.account_id == account.id],
                sessions=live.count(account.id),
                locked_until=max((k.expires_at for k in locks if k.likeness == likenesses[account.id]), default=None),
            )
            for account in accounts
        ]
