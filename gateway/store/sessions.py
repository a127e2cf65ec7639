"""Sessions, and the digests of the credentials issued to them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import ColumnElement, RowMapping, false, func, or_, select, true, union

from gateway.refusal import Reason
from gateway.store.accounts import Account
from gateway.store.queries import BATCH, Queries
from gateway.store.tables import accounts, credentials, sessions

_READ_APART = ("account_id", "sealed", "verify_at", "verified_at", "renewing_until", "doubted_at")
_COLUMNS = [column for column in sessions.c if column.name not in _READ_APART]
_WITH_ACCOUNT = select(*_COLUMNS, accounts).join_from(sessions, accounts, sessions.c.account_id == accounts.c.id)
_LIVE = sessions.c.ended_at.is_(None)
_ENDED_COOKIES = (
    select(credentials.c.digest, sessions.c.ended_at)
    .join_from(sessions, credentials, credentials.c.session_id == sessions.c.id)
    # A token's kind is in brackets, and the gateway's own cookie never reaches the CMS.
    .where(~_LIVE, ~sessions.c.member, ~credentials.c.kind.startswith("("), credentials.c.kind != "gateway_session")
)


class Impersonated(NamedTuple):
    """The account that the CMS takes a session for, while that is not its own."""

    cms_id: str | None
    name: str
    # Since the session was last its own.
    since: float


@dataclass(frozen=True)
class Session:
    id: str
    account: Account
    device_id: str
    address: str
    user_agent: str
    created_at: float
    active_at: float
    # A site's member: known to the registry, but with no right to the admin and under none of its rules.
    member: bool = False
    moved_to: str | None = None
    ended_at: float | None = None
    end_reason: Reason | None = None
    # When it last passed a second factor.
    proved_at: float | None = None
    # It began with a single sign-on, and no password.
    sso: bool | None = None
    impersonates: Impersonated | None = None

    @classmethod
    def from_row(cls, row: RowMapping) -> "Session":
        values = {column.name: row[column] for column in _COLUMNS}
        reason = values.pop("end_reason")
        values["impersonates"] = values["impersonates"] and Impersonated(*json.loads(values["impersonates"]))
        return cls(**values, account=Account.from_row(row), end_reason=Reason(reason) if reason else None)


@dataclass(frozen=True)
class Cutoffs:
    """A session last active, or created, by these moments is overdue."""

    active: float
    created: float
    member_created: float


class SessionQueries(Queries):
    async def add(self, session: Session, sealed: str, verify_at: float) -> None:
        values = {column.name: getattr(session, column.name) for column in _COLUMNS}
        apart = {"account_id": session.account.id, "sealed": sealed, "verify_at": verify_at}
        await self._run(sessions.insert().values(values | apart))

    async def get(self, session_id: str) -> Session | None:
        return next(iter(await self._where(sessions.c.id == session_id)), None)

    async def by_credentials(self, digests: Collection[str]) -> dict[str, Session]:
        query = _WITH_ACCOUNT.add_columns(credentials.c.digest).join(
            credentials, credentials.c.session_id == sessions.c.id
        )
        rows = await self._run(query.where(credentials.c.digest.in_(digests)))
        return {row[credentials.c.digest]: Session.from_row(row) for row in rows.mappings()}

    async def live_of(self, account_id: str) -> list[Session]:
        return await self._where(_LIVE & (sessions.c.account_id == account_id))

    async def live_from(self, latest: float) -> list[Session]:
        """A batch of those that were created by then."""
        return await self._where(_LIVE & (sessions.c.created_at <= latest), BATCH)

    async def overdue(self, cutoffs: Cutoffs) -> list[Session]:
        # Each way apart, so that it is a range of an index.
        batches = (select(sessions.c.id).where(_LIVE, way).limit(BATCH).subquery() for way in _ways(cutoffs))
        ids = (await self._run(union(*(select(batch.c.id) for batch in batches)))).scalars().all()
        return await self._where(_LIVE & sessions.c.id.in_(ids[:BATCH])) if ids else []

    async def count_live(self, cutoffs: Cutoffs) -> int:
        # As a difference, so that the many are counted in an index and only the overdue few are read.
        idle, aged, _ = _ways(cutoffs)
        editors, idlers, others = (
            select(func.count()).select_from(sessions).where(_LIVE, which).scalar_subquery()
            for which in (sessions.c.member == false(), idle, aged & ~idle)
        )
        return int((await self._run(select(editors - idlers - others))).scalar_one())

    async def page_of_live(
        self, cutoffs: Cutoffs, account_ids: Collection[str] | None, offset: int = 0, limit: int | None = None
    ) -> list[Session]:
        """Newest first, and without members'."""
        query = _WITH_ACCOUNT.where(_LIVE, ~sessions.c.member, ~or_(*_ways(cutoffs)))
        if account_ids is not None:
            query = query.where(sessions.c.account_id.in_(account_ids))
        rows = await self._run(query.order_by(sessions.c.created_at.desc(), sessions.c.id).offset(offset).limit(limit))
        return [Session.from_row(row) for row in rows.mappings()]

    async def touch(self, session_id: str, now: float, unless_after: float) -> None:
        await self._update(session_id, sessions.c.active_at <= unless_after, active_at=now)

    async def note_move(self, session_id: str, place: str) -> bool:
        """False if that place was noted already."""
        elsewhere = or_(sessions.c.moved_to.is_(None), sessions.c.moved_to != place)
        return await self._update(session_id, elsewhere, moved_to=place)

    async def note_proof(self, session_id: str, now: float) -> None:
        await self._update(session_id, proved_at=now)

    async def note_impersonation(self, session_id: str, other: Impersonated | None) -> None:
        await self._update(session_id, impersonates=other and json.dumps(other))

    async def forget_proofs(self, account_id: str, spared: str | None = None) -> None:
        others = (sessions.c.account_id == account_id) & (sessions.c.id != (spared or ""))
        await self._run(sessions.update().where(others, _LIVE).values(proved_at=None))

    async def sealed(self, session_id: str) -> str | None:
        return (await self._run(select(sessions.c.sealed).where(sessions.c.id == session_id))).scalar()

    async def reseal(self, session_id: str, sealed: str) -> None:
        await self._update(session_id, sealed=sealed, doubted_at=None)

    async def end(
        self, ids: Collection[str], reason: Reason, now: float, unless_active_after: float | None
    ) -> dict[str, str | None]:
        """Those that this call ended, each with what was sealed in it. Needs the write lock."""
        chosen = sessions.c.id.in_(ids) & _LIVE
        sealed = {row.id: row.sealed for row in await self._run(select(sessions.c.id, sessions.c.sealed).where(chosen))}
        statement = sessions.update().where(chosen).values(ended_at=now, end_reason=reason.value, sealed=None)
        if unless_active_after is not None:
            statement = statement.where(sessions.c.active_at <= unless_active_after)
        if (await self._run(statement)).rowcount < len(sealed):
            for survivor in (await self._run(select(sessions.c.id).where(chosen))).scalars():
                del sealed[survivor]
        return sealed

    async def register(self, session_id: str, kinds: Mapping[str, str], now: float) -> None:
        """`kinds` maps each digest to the name of its credential."""
        await self._run(credentials.delete().where(credentials.c.digest.in_(kinds)))
        shared = {"session_id": session_id, "issued_at": now}
        await self._run(credentials.insert().values([{"digest": d, "kind": k} | shared for d, k in kinds.items()]))

    async def keep_newest(self, session_id: str, kind: str, count: int) -> None:
        query = select(credentials.c.digest).where(credentials.c.session_id == session_id, credentials.c.kind == kind)
        rows = await self._run(query.order_by(credentials.c.issued_at.desc()).offset(count).limit(BATCH))
        if older := list(rows.scalars()):
            await self._run(credentials.delete().where(credentials.c.digest.in_(older)))

    async def ended_cookies(self, session_ids: Collection[str]) -> list[tuple[str, float]]:
        """Of the editors' sessions among these that have ended: the digest of each cookie, and when."""
        rows = await self._run(_ENDED_COOKIES.where(sessions.c.id.in_(session_ids)))
        return [(row[0], row[1]) for row in rows]

    async def ended_ids(self, after: str, limit: int) -> list[str]:
        """Of editors, in the database's order."""
        query = select(sessions.c.id).where(~_LIVE, ~sessions.c.member, sessions.c.id > after)
        return list((await self._run(query.order_by(sessions.c.id).limit(limit))).scalars())

    async def credential_kinds(self) -> list[str]:
        return list((await self._run(select(credentials.c.kind).distinct())).scalars())

    async def prune(self, ended_before: float) -> int:
        if gone := await self._delete_batch(sessions.c.id, sessions.c.ended_at < ended_before):
            await self._run(credentials.delete().where(credentials.c.session_id.in_(gone)))
        return len(gone)

    async def _where(self, condition: ColumnElement[bool], limit: int | None = None) -> list[Session]:
        rows = await self._run(_WITH_ACCOUNT.where(condition).limit(limit))
        return [Session.from_row(row) for row in rows.mappings()]

    async def _update(self, session_id: str, *conditions: ColumnElement[bool], **values: object) -> bool:
        result = await self._run(
            sessions.update().where(sessions.c.id == session_id, _LIVE, *conditions).values(values)
        )
        return result.rowcount > 0


def _ways(cutoffs: Cutoffs) -> list[ColumnElement[bool]]:
    """In which a session can be overdue."""
    editor, member = sessions.c.member == false(), sessions.c.member == true()
    return [
        editor & (sessions.c.active_at <= cutoffs.active),
        editor & (sessions.c.created_at <= cutoffs.created),
        member & (sessions.c.created_at <= cutoffs.member_created),
    ]
