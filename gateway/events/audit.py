"""Appends events to the audit log, and takes the oldest off it. Both happen under the write lock."""

from collections.abc import Sequence
from dataclasses import replace

from structlog.typing import FilteringBoundLogger

from gateway.config.settings import AuditSettings
from gateway.events.chain import HEAD, ORIGIN, TAIL, Chain
from gateway.events.entries import Entries, resource_of
from gateway.events.event import Event
from gateway.store.audit import Selection
from gateway.store.database import Database
from gateway.store.queries import BATCH
from gateway.store.transaction import Transaction


class Audit:
    def __init__(
        self, settings: AuditSettings, entries: Entries, chain: Chain, database: Database, log: FilteringBoundLogger
    ) -> None:
        self._retention = settings.retention
        self._ignored = frozenset(settings.ignore)
        self._entries = entries
        self._chain = chain
        self._database = database
        self._log = log
        self._logged_head = 0

    async def append(self, tx: Transaction, events: Sequence[Event]) -> None:
        kept = [event for event in events if self._ignored.isdisjoint((event.kind, resource_of(event).kind))]
        if not kept:
            return
        last_id, previous = await self._end(tx)
        entries = []
        for number, event in enumerate(kept, last_id + 1):
            entries.append(self._chain.link(previous, replace(self._entries.draft(event, tx.now), id=number)))
            previous = entries[-1].mac
        await tx.audit.add(entries)
        await tx.audit.set_mark(HEAD, self._chain.mark(HEAD, entries[-1]))

    async def prune(self, tx: Transaction) -> int:
        """Believes a row's age only if its link holds, or backdating rows would get them removed for good."""
        if self._retention is None:
            return 0
        cutoff, everything = (tx.now - self._retention) * 1000, Selection({})
        if not any(entry.time < cutoff for entry in await tx.audit.oldest(everything, None, 1)):
            return 0
        previous, last, count = (await tx.audit.marks()).get(TAIL, ORIGIN).mac, None, 0
        for number, entry in enumerate(await tx.audit.oldest(everything, None, BATCH), 1):
            if self._chain.follows(previous, entry):
                if entry.time >= cutoff:
                    break
                last, count = entry, number
            previous = entry.mac
        if last:
            await tx.audit.remove_through(last.id)
            await tx.audit.set_mark(TAIL, self._chain.mark(TAIL, last))
        return count

    async def log_head(self) -> None:
        """The log is kept elsewhere, so it can show later that the newest rows were cut off."""
        head = (await self._database.query(lambda tx: tx.audit.marks())).get(HEAD)
        if head and head.id != self._logged_head:
            self._logged_head = head.id
            self._log.info("audit_head", head=f"{head.id}:{head.mac}")

    async def _end(self, tx: Transaction) -> tuple[int, str]:
        marks, highest = await tx.audit.marks(), await tx.audit.highest_id()
        if (head := marks.get(HEAD)) and self._chain.is_sealed(HEAD, head):
            return max(head.id, highest), head.mac
        if not marks and not highest:
            return ORIGIN.id, ORIGIN.mac
        # Going on from the last row would make a cut log whole again. Stopping would shut everybody out.
        self._log.error("audit_chain_broken", hint="Run `admin-gateway audit verify`.")
        return highest, "broken"
