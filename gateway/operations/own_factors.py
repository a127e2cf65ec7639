"""An editor's own factors and trusted browsers."""

from dataclasses import dataclass

from gateway.events.agents import browser_of
from gateway.events.bus import Events
from gateway.events.event import Agent, Caller, Event, Kind
from gateway.guards.devices import Devices
from gateway.guards.factors.checkpoint import is_fresh
from gateway.guards.factors.whole import Factors
from gateway.operations.asks import Ask, Done, Text
from gateway.operations.challenges import ChallengeDesk, ChallengeView
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.factors import Factor, FactorKind
from gateway.store.queries import new_id
from gateway.store.sessions import Session
from gateway.store.transaction import Transaction
from gateway.view import Time, View


class OneThing(Ask):
    id: Text


class FactorView(View):
    id: str
    method: str
    name: str
    created_at: Time
    used_at: Time | None


class TrustedDevice(View):
    id: str
    browser: str | None
    trusted_at: Time
    expires_at: Time


class OwnFactors(View):
    required: bool
    factors: list[FactorView]
    # What can be added.
    methods: tuple[str, ...]
    recovery_codes_left: int
    has_mail: bool
    email: str | None
    trusted_devices: list[TrustedDevice]


class RecoveryCodes(View):
    # Shown this once; empty if the account keeps those that it has.
    recovery_codes: list[str]


@dataclass
class OwnFactorOperations:
    factors: Factors
    desk: ChallengeDesk
    devices: Devices
    database: Database
    events: Events

    async def show(self, by: Agent, _ask: Ask) -> OwnFactors:
        """Show one's own factors and trusted browsers."""
        policy = self.factors.policy
        trust = policy.settings.trust_device_for

        async def read(tx: Transaction) -> OwnFactors:
            account = (await _session(tx, by)).account
            options = await policy.options(tx, account)
            by_email = policy.offers_email(account) and not options.own
            return OwnFactors(
                required=policy.requires(account.roles),
                factors=[
                    FactorView(id=f.id, method=f.kind, name=f.name, created_at=f.created_at, used_at=f.used_at)
                    for f in options.own
                ],
                methods=(*policy.enrollable, *([FactorKind.EMAIL] if by_email else [])),
                recovery_codes_left=len(options.of(FactorKind.RECOVERY)),
                has_mail=policy.has_mail,
                email=account.mail_to,
                trusted_devices=[
                    TrustedDevice(
                        id=d.id, browser=browser_of(d.user_agent), trusted_at=at, expires_at=at + (trust or 0)
                    )
                    for d in await self.devices.trusted(tx, account, trust)
                    if (at := d.trusted_at)
                ],
            )

        return await self.database.query_for_stranger(read)

    async def prove(self, by: Agent, _ask: Ask) -> ChallengeView:
        """Open a challenge, for the fresh proof that a change takes and for enrolling."""
        caller = _caller(by)

        async def work(tx: Transaction) -> str:
            return await self.factors.checkpoint.step_up(tx, await _session(tx, by), caller)

        return await self.desk.begin(await self.database.write(work), caller)

    async def add_email(self, by: Agent, _ask: Ask) -> RecoveryCodes:
        """Be asked for an e-mail code at each sign-in. Takes a fresh proof."""

        async def work(tx: Transaction) -> list[str]:
            account, policy = (await _proved(tx, by)).account, self.factors.policy
            if not policy.offers_email(account) or (await policy.options(tx, account)).own:
                raise Refusal(Reason.BAD_REQUEST, "e-mail codes are not offered to this account")
            factor = Factor(new_id(), account.id, FactorKind.EMAIL.value, "", "", tx.now)
            return await self.factors.keyring.add(tx, account, factor, by, within=None)

        return RecoveryCodes(recovery_codes=await self.database.write(work))

    async def remove(self, by: Agent, ask: OneThing) -> Done:
        """Remove one of one's own factors. Takes a fresh proof."""

        async def work(tx: Transaction) -> None:
            await self.factors.keyring.remove(tx, (await _proved(tx, by)).account, ask.id, by)

        await self.database.write(work)
        return Done(count=1)

    async def renew_recovery_codes(self, by: Agent, _ask: Ask) -> RecoveryCodes:
        """Replace one's recovery codes. Takes a fresh proof."""

        async def work(tx: Transaction) -> list[str]:
            return await self.factors.keyring.renew_recovery_codes(tx, (await _proved(tx, by)).account, by)

        return RecoveryCodes(recovery_codes=await self.database.write(work))

    async def distrust(self, by: Agent, ask: OneThing) -> Done:
        """Have a trusted browser asked for a factor again."""

        async def work(tx: Transaction) -> None:
            account = (await _session(tx, by)).account
            if not await tx.devices.distrust(account.id, ask.id):
                raise Refusal(Reason.NOT_FOUND, "no trusted browser has that id")
            self.events.record(tx, Event(Kind.DEVICE_DISTRUSTED, by, account))

        await self.database.write(work)
        return Done(count=1)


def _caller(by: Agent) -> Caller:
    if isinstance(by, Caller):
        return by
    raise Refusal(Reason.LOGIN_REQUIRED)


async def _session(tx: Transaction, by: Agent) -> Session:
    session = await tx.sessions.get(_caller(by).session or "")
    if session is None or session.end_reason:
        raise Refusal(Reason.LOGIN_REQUIRED)
    return session


async def _proved(tx: Transaction, by: Agent) -> Session:
    session = await _session(tx, by)
    if not is_fresh(session, tx.now):
        raise Refusal(Reason.PROOF_REQUIRED)
    return session
