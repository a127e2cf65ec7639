"""What any editor may see of their own account, and do to it."""

from dataclasses import dataclass

from gateway.events.entries import EntryView
from gateway.events.event import Agent, Caller, Kind
from gateway.operations.asks import Done, Paged
from gateway.operations.audit import AuditOperations
from gateway.operations.sessions import OneSession, SessionOperations, SessionSearch, SessionView
from gateway.refusal import Reason, Refusal
from gateway.store.accounts import Account
from gateway.store.audit import Selection
from gateway.view import Page, Time, View

_HISTORY = (
    *(Kind.LOGIN, Kind.LOGIN_FAILED, Kind.LOGOUT, Kind.NEW_DEVICE, Kind.DEVICE_CHANGED, Kind.PASSWORD_CHANGED),
    *(Kind.SESSION_REPLACED, Kind.SESSION_EXPIRED, Kind.SESSION_REVOKED, Kind.SESSION_REFUSED),
    *(Kind.ACCOUNT_LOCKED, Kind.ACCOUNT_UNLOCKED, Kind.EMAIL_CHANGED),
    *(Kind.FACTOR_REQUESTED, Kind.FACTOR_FAILED, Kind.FACTOR_ADDED, Kind.FACTOR_REMOVED, Kind.FACTORS_RESET),
    *(Kind.RECOVERY_CODES_RENEWED, Kind.DEVICE_TRUSTED, Kind.PASSWORD_EXPIRED),
)


class HistoryView(View):
    time: Time
    event: str
    outcome: str
    address: str | None
    country: str | None
    browser: str | None


def owner(by: Agent) -> Account:
    if isinstance(by, Caller) and by.actor:
        return by.actor
    raise Refusal(Reason.LOGIN_REQUIRED)


@dataclass
class OwnAccountOperations:
    all_sessions: SessionOperations
    audit: AuditOperations

    async def sessions(self, by: Agent, ask: Paged) -> Page[SessionView]:
        """List one's own live sessions."""
        return await self.all_sessions.page(by, SessionSearch(account=owner(by).id, after=ask.after, limit=ask.limit))

    async def end_session(self, by: Agent, ask: OneSession) -> Done:
        """End one of one's own sessions."""
        return await self.all_sessions.end_one(by, ask.id, owner(by).id)

    async def history(self, by: Agent, ask: Paged) -> Page[HistoryView]:
        """List one's own sign-ins, and the failed ones under one's name."""
        # By id: a name may have been somebody else's before.
        selection = Selection({"account_id": [owner(by).id], "event": [kind.value for kind in _HISTORY]})
        page = await self.audit.newest(selection, ask)
        return Page(items=[_told(entry) for entry in page.items], next=page.next)


def _told(entry: EntryView) -> HistoryView:
    """Where an operator was is not the editor's to know."""
    place = {name: getattr(entry, name) for name in ("address", "country", "browser")}
    if entry.actor not in (None, entry.account):
        place = dict.fromkeys(place)
    return HistoryView(time=entry.time, event=entry.event, outcome=entry.outcome, **place)
