"""Reading the audit log: pages, statistics, exports and the check of its chain."""

import ipaddress
import re
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Literal

from pydantic import AfterValidator, PlainValidator

from gateway.clock import Clock
from gateway.config.values import Choice, Many, parse_duration
from gateway.events.bus import Events
from gateway.events.chain import Chain
from gateway.events.entries import EntryView
from gateway.events.event import Agent, Event, Kind, Resource, Result
from gateway.events.verification import Verdict, Verification
from gateway.operations import export
from gateway.operations.asks import Ask, Number, Paged, Text
from gateway.refusal import Reason, Refusal
from gateway.store.audit import Entry, Selection
from gateway.store.database import Database
from gateway.store.transaction import Transaction
from gateway.view import Page

_EXPORT_PAGE = 500
_FAR_FUTURE = 2**36
_COLUMNS = ("event", "outcome", "account", "actor", "resource", "address")


def moment(text: str, now: float, *, as_end: bool = False) -> float:
    """A time, UTC unless it says otherwise; a day, which an end includes; or a duration, meaning so long ago."""
    try:
        if not re.match(r"\d{4}-", text):
            return now - parse_duration(text)
        when = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a time; write one like 2026-12-20, 2026-12-20T09:00Z or 24h") from None
    seconds = when.replace(tzinfo=when.tzinfo or UTC).timestamp() + (86400 if as_end and len(text) == 10 else 0)
    return min(max(seconds, 0), _FAR_FUTURE)


def _readable(text: str) -> str:
    moment(text, 0)
    return text


def _address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        raise ValueError("is not an address; write one like 192.0.2.7") from None


def _head(value: object) -> tuple[int, str]:
    if not (found := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", str(value).strip())):
        raise ValueError("is not a head; write ROW:DIGEST, as `audit verify` prints it")
    return int(found[1]), found[2]


When = Annotated[Text, AfterValidator(_readable)]


class Filter(Ask):
    event: Many[Choice[Kind]] = ()
    outcome: Many[Choice[Result]] = ()
    account: Many[Text] = ()
    actor: Many[Text] = ()
    resource: Many[Text] = ()
    address: Many[Annotated[Text, AfterValidator(_address)]] = ()
    since: When | None = None
    until: When | None = None

    def selection(self, now: float) -> Selection:
        values: dict[str, Collection[str]] = {n: [*map(str, each)] for n in _COLUMNS if (each := getattr(self, n))}
        since = moment(self.since, now) if self.since else None
        return Selection(values, since, moment(self.until, now, as_end=True) if self.until else None)


class AuditSearch(Filter, Paged):
    pass


class Export(Filter):
    format: Choice[Literal["csv", "jsonl"]] = "csv"


class OneEntry(Ask):
    id: Number


class Check(Ask):
    head: Annotated[tuple[int, str], PlainValidator(_head)] | None = None


@dataclass
class AuditOperations:
    database: Database
    chain: Chain
    events: Events
    clock: Clock

    async def page(self, _by: Agent, ask: AuditSearch) -> Page[EntryView]:
        """List audit entries, the newest first."""
        return await self.newest(ask.selection(self.clock.now()), ask)

    async def newest(self, selection: Selection, ask: Paged) -> Page[EntryView]:
        shown, more = await self.database.query_for_report(lambda tx: tx.audit.newest(selection, ask.after, ask.limit))
        return Page(items=[EntryView.of(entry) for entry in shown], next=shown[-1].id if more else None)

    async def one(self, _by: Agent, ask: OneEntry) -> EntryView:
        """Show one audit entry."""
        if entry := await self.database.query(lambda tx: tx.audit.get(ask.id)):
            return EntryView.of(entry)
        raise Refusal(Reason.NOT_FOUND)

    async def export(self, by: Agent, ask: Export) -> export.Download:
        """Stream audit entries, the oldest first, as CSV or JSON Lines."""

        async def begin(tx: Transaction) -> int:
            details = ask.model_dump(mode="json", exclude_defaults=True)
            self.events.record(
                tx, Event(Kind.AUDIT_EXPORTED, by, details={"filter": details}, resource=Resource("audit"))
            )
            return await tx.audit.highest_id()

        pages = self._pages(ask.selection(self.clock.now()), await self.database.write(begin))
        return export.as_csv(pages) if ask.format == "csv" else export.as_json_lines(pages)

    async def verify(self, _by: Agent, ask: Check) -> Verdict:
        return await Verification(self.chain, self.database, ask.head).run()

    async def _pages(self, selection: Selection, last_id: int) -> AsyncIterator[list[EntryView]]:
        async def read(tx: Transaction, after: int | None) -> list[Entry]:
            found = await tx.audit.oldest(selection, after, _EXPORT_PAGE, fewer_if_large=True)
            return [entry for entry in found if entry.id <= last_id]

        after = None
        while page := await self.database.query_for_report(partial(read, after=after)):
            yield [EntryView.of(entry) for entry in page]
            after = page[-1].id
