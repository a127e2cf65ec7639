"""A challenge as its holder sees it, and the sending of its first code."""

from dataclasses import dataclass

from gateway.events.event import Caller
from gateway.guards.factors.challenges import Case
from gateway.guards.factors.email_codes import masked
from gateway.guards.factors.whole import Factors
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.factors import FactorKind, Stage
from gateway.store.transaction import Transaction
from gateway.view import Time, View


class ChallengeView(View):
    challenge_id: str
    stage: Stage
    expires_at: Time
    # What proves who the caller is; while enrolling, what can be enrolled.
    methods: tuple[FactorKind, ...]
    masked_email: str | None
    # False if the code could not be sent.
    code_sent: bool
    # E-mail would be offered, but the CMS revealed no address.
    no_address: bool
    tries_left: int
    resends_left: int
    # For how many days this browser can be trusted, if at all.
    trust_days: float | None


@dataclass
class ChallengeDesk:
    factors: Factors
    database: Database

    async def show(self, secret: str) -> ChallengeView:
        return self._view(secret, await self._find(secret))

    async def begin(self, secret: str, caller: Caller) -> ChallengeView:
        """For a challenge that has just been opened."""
        case = await self._find(secret)
        if case.challenge.stage != Stage.PROVING or FactorKind.EMAIL not in case.options.proofs:
            return self._view(secret, case)

        async def give_up(tx: Transaction) -> None:
            await self.factors.challenges.abandon(tx, filter(None, [await tx.challenges.get(case.challenge.id)]))

        try:
            await self.factors.email_codes.send(secret, case, caller)
        except Refusal as refusal:
            if refusal.reason is not Reason.MAIL_UNAVAILABLE or len(case.options.proofs) == 1:
                await self.database.write(give_up)
                raise
        return await self.show(secret)

    async def _find(self, secret: str) -> Case:
        return await self.database.query_for_stranger(lambda tx: self.factors.challenges.find(tx, secret))

    def _view(self, secret: str, case: Case) -> ChallengeView:
        challenge, policy, address = case.challenge, self.factors.policy, case.account.mail_to
        proving, trust = challenge.stage == Stage.PROVING, policy.settings.trust_device_for
        by_email = proving and FactorKind.EMAIL in case.options.proofs
        return ChallengeView(
            challenge_id=secret,
            stage=Stage(challenge.stage),
            expires_at=challenge.expires_at,
            methods=case.options.proofs if proving else tuple(map(FactorKind, policy.enrollable)),
            masked_email=masked(address) if by_email and address else None,
            code_sent=challenge.code_hash is not None,
            no_address=policy.has_mail and not address and not case.options.own,
            tries_left=max(0, policy.settings.email.max_attempts - challenge.tries),
            resends_left=max(0, policy.settings.email.max_resends - challenge.resends) if by_email else 0,
            trust_days=trust / 86400 if trust and not challenge.session_id else None,
        )
