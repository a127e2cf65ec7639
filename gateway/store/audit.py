"""The audit log's rows, and the marks of where it begins and ends."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from sqlalchemy import ColumnElement, Select, bindparam, func, literal_column, select

from gateway.store.queries import Queries
from gateway.store.tables import audit, audit_marks

# Rows are stamped under the write lock by the database's clock, so their times are in order to within this.
_DISORDER = 10_000
_HOUR = 3_600_000
_SAMPLE = 500
# Of details. An editor decides how large an entry is, and a page is parsed and written in one go.
_MOST_PAGE_CHARACTERS = 256 * 1024
_ADD = audit.insert()
_HIGHEST_ID = select(func.max(audit.c.id))
_MARKS = select(audit_marks)
_MOVE_MARK = audit_marks.update().where(audit_marks.c.name == bindparam("which"))


@dataclass(frozen=True, slots=True)
class Entry:
    id: int
    # Whole milliseconds, as they are stored and signed.
    time: int
    event: str
    outcome: str
    reason: str | None
    actor: str | None
    role: str | None
    account: str | None
    account_id: str | None
    session: str | None
    resource: str | None
    resource_id: str | None
    address: str | None
    country: str | None
    user_agent: str | None
    request_id: str | None
    count: int
    # JSON, kept as text so that no engine rewrites what was signed.
    details: str
    mac: str


@dataclass(frozen=True)
class Mark:
    id: int
    mac: str
    seal: str


@dataclass(frozen=True)
class Selection:
    # For each column, the values of which it must hold one.
    values: dict[str, Collection[str]]
    since: float | None = None
    until: float | None = None


class AuditQueries(Queries):
    async def add(self, entries: Sequence[Entry]) -> None:
        await self._run(_ADD, [{name: getattr(each, name) for name in Entry.__slots__} for each in entries])

    async def highest_id(self) -> int:
        return int((await self._run(_HIGHEST_ID)).scalar() or 0)

    async def get(self, entry_id: int) -> Entry | None:
        row = (await self._run(select(audit).where(audit.c.id == entry_id))).first()
        return Entry(*row) if row else None

    async def newest(self, selection: Selection, before_id: int | None, limit: int) -> tuple[list[Entry], bool]:
        """And whether there are more. Fewer than the limit, if they are large."""
        bounds = [] if before_id is None else [audit.c.id < before_id]
        ids = await self._ids(selection, bounds, audit.c.id.desc(), limit + 1)
        entries = await self._entries(await self._fitting(ids[:limit]), audit.c.id.desc())
        return entries, 0 < len(entries) < len(ids)

    async def oldest(
        self, selection: Selection, after_id: int | None, limit: int, *, fewer_if_large: bool = False
    ) -> list[Entry]:
        ids = await self._ids(selection, [] if after_id is None else [audit.c.id > after_id], audit.c.id.asc(), limit)
        return await self._entries(await self._fitting(ids) if fewer_if_large else ids, audit.c.id.asc())

    async def top(self, column: str, selection: Selection, limit: int) -> list[tuple[str, int]]:
        value, total = audit.c[column], func.sum(audit.c["count"]).label("total")
        query = select(value, total).where(value.is_not(None), *await self._conditions(selection)).group_by(value)
        return [(row[0], int(row[1])) for row in await self._run(query.order_by(total.desc(), value).limit(limit))]

    async def by_hour(self, selection: Selection) -> dict[float, int]:
        hour = (audit.c.time - audit.c.time % literal_column(str(_HOUR))).label("hour_start")
        query = select(hour, func.sum(audit.c["count"])).where(*await self._conditions(selection)).group_by(hour)
        return {row[0] / 1000: int(row[1]) for row in await self._run(query)}

    async def remove_through(self, entry_id: int) -> None:
        await self._run(audit.delete().where(audit.c.id <= entry_id))

    async def marks(self) -> dict[str, Mark]:
        return {row.name: Mark(row.id, row.mac, row.seal) for row in await self._run(_MARKS)}

    async def set_mark(self, name: str, mark: Mark) -> None:
        values = {"id": mark.id, "mac": mark.mac, "seal": mark.seal}
        if not (await self._run(_MOVE_MARK, values | {"which": name})).rowcount:
            await self._run(audit_marks.insert().values(name=name, **values))

    async def _ids(
        self, selection: Selection, bounds: list[ColumnElement[bool]], order: ColumnElement[Any], limit: int
    ) -> list[int]:
        """Walks the index of the rarest value asked for. Left to themselves, the planners often walk a common one's."""
        rarest = await self._rarest(selection)
        query = (
            select(audit.c.id).where(*bounds, *await self._conditions(selection, rarest)).order_by(order).limit(limit)
        )
        return list((await self._run(_on_index(query, rarest) if rarest else query)).scalars())

    async def _fitting(self, ids: list[int]) -> list[int]:
        """The first ones, up to the one that fills a page."""
        query = select(audit.c.id, func.length(audit.c.details)).where(audit.c.id.in_(ids))
        sizes = {row[0]: row[1] or 0 for row in await self._run(query)}
        before_each = accumulate((sizes.get(each, 0) for each in ids), initial=0)
        return [each for each, size in zip(ids, before_each, strict=False) if size < _MOST_PAGE_CHARACTERS]

    async def _entries(self, ids: list[int], order: ColumnElement[Any]) -> list[Entry]:
        return [Entry(*row) for row in await self._run(select(audit).where(audit.c.id.in_(ids)).order_by(order))]

    async def _rarest(self, selection: Selection) -> str | None:
        """The column whose newest few hundred matches reach furthest back."""
        single = {name: values for name, values in selection.values.items() if len(values) == 1}
        reach = dict.fromkeys(single, 0)
        for name, values in single.items() if len(single) > 1 else ():
            query = (
                select(audit.c.id).where(audit.c[name].in_(values)).order_by(audit.c.id.desc()).offset(_SAMPLE).limit(1)
            )
            reach[name] = (await self._run(_on_index(query, name))).scalar() or 0
        return min(reach, key=reach.__getitem__, default=None)

    async def _conditions(self, selection: Selection, index: str | None = None) -> list[ColumnElement[bool]]:
        """Dates become a range of ids, so that one index both filters and orders a page."""
        # No index serves an expression, which leaves the chosen one.
        conditions: list[ColumnElement[bool]] = [
            (audit.c[name] if index in (None, name) else audit.c[name].concat(literal_column("''"))).in_(values)
            for name, values in selection.values.items()
        ]
        time, first = audit.c.time, select(audit.c.id).limit(1)
        if selection.since is not None:
            since = round(selection.since * 1000)
            before = await self._run(first.where(time < since - _DISORDER).order_by(time.desc()))
            conditions += [audit.c.id > (before.scalar() or 0), time + 0 >= since]
        if selection.until is not None:
            until = round(selection.until * 1000)
            beyond = (await self._run(first.where(time >= until + _DISORDER).order_by(time))).scalar()
            conditions += [time + 0 < until, *([audit.c.id < beyond] if beyond else [])]
        return conditions


def _on_index(query: Select[Any], column: str) -> Select[Any]:
    return query.with_hint(audit, f"FORCE INDEX (ix_{audit.name}_{column})", "mysql")
