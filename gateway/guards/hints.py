"""Collects reasons to verify sessions soon. A hint is anybody's to cause, so it costs nothing and proves nothing."""

from dataclasses import dataclass, field
from itertools import islice

from gateway.clock import Clock
from gateway.config.values import Rate
from gateway.store.database import Database
from gateway.store.queries import BATCH
from gateway.store.transaction import Transaction

PASS_ON_EVERY = 0.5
# How often anyone but an administrator can have every editor's session verified, across all replicas.
_UNTRUSTED = Rate(2, 60)
_UNTRUSTED_COUNTER = "verify every session"


@dataclass
class _Pending:
    accounts: set[str] = field(default_factory=set)
    members: set[str] = field(default_factory=set)
    trusted_everyone: bool = False
    untrusted_everyone: bool = False


class Hints:
    """One that is lost, with the database or the process, is made up for by the next scheduled verification."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock
        # The members that need no new hint yet, and since when they have been collected.
        self._members_seen: set[str] = set()
        self._seen_since = clock.now()
        self._pending = _Pending()

    def account(self, account_id: str) -> None:
        self._pending.accounts.add(account_id)

    def member_is_back(self, session_id: str) -> None:
        if session_id not in self._members_seen:
            self._members_seen.add(session_id)
            self._pending.members.add(session_id)

    def everyone(self, *, trusted: bool) -> None:
        """For a change that names no account that the gateway can tell."""
        self._pending.trusted_everyone |= trusted
        self._pending.untrusted_everyone |= not trusted

    async def pass_on(self, interval: float) -> None:
        """To the database, where the replica that verifies finds them."""
        if self._clock.now() > self._seen_since + interval / 2:
            self._members_seen, self._seen_since = set(), self._clock.now()
        pending, self._pending = self._pending, _Pending()
        if pending == self._pending:
            return
        everyone = pending.trusted_everyone or (pending.untrusted_everyone and await self._may_ask_everyone())

        async def note(tx: Transaction) -> None:
            if everyone:
                await tx.verifications.hint_editors()
            for account_ids in _batches(pending.accounts):
                await tx.verifications.hint_accounts(account_ids)
            for session_ids in _batches(pending.members):
                await tx.verifications.note_members(session_ids, tx.now, interval)

        # Under the lock, since these change many rows, and so do those who end sessions.
        await self._database.write(note)

    async def _may_ask_everyone(self) -> bool:
        return not await self._database.write(lambda tx: tx.strikes.spend(_UNTRUSTED_COUNTER, _UNTRUSTED, tx.now))


def _batches(ids: set[str]) -> list[list[str]]:
    rest = iter(ids)
    return list(iter(lambda: list(islice(rest, BATCH)), []))
