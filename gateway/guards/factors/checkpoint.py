"""Whether a right password is enough, and the opening of a challenge where it is not."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from gateway.events.bus import Events
from gateway.events.event import Caller, Event, Kind
from gateway.guards.devices import Devices
from gateway.guards.factors.challenges import Challenges, Held
from gateway.guards.factors.limits import Limits
from gateway.guards.factors.options import FactorPolicy
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.factors import Stage
from gateway.store.sessions import Session
from gateway.store.transaction import Transaction

# For so long, a passed factor counts as a fresh proof.
FRESH_FOR = 300.0


@dataclass
class Checkpoint:
    policy: FactorPolicy
    challenges: Challenges
    limits: Limits
    devices: Devices
    events: Events

    async def is_due(
        self, tx: Transaction, account: Account, roles: Iterable[str], device_ids: Collection[str]
    ) -> bool:
        options = await self.policy.options(tx, account)
        # The roles on record too, so that a probe which fails this once takes no duty away.
        if not (options.own or options.has_twin or self.policy.requires([*roles, *account.roles])):
            return False
        trusted = await self.devices.trusted(tx, account, self.policy.settings.trust_device_for)
        return not any(device.id in device_ids for device in trusted)

    async def hold(
        self, tx: Transaction, account: Account, caller: Caller, device_id: str | None, held: Held
    ) -> str | Refusal:
        """The challenge's id. A known device has its own count, which whoever has the password cannot use up."""
        if refusal := await self.limits.spend(tx, "start", caller.address, device_id or account.id):
            return refusal
        options = await self.policy.options(tx, account)
        self.events.record(tx, Event(Kind.FACTOR_REQUESTED, caller, account, details={"methods": list(options.proofs)}))
        return await self.challenges.open(tx, account, Stage.ENROLLING if options.first_use else Stage.PROVING, held)

    async def step_up(self, tx: Transaction, session: Session, caller: Caller) -> str:
        """A challenge for an editor who wants to change their factors."""
        account, options = session.account, await self.policy.options(tx, session.account)
        if is_fresh(session, tx.now):
            return await self.challenges.open(tx, account, Stage.ENROLLING, session.id, proved=True)
        if options.proofs or options.own:
            if refusal := await self.limits.spend(tx, "start", caller.address, account.id):
                raise refusal
            return await self.challenges.open(tx, account, Stage.PROVING, session.id)
        if self.policy.requires(account.roles) and not options.first_use:
            return await self.challenges.open(tx, account, Stage.PROVING, session.id)
        # With nothing else to show, a password that was typed a moment ago is the proof.
        if session.created_at + FRESH_FOR <= tx.now:
            raise Refusal(Reason.PROOF_REQUIRED, details={"signInAgain": True})
        return await self.challenges.open(tx, account, Stage.ENROLLING, session.id)


def is_fresh(session: Session, now: float) -> bool:
    return session.proved_at is not None and session.proved_at + FRESH_FOR > now
