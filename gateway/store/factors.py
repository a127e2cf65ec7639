"""Second factors, and the challenges that wait for one."""

from dataclasses import asdict, dataclass
from enum import StrEnum

from sqlalchemy import ColumnElement, select

from gateway.store.queries import BATCH, Queries
from gateway.store.tables import challenges, factors


class FactorKind(StrEnum):
    PASSKEY = "passkey"
    TOTP = "totp"
    EMAIL = "email"
    RECOVERY = "recovery"
    # Given out by an operator, and good for enrolling.
    OPERATOR_CODE = "operator_code"


class Stage(StrEnum):
    PROVING = "proving"
    ENROLLING = "enrolling"
    # A factor was enrolled at a sign-in, which waits while the recovery codes are shown.
    ENROLLED = "enrolled"


@dataclass(frozen=True)
class Factor:
    id: str
    account_id: str
    kind: str
    name: str
    # Sealed, or a digest.
    secret: str
    created_at: float
    # The last time step or signature count that was accepted.
    counter: int = 0
    used_at: float | None = None


@dataclass(frozen=True)
class Challenge:
    # A digest of the id that the caller holds.
    id: str
    account_id: str
    # Set where a signed-in editor proves who they are; else it is a sign-in's.
    session_id: str | None
    stage: str
    created_at: float
    expires_at: float
    # Later than that while a new code can still be asked for.
    ends_at: float
    proved: bool = False
    tries: int = 0
    resends: int = 0
    code_hash: str | None = None
    # Sealed: what an enrolment or a passkey's ceremony has under way; the CMS's reply; the CMS's session.
    pending: str | None = None
    held: str | None = None
    cms: str | None = None


class FactorQueries(Queries):
    async def of(self, *account_ids: str) -> list[Factor]:
        query = (
            select(factors).where(factors.c.account_id.in_(account_ids)).order_by(factors.c.created_at, factors.c.id)
        )
        return [Factor(**row) for row in (await self._run(query)).mappings()]

    async def add(self, *added: Factor) -> None:
        await self._run(factors.insert(), [asdict(factor) for factor in added])

    async def update(self, factor: Factor) -> None:
        await self._run(factors.update().where(factors.c.id == factor.id).values(asdict(factor)))

    async def remove(self, factor_id: str) -> None:
        await self._run(factors.delete().where(factors.c.id == factor_id))

    async def remove_all(self, account_id: str, *kinds: FactorKind) -> None:
        chosen = factors.c.kind.in_([kind.value for kind in kinds or FactorKind])
        await self._run(factors.delete().where(factors.c.account_id == account_id, chosen))


class ChallengeQueries(Queries):
    async def get(self, challenge_id: str) -> Challenge | None:
        return next(iter(await self._where(challenges.c.id == challenge_id)), None)

    async def of(self, account_id: str) -> list[Challenge]:
        return await self._where(challenges.c.account_id == account_id, None)

    async def ended(self, now: float) -> list[Challenge]:
        return await self._where(challenges.c.ends_at <= now)

    async def add(self, challenge: Challenge) -> None:
        await self._run(challenges.insert().values(asdict(challenge)))

    async def update(self, challenge: Challenge) -> None:
        await self._run(challenges.update().where(challenges.c.id == challenge.id).values(asdict(challenge)))

    async def remove(self, challenge_id: str) -> None:
        await self._run(challenges.delete().where(challenges.c.id == challenge_id))

    async def _where(self, condition: ColumnElement[bool], limit: int | None = BATCH) -> list[Challenge]:
        return [
            Challenge(**row) for row in (await self._run(select(challenges).where(condition).limit(limit))).mappings()
        ]
