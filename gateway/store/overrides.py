"""The settings that operators have laid over the file's."""

import json
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select

from gateway.store.queries import Queries
from gateway.store.tables import overrides


@dataclass(frozen=True)
class Override:
    value: Any
    changed_at: float
    changed_by: str


class OverrideQueries(Queries):
    async def all(self) -> dict[str, Override]:
        rows = await self._run(select(overrides).order_by(overrides.c.name))
        return {row.name: Override(json.loads(row.value), row.changed_at, row.changed_by) for row in rows}

    async def values(self) -> dict[str, Any]:
        return {name: override.value for name, override in (await self.all()).items()}

    async def put(self, name: str, override: Override) -> None:
        await self.remove(name)
        change = {"changed_at": override.changed_at, "changed_by": override.changed_by}
        await self._run(overrides.insert().values(name=name, value=json.dumps(override.value), **change))

    async def remove(self, name: str) -> None:
        await self._run(overrides.delete().where(overrides.c.name == name))
