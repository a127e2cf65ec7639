"""Accounts, the names they go by, and the browsers that have signed in to them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import ColumnElement, Executable, RowMapping, Text, bindparam, cast, func, or_, select

from gateway.store.queries import Queries
from gateway.store.tables import accounts, aliases, devices

# Each has a statement of its own, so that a copy read a moment before cannot undo it.
_NOTED_APART = (
    *("changed_at", "password_at", "password_due"),
    *("deleted_at", "claimed_name", "claimed_email", "announced_name", "listed_as"),
)
# A retired account's identity is a random id, which is shorter than a digest.
_DIGEST_LENGTH = 64
NOT_RETIRED = func.length(accounts.c.identity) == _DIGEST_LENGTH
_WITH_SPELLING = select(aliases.c.account_id).where(aliases.c.spelling == bindparam("alias"))
_WITH_LIKENESS = select(aliases.c.account_id).where(aliases.c.likeness == bindparam("alias"))
_WITH_LIKENESSES = select(aliases.c.account_id).where(aliases.c.likeness.in_(bindparam("aliases", expanding=True)))


@dataclass(frozen=True)
class Account:
    id: str
    identity: str
    cms_id: str | None
    name: str
    email: str | None
    pinned_name: str
    pinned_email: str | None
    roles: tuple[str, ...]
    created_at: float
    # 0 until it has been let in once.
    signed_in_at: float
    # When its password or rights were last seen to change.
    changed_at: float
    # For mail alone. Rights go by the pinned address, which nobody can choose.
    chosen_email: str | None = None
    # What its password's age counts from, and why else it has to be changed.
    password_at: float | None = None
    password_due: str | None = None
    # The CMS showed it to be gone. It is kept for what a newcomer under its id or name must not inherit or be spared.
    deleted_at: float | None = None
    # Who has signed in under its id or name and may be somebody else, until an operator decides.
    claimed_name: str | None = None
    claimed_email: str | None = None
    # What a request set out to rename it to. It counts once the CMS gives that name.
    announced_name: str | None = None
    # The digests of the entries in the settings that are bound to it, with spaces between.
    listed_as: str | None = None

    @property
    def mail_to(self) -> str | None:
        return self.chosen_email or self.pinned_email

    @property
    def is_retired(self) -> bool:
        return len(self.identity) != _DIGEST_LENGTH

    @classmethod
    def from_row(cls, row: RowMapping) -> "Account":
        values: dict[str, Any] = {column.name: row[column] for column in accounts.c}
        values["roles"] = tuple(values["roles"])
        return cls(**values)


@dataclass(frozen=True)
class Device:
    id: str
    account_id: str
    user_agent: str
    signed_in_at: float
    trusted_at: float | None = None


class AccountQueries(Queries):
    async def by_identity(self, identity: str) -> Account | None:
        return await self._first(accounts.c.identity == identity)

    async def get(self, account_id: str) -> Account | None:
        return await self._first(NOT_RETIRED & (accounts.c.id == account_id))

    async def named(self, name: str, likeness: str) -> list[Account]:
        """Those that a person may mean by a name: with exactly that one, else with one like it or that address."""
        return await self._all(accounts.c.name == name, 0, 200) or await self.alike(likeness, name)

    async def claimed(self, offset: int, limit: int) -> list[Account]:
        return await self._all(accounts.c.claimed_name.is_not(None), offset, limit)

    async def claimed_by(self, name: str) -> list[Account]:
        texts = (accounts.c.claimed_name, accounts.c.claimed_email)
        return await self._all(or_(*(func.lower(text) == func.lower(name) for text in texts)), 0, 2)

    async def pinned_like(self, text: str) -> list[Account]:
        """Those that may have had this id, name or e-mail address when they were first seen."""
        texts = (accounts.c.id, accounts.c.pinned_name, accounts.c.pinned_email)
        return await self._all(or_(*(func.lower(each) == func.lower(text) for each in texts)), 0, 200)

    async def ever_listed(self) -> list[Account]:
        """Retired ones too."""
        rows = await self._run(select(accounts).where(accounts.c.listed_as.is_not(None)))
        return [Account.from_row(row) for row in rows.mappings()]

    async def cms_ids_of(self, identities: Collection[str]) -> set[str]:
        return set((await self._run(select(accounts.c.cms_id).where(accounts.c.identity.in_(identities)))).scalars())

    async def roles(self) -> set[str]:
        """All that any account has. As text, since PostgreSQL cannot compare JSON."""
        lists = await self._run(select(cast(accounts.c.roles, Text)).where(NOT_RETIRED).distinct())
        return {role for text in lists.scalars() for role in json.loads(text)}

    async def exist(self) -> bool:
        return (await self._run(select(accounts.c.id).limit(1))).first() is not None

    async def alike(self, likeness: str, email: str | None) -> list[Account]:
        by_name = accounts.c.id.in_(select(aliases.c.account_id).where(aliases.c.likeness == likeness))
        return await self._all(by_name | (func.lower(accounts.c.email) == email.lower()) if email else by_name, 0, 200)

    async def page(self, search: str, offset: int, limit: int) -> list[Account]:
        texts = (accounts.c.name, accounts.c.email, accounts.c.claimed_name)
        return await self._all(or_(*(text.icontains(search, autoescape=True) for text in texts)), offset, limit)

    async def by_spelling(self, spelling: str) -> Account | None:
        return await self._by_alias(_WITH_SPELLING, spelling)

    async def by_likeness(self, likeness: str) -> Account | None:
        return await self._by_alias(_WITH_LIKENESS, likeness)

    async def by_likenesses(self, likenesses: Collection[str]) -> list[Account]:
        """The oldest first."""
        ids = (await self._run(_WITH_LIKENESSES, {"aliases": list(likenesses)})).scalars().all()
        found = await self._all(accounts.c.id.in_(ids), 0, len(ids)) if ids else []
        return sorted(found, key=lambda account: (account.created_at, account.id))

    async def add(self, account: Account) -> None:
        await self._run(accounts.insert().values(asdict(account)))

    async def update(self, account: Account) -> None:
        values = {name: value for name, value in asdict(account).items() if name not in _NOTED_APART}
        await self._run(accounts.update().where(accounts.c.id == account.id).values(values))

    async def note_change(self, account_id: str, now: float) -> None:
        await self.note(account_id, changed_at=now)

    async def announced_as(self, name: str) -> list[Account]:
        return await self._all(func.lower(accounts.c.announced_name) == func.lower(name), 0, 200)

    async def note(self, account_id: str, **values: str | float | None) -> None:
        """For the columns that `update` leaves alone."""
        await self._run(accounts.update().where(accounts.c.id == account_id).values(values))

    async def spellings(self, account_id: str) -> list[str]:
        return list((await self._run(select(aliases.c.spelling).where(aliases.c.account_id == account_id))).scalars())

    async def set_aliases(self, account_id: str, likenesses: Mapping[str, str]) -> None:
        """`likenesses` maps each spelling to its likeness. A spelling that another account had passes to this one."""
        await self._run(aliases.delete().where(aliases.c.account_id == account_id))
        if not likenesses:
            return
        await self._run(aliases.delete().where(aliases.c.spelling.in_(likenesses)))
        rows = [{"spelling": key, "likeness": value, "account_id": account_id} for key, value in likenesses.items()]
        await self._run(aliases.insert().values(rows))

    async def _all(self, condition: ColumnElement[bool], offset: int, limit: int) -> list[Account]:
        query = select(accounts).where(NOT_RETIRED, condition).order_by(accounts.c.signed_in_at.desc(), accounts.c.id)
        return [Account.from_row(row) for row in (await self._run(query.offset(offset).limit(limit))).mappings()]

    async def _by_alias(self, query: Executable, alias: str) -> Account | None:
        # In two steps, since most guesses name nobody and a driver pays for each column even of no rows.
        ids = (await self._run(query, {"alias": alias})).scalars().all()
        return await self._first(accounts.c.id.in_(ids)) if ids else None

    async def _first(self, condition: ColumnElement[bool]) -> Account | None:
        query = select(accounts).where(condition).order_by(accounts.c.created_at, accounts.c.id).limit(1)
        row = (await self._run(query)).mappings().first()
        return Account.from_row(row) if row else None


class DeviceQueries(Queries):
    async def among(self, ids: Collection[str]) -> list[Device]:
        return await self._where(devices.c.id.in_(ids)) if ids else []

    async def of_account(self, account_id: str) -> list[Device]:
        """Least recently used first."""
        return await self._where(devices.c.account_id == account_id)

    async def put(self, device: Device) -> None:
        await self.remove(device.id)
        await self._run(devices.insert().values(asdict(device)))

    async def remove(self, device_id: str) -> None:
        await self._run(devices.delete().where(devices.c.id == device_id))

    async def remove_all(self, account_id: str) -> None:
        await self._run(devices.delete().where(devices.c.account_id == account_id))

    async def distrust(self, account_id: str, device_id: str | None = None) -> bool:
        statement = devices.update().where(devices.c.account_id == account_id, devices.c.trusted_at.is_not(None))
        statement = statement if device_id is None else statement.where(devices.c.id == device_id)
        return (await self._run(statement.values(trusted_at=None))).rowcount > 0

    async def prune(self, before: float) -> int:
        return len(await self._delete_batch(devices.c.id, devices.c.signed_in_at < before))

    async def _where(self, condition: ColumnElement[bool]) -> list[Device]:
        rows = await self._run(select(devices).where(condition).order_by(devices.c.signed_in_at))
        return [Device(**row) for row in rows.mappings()]
