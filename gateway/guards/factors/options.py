"""Who is asked for a second factor, and which ways are open to them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from gateway.config.second_factor import Enrolment, Method, SecondFactorSettings
from gateway.guards.accounts import Accounts
from gateway.store.accounts import Account
from gateway.store.factors import Factor, FactorKind
from gateway.store.transaction import Transaction

OPERATOR_CODE_LIFE = 3 * 86400
OWN_KINDS = (FactorKind.PASSKEY, FactorKind.TOTP, FactorKind.EMAIL)


@dataclass(frozen=True)
class Options:
    factors: list[Factor]
    # What can prove that the caller is the owner, the strongest first.
    proofs: tuple[FactorKind, ...]
    # With none of those, the password alone may enrol.
    first_use: bool
    # Under another spelling, it may be an account that has a factor.
    has_twin: bool

    @property
    def own(self) -> list[Factor]:
        return [factor for factor in self.factors if factor.kind in OWN_KINDS]

    def of(self, kind: FactorKind) -> list[Factor]:
        return [factor for factor in self.factors if factor.kind == kind]


class FactorPolicy:
    def __init__(self, settings: SecondFactorSettings, accounts: Accounts, *, has_mail: bool) -> None:
        self.settings = settings
        self.has_mail = has_mail
        self.enrollable = tuple(
            method for method in Method if method in settings.methods and method is not Method.EMAIL
        )
        self._accounts = accounts

    def requires(self, roles: Iterable[str]) -> bool:
        required = self.settings.required
        return required.everyone or self._accounts.may_have_any(list(roles), required.roles)

    def offers_email(self, account: Account) -> bool:
        return Method.EMAIL in self.settings.methods and self.has_mail and bool(account.mail_to)

    def is_enough(self, proof: FactorKind, options: Options) -> bool:
        """Whether a proof ends the challenge. One that is no allowed method only opens the way to enrolling."""
        allowed: Collection[str] = self.settings.methods
        if proof is FactorKind.RECOVERY:
            return any(factor.kind in allowed for factor in options.own) or not self.enrollable
        return proof in allowed or not self.enrollable

    async def options(self, tx: Transaction, account: Account) -> Options:
        factors = [
            factor
            for factor in await tx.factors.of(account.id)
            if factor.kind != FactorKind.OPERATOR_CODE or factor.created_at + OPERATOR_CODE_LIFE > tx.now
        ]
        kinds = {FactorKind(factor.kind) for factor in factors}
        has_twin = kinds.isdisjoint(OWN_KINDS) and await self._has_twin(tx, account)
        proofs = kinds - {FactorKind.EMAIL}
        # Else the mailbox would be a way round the stronger factor.
        if self.has_mail and account.mail_to and not has_twin and kinds.isdisjoint(OWN_KINDS[:2]):
            proofs.add(FactorKind.EMAIL)
        by_password = self.settings.enrolment is Enrolment.FIRST_USE and bool(self.enrollable)
        first_use = by_password and not (kinds or proofs or has_twin)
        return Options(factors, tuple(kind for kind in FactorKind if kind in proofs), first_use, has_twin)

    async def _has_twin(self, tx: Transaction, account: Account) -> bool:
        twins = await self._accounts.twins(tx, account)
        by_mail = self.has_mail and not account.mail_to and any(t.mail_to and self.requires(t.roles) for t in twins)
        return by_mail or (bool(twins) and bool(await tx.factors.of(*(twin.id for twin in twins))))
