"""What the queries of every table have in common."""

import secrets
from typing import Any

from sqlalchemy import Column, ColumnElement, select
from sqlalchemy.ext.asyncio import AsyncConnection

BATCH = 100


def new_id() -> str:
    return secrets.token_hex(16)


class Queries:
    def __init__(self, connection: AsyncConnection) -> None:
        self._run = connection.execute

    async def _delete_batch(self, key: Column[Any], condition: ColumnElement[bool], limit: int = BATCH) -> list[Any]:
        """In two steps, since the engines share no `DELETE ... LIMIT`."""
        found = list((await self._run(select(key).where(condition).limit(limit))).scalars())
        if found:
            await self._run(key.table.delete().where(key.in_(found)))
        return found
