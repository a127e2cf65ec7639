"""Codes that are written down: recovery codes and an operator's. Too long to guess, so a keyed digest keeps them."""

import re
import secrets
import unicodedata

from gateway.store.accounts import Account
from gateway.store.factors import Factor, FactorKind
from gateway.store.keys import Key
from gateway.store.queries import new_id
from gateway.store.transaction import Transaction

LENGTH = 12
# Without the letters that are taken for digits, or for each other.
_ALPHABET = "23456789abcdefghjkmnpqrstuvwxyz"


def as_typed(code: str) -> str:
    """Without the spaces, dashes and invisible marks that a paste brings."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", code)).lower()


class PaperCodes:
    def __init__(self, key: Key) -> None:
        self._key = key

    async def issue(self, tx: Transaction, account: Account, kind: FactorKind, count: int) -> list[str]:
        """In place of those that it had."""
        codes = ["".join(secrets.choice(_ALPHABET) for _ in range(LENGTH)) for _ in range(count)]
        await tx.factors.remove_all(account.id, kind)
        await tx.factors.add(
            *(Factor(new_id(), account.id, kind.value, "", self._digest(account.id, code), tx.now) for code in codes)
        )
        return [f"{code[:4]}-{code[4:8]}-{code[8:]}" for code in codes]

    async def spend(self, tx: Transaction, factors: list[Factor], code: str) -> FactorKind | None:
        for factor in factors:
            if secrets.compare_digest(factor.secret, self._digest(factor.account_id, code)):
                await tx.factors.remove(factor.id)
                return FactorKind(factor.kind)
        return None

    def _digest(self, account_id: str, code: str) -> str:
        return self._key.digest(f"paper {account_id}", code)
