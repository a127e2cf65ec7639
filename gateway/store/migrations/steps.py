"""Steps that migrations share. Each can run again. Released migrations use them, so they never change."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.mysql import MEDIUMTEXT

Id = sa.String(32)
Digest = sa.String(64)
Name = sa.String(255)
Address = sa.String(64)
Moment = sa.BigInteger
LongText = sa.Text().with_variant(MEDIUMTEXT(), "mysql")


def create(name: str, *parts: sa.Column[Any] | sa.Index) -> None:
    options: dict[str, Any] = {"mysql_engine": "InnoDB", "mysql_charset": "utf8mb4", "mysql_collate": "utf8mb4_bin"}
    table = sa.Table(f"gateway_{name}", sa.MetaData(), *parts, **options)
    table.create(op.get_bind(), checkfirst=True)
    for index in table.indexes:
        index.create(op.get_bind(), checkfirst=True)


def add_column(name: str, column: sa.Column[Any]) -> None:
    if column.name not in {each["name"] for each in sa.inspect(op.get_bind()).get_columns(f"gateway_{name}")}:
        op.add_column(f"gateway_{name}", column)


def vouch(revision: str, oldest_reader: int) -> None:
    state = sa.table("gateway_state", sa.column("oldest_reader"), sa.column("vouched_by"))
    op.execute(state.update().values(oldest_reader=oldest_reader, vouched_by=revision))
