import re
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect

from gateway.store import schema
from gateway.store.schema import SCHEMA, VERSION_TABLE, StoreError
from gateway.store.tables import metadata

every_engine = pytest.mark.every_engine


async def on_connection(gateway, function):
    async with gateway.parts.database._engine.pool.connect() as connection:
        return await connection.run_sync(function)


def differences(connection):
    return compare_metadata(MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE}), metadata)


@every_engine
async def test_the_migrations_build_the_tables_that_the_code_reads_all_with_the_prefix(lab, stand_in):
    gateway = await lab.start(stand_in, migrated=False)
    assert await on_connection(gateway, differences) == []
    assert all(
        name.startswith("gateway_") for name in await on_connection(gateway, lambda c: inspect(c).get_table_names())
    )
    assert await gateway.sql("SELECT version_num FROM gateway_alembic_version") == [(f"{SCHEMA:04}",)]


@every_engine
async def test_a_migration_that_was_cut_short_is_finished(lab, stand_in):
    gateway = await lab.start(stand_in, migrated=False)
    await gateway.sql("DELETE FROM gateway_alembic_version")
    await gateway.sql("DROP TABLE gateway_bans")
    assert await on_connection(await lab.start(stand_in, migrated=False), differences) == []


@every_engine
@pytest.mark.parametrize("claim", ["oldest_reader = 9999, vouched_by = '9999'", "oldest_reader = 1"])
async def test_a_schema_that_is_too_new_stops_the_start(lab, stand_in, claim):
    gateway = await lab.start(stand_in, migrated=False)
    await gateway.sql("UPDATE gateway_alembic_version SET version_num = '9999'")
    await gateway.sql(f"UPDATE gateway_state SET {claim}")
    with pytest.raises(StoreError, match="a newer release has migrated the database"):
        await lab.start(stand_in, migrated=False)


@every_engine
async def test_a_newer_schema_is_used_for_as_long_as_it_says_that_it_may_be(lab, stand_in):
    gateway = await lab.start(stand_in, migrated=False)
    await gateway.sql("UPDATE gateway_alembic_version SET version_num = '9999'")
    await gateway.sql("UPDATE gateway_state SET vouched_by = '9999'")
    gateway = await lab.start(stand_in, migrated=False)
    client = await gateway.client().signed_in(await stand_in.new_account())

    await gateway.sql("UPDATE gateway_state SET oldest_reader = 9999")
    assert [await client.work() for _ in range(2)] == ["database_unavailable"] * 2
    assert len(gateway.events("schema_too_new")) == 1


async def test_the_sqlite_file_is_private(lab, stand_in):
    await lab.start(stand_in, migrated=False)
    assert (lab.folder / "gateway.db").stat().st_mode & 0o777 == 0o600


async def test_a_file_that_is_no_database_is_left_alone(lab, stand_in):
    (lab.folder / "gateway.db").write_text("precious " * 100)
    with pytest.raises(StoreError, match="file is not a database"):
        await lab.start(stand_in, migrated=False)
    assert (lab.folder / "gateway.db").read_text() == "precious " * 100


@every_engine
async def test_a_database_of_the_first_format_opens_whole(lab, stand_in):
    old, account = await lab.start(stand_in, migrated=False), await stand_in.new_account()
    client = await old.client().signed_in(account)
    await old.client("203.0.113.7").guess(account, 5)
    await old.audit()
    source = next(Path(schema.__file__).parent.rglob("0001_*.py")).read_text()
    first = re.findall(r'_create\(\s+"(\w+)"', source)
    for table in metadata.tables.keys() - {f"gateway_{name}" for name in first}:
        await old.sql(f"DROP TABLE {table}")
    for column in ("active_at", "created_at", "verify_at"):
        place = " ON gateway_sessions" if lab.database.startswith("mysql") else ""
        await old.sql(f"DROP INDEX ix_gateway_sessions_live_{column}{place}")
    for table in first:
        for column in metadata.tables[f"gateway_{table}"].c.keys():  # noqa: SIM118
            if f'Column("{column}"' not in source:
                await old.sql(f"ALTER TABLE gateway_{table} DROP COLUMN {column}")
    await old.sql("UPDATE gateway_alembic_version SET version_num = '0001'")

    new = await lab.start(stand_in, migrated=False)
    assert await on_connection(new, differences) == []
    assert await client.copy(url=new.url).work() == "ok"
    assert await new.client().guess(account) + await new.client("203.0.113.7").guess(account) == [
        "account_locked",
        "address_banned",
    ]
