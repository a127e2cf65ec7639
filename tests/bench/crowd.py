"""Fills a database with live sessions, bans and ten audit rows to each."""

import random
from ipaddress import IPv4Address

from gateway.store import tables
from tests.bench.rows import fill_audit
from tests.support.lab import DAY

_BATCH = 2000
_MADE_ONE_BY_ONE = 10_000
_FIRST_BANNED = IPv4Address("10.0.0.0")


def _rows(number, now, dice):
    """One editor with a live session, and one ban."""

    def digits(count):
        return dice.randbytes(count // 2).hex()

    account, session, name = digits(32), digits(32), f"editor{number}@example.test"
    names = {"identity": digits(64), "name": name, "pinned_name": name, "roles": ["strapi-editor"]}
    yield tables.accounts, {"id": account, **names, "created_at": now, "signed_in_at": now, "changed_at": now}
    where = {"device_id": digits(32), "address": "192.0.2.1", "user_agent": "Mozilla/5.0", "member": False}
    yield tables.sessions, {"id": session, "account_id": account, **where, "created_at": now, "active_at": now}
    for kind in ("bearer", "own"):
        yield tables.credentials, {"digest": digits(64), "session_id": session, "kind": kind, "issued_at": now}
    ban = {"network": f"{_FIRST_BANNED + number}/32", "kind": "automatic", "reason": "failed_logins"}
    yield tables.bans, {**ban, "created_at": now, "expires_at": now + DAY}


async def _fill_audit(gateway, size, dice):
    made = min(size, _MADE_ONE_BY_ONE)
    await fill_audit(gateway, made, dice)
    # The database copies rows several times faster than it can be sent them.
    others = ", ".join(f"`{column.name}`" for column in tables.audit.c if column.name != "id")
    for offset in range(made, size, made):
        copies = f"SELECT id + {offset}, {others} FROM {tables.audit.name} WHERE id <= {min(made, size - offset)}"
        await gateway.sql(f"INSERT INTO {tables.audit.name} (id, {others}) {copies}")


async def fill(lab, cms, size):
    gateway, dice = await lab.start(cms), random.Random(1)  # noqa: S311
    try:
        await _fill_audit(gateway, 10 * size, dice)
        for first in range(0, size, _BATCH):
            batch, now = {}, lab.clock.now()
            for number in range(first, min(first + _BATCH, size)):
                for table, row in _rows(number, now, dice):
                    batch.setdefault(table, []).append(row)
            async with gateway.parts.database._engine.pool.connect() as connection:
                await connection.exec_driver_sql("BEGIN")
                for table, rows in batch.items():
                    await connection.execute(table.insert(), rows)
                await connection.exec_driver_sql("COMMIT")
        for table, expected in ((tables.audit, 10 * size), (tables.sessions, size), (tables.bans, size)):
            assert (await gateway.sql(f"SELECT COUNT(*) FROM {table.name}"))[0][0] == expected, table.name
            if lab.database.startswith("mysql"):
                await gateway.sql(f"ANALYZE TABLE {table.name}")
    finally:
        await gateway.stop()
