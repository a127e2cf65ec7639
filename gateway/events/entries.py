"""An event as a row of the audit log, and a row as it is shown."""

import json
from collections.abc import Mapping
from typing import Any

from gateway.events.agents import browser_of
from gateway.events.event import Caller, Event, Kind, Resource, Terminal, actor_name
from gateway.store.accounts import Account
from gateway.store.audit import Entry
from gateway.store.text import storable
from gateway.view import Time, View, iso

# Those of the gateway's own events. A profile adds the CMS's.
OWN_RESOURCES = ("account", "address", "audit", "request", "session", "settings")
_STATES = ("before", "after")


class EntryView(View):
    id: int
    time: Time
    event: str
    outcome: str
    reason: str | None
    actor: str | None
    role: str | None
    account: str | None
    session: str | None
    resource: str | None
    resource_id: str | None
    address: str | None
    country: str | None
    user_agent: str | None
    browser: str | None
    request_id: str | None
    count: int
    details: dict[str, Any]

    @classmethod
    def of(cls, entry: Entry) -> "EntryView":
        values = {name: getattr(entry, name) for name in cls.model_fields if name != "browser"}
        try:
            details, browser = json.loads(entry.details), browser_of(entry.user_agent)
            if not entry.details.isascii() or "\\ud" in entry.details.lower():
                details = _encodable(details)
            iso(entry.time / 1000)
            return cls(**values | {"time": entry.time / 1000, "details": details, "browser": browser})
        except (ValueError, TypeError, OverflowError, OSError):
            # It was tampered with, and has to be shown all the same.
            blank: dict[str, Any] = dict.fromkeys(cls.model_fields) | {"id": entry.id, "time": 0, "count": 0}
            return cls(**blank | {"event": "unreadable", "outcome": "unknown", "details": {"row": ascii(values)}})


class Entries:
    def __init__(self, max_data_size: int, *, enforcing: bool) -> None:
        self._max_data_size = max_data_size
        self._always = {} if enforcing else {"mode": "report"}

    def draft(self, event: Event, now: float) -> Entry:
        """Without its id and its link, which only the chain can give."""
        caller = event.caller if isinstance(event.caller, Caller) else None
        roles = (
            ("cli",) if isinstance(event.caller, Terminal) else caller.actor.roles if caller and caller.actor else ()
        )
        resource = resource_of(event)
        details = {name: value for name, value in event.details.items() if value is not None}
        if caller and caller.impersonating:
            details["impersonating"] = caller.impersonating
        return Entry(
            id=0,
            time=round(now * 1000),
            event=event.kind.value,
            outcome=event.outcome.value,
            reason=_text(event.reason),
            actor=_text(actor_name(event.caller)),
            role=_text(", ".join(roles)),
            account=_text(event.account_name),
            account_id=event.account.id if isinstance(event.account, Account) else None,
            session=event.session,
            resource=resource.kind,
            resource_id=_text(resource.id),
            address=str(caller.address) if caller else None,
            country=_text(caller.country) if caller else None,
            user_agent=_text(caller.user_agent) if caller else None,
            request_id=_text(caller.request_id) if caller else None,
            count=event.count,
            details=json.dumps(_encodable(details | self._cut(event.data) | self._always)),
            mac="",
        )

    def _cut(self, data: Mapping[str, object]) -> dict[str, object]:
        texts = {name: json.dumps(data[name], ensure_ascii=False) for name in _STATES if data.get(name) is not None}
        cut = {name: text[: self._max_data_size] for name, text in texts.items() if len(text) > self._max_data_size}
        return {**data, **cut, **({"cut": list(cut)} if cut else {})}


def resource_of(event: Event) -> Resource:
    if event.resource:
        return event.resource
    if event.kind in (Kind.REQUEST_REFUSED, Kind.WRITE):
        return Resource("request")
    if event.session or event.kind.startswith("session_"):
        return Resource("session", event.session)
    return Resource("account", event.account.id if isinstance(event.account, Account) else None)


def _encodable(data: object) -> Any:
    """JSON can hold half a surrogate pair, which UTF-8 cannot."""
    return json.loads(json.dumps(data, ensure_ascii=False).encode(errors="replace"))


def _text(value: str | None) -> str | None:
    return storable(value) if value else None
