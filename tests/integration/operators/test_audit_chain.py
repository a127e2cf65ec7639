import asyncio
import json

import pytest

from gateway.events.event import Event, Kind
from gateway.operations.audit import Check
from tests.support.lab import DAY

every_engine = pytest.mark.every_engine
COLUMNS = "time, event, outcome, count, details, mac"


async def write(gateway, count):
    async def work(tx):
        for number in range(count):
            gateway.parts.events.record(tx, Event(Kind.LOGIN, account=f"zoë 😀 {number}", details={"n": 0.1}))

    await gateway.parts.database.write(work)


async def verify(gateway, head=None):
    return await gateway.parts.operations.audit.verify(None, Check.parse({"head": head}))


@every_engine
async def test_replicas_that_write_at_once_make_one_chain(lab, stand_in):
    replicas = [await lab.start(stand_in) for _ in range(2)]
    await asyncio.gather(*(write(replica, 60) for replica in replicas * 10))
    verdict = await verify(replicas[0])
    assert (verdict.intact, verdict.rows) == (True, 1200)


@every_engine
async def test_a_change_to_any_column_is_found(lab, stand_in):
    gateway = await lab.start(stand_in)
    await (await gateway.operator()).send("PUT", "/admin/users/me", json={})
    await write(gateway, 1)
    async with gateway.parts.database._engine.pool.connect() as connection:
        row = (await connection.exec_driver_sql("SELECT * FROM gateway_audit WHERE id = 3")).mappings().one()
    for column, value in list(row.items())[1:]:
        changed = value + 1 if isinstance(value, int) else "'x'"
        await gateway.sql(f"UPDATE gateway_audit SET {column} = {changed} WHERE id = 3")
        assert (await verify(gateway)).row == 3, column
        was = "NULL" if value is None else value if isinstance(value, int) else f"'{value}'"
        await gateway.sql(f"UPDATE gateway_audit SET {column} = {was} WHERE id = 3")
    assert (await verify(gateway)).intact


@pytest.mark.parametrize(
    ("statements", "told"),
    [
        ("UPDATE gateway_audit SET account = 'x' WHERE id IN (4, 6)", "row 4 was changed"),
        ("UPDATE gateway_audit SET details = x'ff' WHERE id = 4", "row 4 was changed"),
        ("DELETE FROM gateway_audit WHERE id = 4", "row 4 was removed"),
        ("DELETE FROM gateway_audit WHERE id < 3", "row 1 was removed"),
        ("DELETE FROM gateway_audit WHERE id > 6", "row 7 was removed"),
        ("DELETE FROM gateway_audit", "row 1 was removed"),
        (
            f"INSERT INTO gateway_audit (id, {COLUMNS}) SELECT 9, {COLUMNS} FROM gateway_audit WHERE id = 2",
            "row 9 was inserted",
        ),
        (
            f"INSERT INTO gateway_audit (id, {COLUMNS}) SELECT 0, {COLUMNS} FROM gateway_audit WHERE id = 2",
            "row 0 was inserted",
        ),
        ("DELETE FROM gateway_audit WHERE id > 6; DELETE FROM gateway_audit_marks", "row 7 may have been removed"),
        (
            "DELETE FROM gateway_audit WHERE id > 6; "
            "UPDATE gateway_audit_marks SET id = 6, mac = (SELECT mac FROM gateway_audit WHERE id = 6)",
            "row 7 may have been removed",
        ),
        (
            "INSERT INTO gateway_audit_marks SELECT 'tail', id, mac, seal FROM gateway_audit_marks; "
            "DELETE FROM gateway_audit",
            "row 1 was removed",
        ),
    ],
)
async def test_tampering_is_named_and_is_not_healed_by_later_rows(lab, stand_in, statements, told):
    gateway = await lab.start(stand_in)
    await write(gateway, 8)
    for statement in statements.split("; "):
        await gateway.sql(statement)
    result = await gateway.command("audit", "verify")
    assert (result.exit_code, told in result.output) == (1, True), result.output

    await gateway.client().signed_in(await stand_in.new_account())
    assert (await verify(gateway)).row == int(told.split()[1])


async def test_a_recorded_head_shows_a_log_that_was_put_back_to_an_earlier_state(lab, stand_in):
    gateway = await lab.start(stand_in)
    await write(gateway, 5)
    ((mac, seal),) = await gateway.sql("SELECT mac, seal FROM gateway_audit_marks")
    await write(gateway, 3)
    await gateway.parts.watcher._audit.log_head()
    head = gateway.events("audit_head")[0]["head"]
    result = await gateway.command("audit", "verify", "--head", head, "--json")
    assert (result.exit_code, json.loads(result.output)["head"]) == (0, head)

    await gateway.sql("DELETE FROM gateway_audit WHERE id > 5")
    await gateway.sql(f"UPDATE gateway_audit_marks SET id = 5, mac = '{mac}', seal = '{seal}'")
    assert (await verify(gateway)).intact and (await verify(gateway, head)).row == 6
    await write(gateway, 9)
    assert (await verify(gateway, head)).row == 8


@every_engine
async def test_retention_keeps_the_chain_valid(lab, stand_in):
    gateway = await lab.start(stand_in, audit={"retention": "30d"})
    await write(gateway, 450)
    head = (await verify(gateway)).head
    lab.clock.advance(20 * DAY)
    await write(gateway, 2)
    for days, rows in ((9, 452), (2, 2), (30, 0)):
        lab.clock.advance(days * DAY)
        await gateway.sweep()
        verdict = await verify(gateway, head)
        assert (verdict.intact, verdict.rows) == (True, rows)
    await write(gateway, 1)
    assert (await verify(gateway)).head.startswith("453:")


async def test_backdating_rows_does_not_get_them_removed(lab, stand_in):
    gateway = await lab.start(stand_in)
    await write(gateway, 5)
    await gateway.sql("UPDATE gateway_audit SET time = 1 WHERE id < 4")
    await gateway.sweep()
    assert (len(await gateway.audit()), (await verify(gateway)).row) == (5, 1)


@every_engine
async def test_a_change_whose_entry_cannot_be_written_is_not_made(lab, stand_in):
    gateway = await lab.start(stand_in)
    operator, editor = await gateway.operator(), await gateway.client().signed_in(await stand_in.new_account())
    session = (await operator.items("sessions"))[0]["id"]
    await gateway.sql("ALTER TABLE gateway_audit RENAME TO elsewhere")
    assert (await operator.api("DELETE", f"sessions/{session}")).reason == "database_unavailable"
    await gateway.sql("ALTER TABLE elsewhere RENAME TO gateway_audit")
    assert (await editor.work(), gateway.events("session_revoked")) == ("ok", [])
