"""An account's factors: adding and removing them, and what follows from either."""

from dataclasses import dataclass

from gateway.events.bus import Events
from gateway.events.event import Agent, Caller, Event, Kind
from gateway.guards.factors.challenges import Challenges
from gateway.guards.factors.limits import Limits
from gateway.guards.factors.options import FactorPolicy
from gateway.guards.factors.paper_codes import PaperCodes
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.factors import Factor, FactorKind
from gateway.store.transaction import Transaction

RECOVERY_CODES = 10
MOST_PASSKEYS = 20


@dataclass
class Keyring:
    policy: FactorPolicy
    challenges: Challenges
    limits: Limits
    paper_codes: PaperCodes
    events: Events

    async def add(self, tx: Transaction, account: Account, factor: Factor, by: Agent, within: str | None) -> list[str]:
        """Returns recovery codes if they are new. `within` is the challenge that goes on."""
        options = await self.policy.options(tx, account)
        if factor.kind == FactorKind.PASSKEY and len(options.of(FactorKind.PASSKEY)) >= MOST_PASSKEYS:
            raise Refusal(Reason.BAD_REQUEST, f"an account has at most {MOST_PASSKEYS} passkeys")
        # A new app takes the old one's place, and either takes the mailbox's.
        for old in options.own:
            if old.kind == FactorKind.EMAIL or old.kind == factor.kind == FactorKind.TOTP:
                await self._drop(tx, account, old, by)
        if not options.own:
            await tx.devices.distrust(account.id)
        await tx.factors.remove_all(account.id, FactorKind.OPERATOR_CODE)
        await tx.factors.add(factor)
        # A challenge from before may be open to enrolling on the password alone.
        await self.challenges.void(tx, account, spared=within)
        self._record(tx, Kind.FACTOR_ADDED, by, account, factor)
        if options.of(FactorKind.RECOVERY):
            return []
        return await self.paper_codes.issue(tx, account, FactorKind.RECOVERY, RECOVERY_CODES)

    async def remove(self, tx: Transaction, account: Account, factor_id: str, by: Agent) -> None:
        own = (await self.policy.options(tx, account)).own
        factor = next((each for each in own if each.id == factor_id), None)
        if factor is None:
            raise Refusal(Reason.NOT_FOUND, "no factor has that id")
        if len(own) == 1:
            if self.policy.requires(account.roles) and not self.policy.offers_email(account):
                raise Refusal(Reason.FACTOR_NEEDED)
            await tx.factors.remove_all(account.id)
        await self._drop(tx, account, factor, by)
        await self.challenges.void(tx, account)

    async def renew_recovery_codes(self, tx: Transaction, account: Account, by: Agent) -> list[str]:
        if not (await self.policy.options(tx, account)).own:
            raise Refusal(Reason.BAD_REQUEST, "recovery codes come with a factor")
        self.events.record(tx, Event(Kind.RECOVERY_CODES_RENEWED, by, account))
        return await self.paper_codes.issue(tx, account, FactorKind.RECOVERY, RECOVERY_CODES)

    async def reset(self, tx: Transaction, account: Account, by: Agent) -> None:
        await tx.factors.remove_all(account.id)
        await tx.devices.distrust(account.id)
        await tx.sessions.forget_proofs(account.id)
        await self.challenges.void(tx, account)
        await self.limits.forgive(tx, account)
        self.events.record(tx, Event(Kind.FACTORS_RESET, by, account))

    async def issue_operator_code(self, tx: Transaction, account: Account, by: Agent) -> str:
        await self.challenges.close_first_use(tx, account)
        self.events.record(tx, Event(Kind.OPERATOR_CODE_ISSUED, by, account))
        return (await self.paper_codes.issue(tx, account, FactorKind.OPERATOR_CODE, 1))[0]

    async def _drop(self, tx: Transaction, account: Account, factor: Factor, by: Agent) -> None:
        """It may have been lost, and whoever found it may have had a browser trusted or a session proved."""
        await tx.factors.remove(factor.id)
        await tx.devices.distrust(account.id)
        await tx.sessions.forget_proofs(account.id, spared=by.session if isinstance(by, Caller) else None)
        self._record(tx, Kind.FACTOR_REMOVED, by, account, factor)

    def _record(self, tx: Transaction, kind: Kind, by: Agent, account: Account, factor: Factor) -> None:
        self.events.record(tx, Event(kind, by, account, details={"method": factor.kind, "name": factor.name or None}))
