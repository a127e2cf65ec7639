"""What follows from a password change: whatever the old password earned is void."""

from gateway.events.bus import Events
from gateway.events.event import Caller, Event, Kind
from gateway.guards.devices import Devices
from gateway.guards.sessions import Sessions
from gateway.refusal import Reason
from gateway.store.accounts import Account
from gateway.store.transaction import Transaction


class Passwords:
    def __init__(self, devices: Devices, sessions: Sessions, events: Events) -> None:
        self._devices = devices
        self._sessions = sessions
        self._events = events

    async def changed(self, tx: Transaction, account: Account, caller: Caller, spared_session: str | None) -> None:
        self._events.record(tx, Event(Kind.PASSWORD_CHANGED, caller, account.name))
        await self._devices.void(tx, account)
        others = [session for session in await self._sessions.live_of(tx, account.id) if session.id != spared_session]
        await self._sessions.end(tx, others, Reason.SESSION_REVOKED, caller, cause="password_changed")
