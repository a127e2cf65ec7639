"""Single session: what a second login does to the first."""

from collections.abc import Collection

from gateway.config.settings import SecondLogin, SessionSettings
from gateway.config.values import within
from gateway.events.event import Caller
from gateway.guards.accounts import Accounts
from gateway.guards.devices import DeviceProof
from gateway.guards.sessions import Sessions
from gateway.refusal import Reason
from gateway.store.accounts import Account
from gateway.store.transaction import Transaction


class SingleSession:
    def __init__(self, settings: SessionSettings, accounts: Accounts, sessions: Sessions) -> None:
        self._settings = settings
        self._accounts = accounts
        self._sessions = sessions

    @property
    def rejects(self) -> bool:
        return self._settings.on_second_login is SecondLogin.REJECT

    async def make_room(
        self, tx: Transaction, account: Account, caller: Caller, proof: DeviceProof, carried: Collection[str]
    ) -> bool:
        """False if the new session must be turned down. `carried` holds the sessions that the caller has shown."""
        if self._settings.on_second_login is SecondLogin.ALLOW or self._is_exempt(account, caller):
            return True
        live = [session for session in await self._sessions.live_of(tx, account.id) if not session.member]
        own = [session for session in live if session.id in carried or session.device_id in proof.ids]
        if self.rejects and len(own) < len(live):
            return False
        await self._sessions.end(tx, live, Reason.SESSION_REPLACED, caller)
        return True

    def _is_exempt(self, account: Account, caller: Caller) -> bool:
        exempt = self._settings.exempt
        return (
            self._accounts.is_listed(account, exempt.accounts)
            or not set(exempt.roles).isdisjoint(account.roles)
            or within(caller.address, exempt.networks)
        )
