"""Forcing a change of password."""

from dataclasses import dataclass

from gateway.events.event import Agent
from gateway.guards.accounts import Accounts
from gateway.guards.passwords import Passwords
from gateway.operations.accounts import OneAccount, find_account
from gateway.operations.asks import Ask, Done
from gateway.store.database import Database
from gateway.store.transaction import Transaction


@dataclass
class PasswordOperations:
    database: Database
    accounts: Accounts
    passwords: Passwords

    async def expire(self, by: Agent, ask: OneAccount) -> Done:
        """Have an account change its password before it does anything else."""

        async def work(tx: Transaction) -> int:
            return await self.passwords.force_change(tx, await find_account(tx, self.accounts, ask.account), by)

        return Done(count=await self.database.write(work))

    async def expire_all(self, by: Agent, _ask: Ask) -> Done:
        """Have every account that has signed in change its password, the caller's too."""
        return Done(count=await self.database.write(lambda tx: self.passwords.force_change(tx, None, by)))
