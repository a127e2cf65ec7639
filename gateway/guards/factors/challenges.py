"""A challenge's life: it is opened, found by its id, and passed or abandoned."""

import json
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from gateway.cms.session import CmsSession
from gateway.events.bus import Events
from gateway.events.event import Event, Kind, Result
from gateway.guards.factors.options import FactorPolicy, Options
from gateway.guards.logouts import Logouts, Vault
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.factors import Challenge, Stage
from gateway.store.keys import Key
from gateway.store.transaction import Transaction

PROVING_LIFE = 300.0
ENROLLING_LIFE = 900.0


@dataclass(frozen=True)
class Case:
    """A challenge, with its account as it is now."""

    challenge: Challenge
    account: Account
    options: Options


@dataclass(frozen=True)
class Held:
    """What a sign-in's challenge keeps back."""

    reply: bytes
    cms: CmsSession


@dataclass
class Challenges:
    policy: FactorPolicy
    key: Key
    sealing: Key
    vault: Vault
    logouts: Logouts
    events: Events

    async def open(
        self, tx: Transaction, account: Account, stage: Stage, held: Held | str, *, proved: bool = False
    ) -> str:
        """For a sign-in with what it holds back, or for a session with its id. Returns the id for the caller."""
        secret = secrets.token_urlsafe(32)
        row_id, until = self._row_id(secret), tx.now + (PROVING_LIFE if stage is Stage.PROVING else ENROLLING_LIFE)
        challenge = Challenge(row_id, account.id, None, stage.value, tx.now, until, until, proved)
        if isinstance(held, Held):
            reply, cms = self.sealing.seal(held.reply, f"held {row_id}"), self.vault.seal(held.cms, row_id)
            challenge = replace(challenge, held=reply, cms=cms)
        else:
            await self.abandon(tx, [each for each in await tx.challenges.of(account.id) if each.session_id == held])
            challenge = replace(challenge, session_id=held)
        await tx.challenges.add(challenge)
        return secret

    async def find(self, tx: Transaction, secret: str, *stages: Stage) -> Case:
        challenge = await tx.challenges.get(self._row_id(secret))
        account = await tx.accounts.get(challenge.account_id) if challenge else None
        if not (challenge and account) or challenge.ends_at <= tx.now or challenge.stage not in (stages or list(Stage)):
            raise Refusal(Reason.CHALLENGE_UNKNOWN)
        # However often it is renewed, a session's challenge must not keep an old proof alive.
        is_stale = challenge.created_at + ENROLLING_LIFE <= tx.now
        if challenge.session_id and (is_stale or not await tx.sessions.sealed(challenge.session_id)):
            raise Refusal(Reason.CHALLENGE_UNKNOWN)
        return Case(challenge, account, await self.policy.options(tx, account))

    async def advance(self, tx: Transaction, challenge: Challenge, stage: Stage) -> None:
        until = tx.now + ENROLLING_LIFE
        fresh = replace(challenge, stage=stage.value, proved=True, tries=0, resends=0, code_hash=None, pending=None)
        await tx.challenges.update(replace(fresh, expires_at=until, ends_at=until))

    async def release(self, tx: Transaction, challenge: Challenge) -> Held:
        reply = self.sealing.unseal(challenge.held or "", f"held {challenge.id}")
        cms = self.vault.unseal(challenge.cms, challenge.id)
        if not (reply and cms):
            raise Refusal(Reason.CHALLENGE_UNKNOWN)
        await tx.challenges.remove(challenge.id)
        return Held(reply, cms)

    def with_pending(self, challenge: Challenge, **values: str) -> Challenge:
        return replace(challenge, pending=self.sealing.seal(json.dumps(values).encode(), f"pending {challenge.id}"))

    def pending(self, challenge: Challenge) -> dict[str, Any]:
        return dict(json.loads(self.sealing.unseal(challenge.pending or "", f"pending {challenge.id}") or "{}"))

    async def abandon(self, tx: Transaction, challenges: Iterable[Challenge]) -> None:
        """Also ends, inside the CMS, the session that the password made."""
        for challenge in challenges:
            await tx.challenges.remove(challenge.id)
            if challenge.cms:
                await self.logouts.queue(tx, {challenge.id: challenge.cms}, 0)
                account = await tx.accounts.get(challenge.account_id)
                self.events.record(tx, Event(Kind.FACTOR_ABANDONED, account=account, outcome=Result.FAILURE))

    async def void(self, tx: Transaction, account: Account, spared: str | None = None) -> None:
        """What was begun for the account as it was must not be finished."""
        await self.abandon(tx, [each for each in await tx.challenges.of(account.id) if each.id != spared])

    async def close_first_use(self, tx: Transaction, account: Account) -> None:
        """Those in which the password alone could enrol."""
        unproved = [each for each in await tx.challenges.of(account.id) if not each.proved]
        await self.abandon(tx, [each for each in unproved if each.stage == Stage.ENROLLING])

    async def sweep(self, tx: Transaction) -> int:
        ended = await tx.challenges.ended(tx.now)
        await self.abandon(tx, ended)
        return len(ended)

    def _row_id(self, secret: str) -> str:
        return self.key.digest("challenge", secret)[:32]
