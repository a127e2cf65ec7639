"""Walks the audit log's chain, and names the first row at which it does not hold."""

from dataclasses import dataclass
from functools import partial

from gateway.events.chain import HEAD, ORIGIN, TAIL, Chain
from gateway.store.audit import Entry, Mark, Selection
from gateway.store.database import Database
from gateway.store.transaction import Transaction
from gateway.view import View

_PAGE = 1000


class Verdict(View):
    intact: bool
    rows: int
    head: str | None
    # The first row at fault, and what is wrong there.
    row: int | None = None
    problem: str | None = None


@dataclass
class _Broken(Exception):
    row: int
    problem: str


class Verification:
    """One walk. Replicas may append and prune meanwhile."""

    def __init__(self, chain: Chain, database: Database, recorded: tuple[int, str] | None) -> None:
        self._chain = chain
        self._database = database
        self._recorded = recorded
        self._at = ORIGIN.id, ORIGIN.mac
        self._rows = 0

    async def run(self) -> Verdict:
        try:
            await self._walk()
        except _Broken as broken:
            return Verdict(intact=False, rows=self._rows, head=None, row=broken.row, problem=broken.problem)
        return Verdict(intact=True, rows=self._rows, head="{}:{}".format(*self._at) if self._at[0] else None)

    async def _walk(self) -> None:
        head, after = (await self._marks()).get(HEAD), None
        await self._pass_pruned()
        while page := await self._database.query_for_report(partial(_page, after=after)):
            for entry in page:
                await self._step(entry)
            after = page[-1].id
        await self._pass_pruned()
        last = self._at[0]
        head = head or (await self._marks()).get(HEAD)
        if (head and not self._chain.is_sealed(HEAD, head)) or (last and not head):
            raise _Broken(last + 1, "may have been removed, with those after it: the mark of the log's end was changed")
        if head and head.id > last:
            raise _Broken(last + 1, "was removed")
        if self._recorded and self._recorded[0] > last:
            raise _Broken(last + 1, f"was removed: the log once reached row {self._recorded[0]}")

    async def _step(self, entry: Entry) -> None:
        if entry.id > self._at[0] + 1:
            await self._pass_pruned()
            if entry.id <= self._at[0]:
                return
        last, previous = self._at
        if entry.id == last + 1 and self._chain.follows(previous, entry):
            self._arrive(entry.id, entry.mac)
            self._rows += 1
            return
        end = (await self._marks()).get(HEAD, ORIGIN).id
        if entry.id <= last or last >= end > 0:
            raise _Broken(entry.id, "was inserted")
        if entry.id > last + 1:
            raise _Broken(last + 1, "was removed")
        raise _Broken(entry.id, "was changed, or is not the row that stood there")

    async def _pass_pruned(self) -> None:
        tail = (await self._marks()).get(TAIL)
        if tail and self._chain.is_sealed(TAIL, tail) and tail.id > self._at[0]:
            self._arrive(tail.id, tail.mac)

    def _arrive(self, entry_id: int, mac: str) -> None:
        if self._recorded and self._recorded[0] == entry_id and self._recorded[1] != mac:
            raise _Broken(
                entry_id, "is not the row that was recorded: the log was cut at or before it, and has grown since"
            )
        self._at = entry_id, mac

    async def _marks(self) -> dict[str, Mark]:
        return await self._database.query(lambda tx: tx.audit.marks())


async def _page(tx: Transaction, after: int | None) -> list[Entry]:
    return await tx.audit.oldest(Selection({}), after, _PAGE)
