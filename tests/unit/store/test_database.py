import asyncio
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine

from gateway.refusal import Reason, Refusal
from gateway.store.schema import VERSION_TABLE, StoreError
from gateway.store.state import Topic
from gateway.store.tables import metadata


async def test_the_migrations_build_the_tables_that_the_code_reads(lab, stand_in):
    await lab.start(stand_in)
    engine = create_engine(lab.database)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []
    engine.dispose()
    assert (lab.folder / "gateway.db").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("error", [Refusal(Reason.FORBIDDEN), KeyError()])
async def test_a_write_that_fails_leaves_nothing_and_emits_nothing(lab, stand_in, error):
    database, emitted = (await lab.start(stand_in)).parts.database, []

    async def work(tx):
        await tx.state.announce(Topic.SESSION, "x", tx.now)
        tx.after_commit.append(lambda: emitted.append(True))
        raise error

    with pytest.raises(type(error)):
        await database.write(work)
    assert (await database.write(lambda tx: tx.state.revision()), emitted) == (0, [])


async def test_another_secret_does_not_open_the_database(lab, stand_in):
    await lab.start(stand_in)
    with pytest.raises(StoreError, match="the secret is not the one"):
        await lab.start(stand_in, secret="another-secret-entirely")


async def test_a_file_that_is_no_database_is_left_alone(lab, stand_in):
    (lab.folder / "gateway.db").write_text("precious " * 100)
    with pytest.raises(StoreError, match="file is not a database"):
        await lab.start(stand_in)
    assert (lab.folder / "gateway.db").read_text() == "precious " * 100


async def test_with_the_database_locked_logins_fail_closed_and_the_public_site_stays_up(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    with closing(sqlite3.connect(lab.folder / "gateway.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        results = await asyncio.gather(*(gateway.client().log_in(account) for _ in range(4)))
        assert {(result.status, result.reason) for result in results} == {(503, "database_unavailable")}
        assert not stand_in.heard("/admin/login")
        assert (await gateway.client().get("/api/articles")).status == 200
    await gateway.client().signed_in(account)
