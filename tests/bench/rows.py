"""Fills the tables quickly. The audit rows are not chained, so they serve for reading and appending only."""

from gateway.store.audit import Entry
from gateway.store.transaction import Transaction
from tests.support.lab import DAY

DAYS = 360
_KINDS = [
    *[("write", "success", "entry")] * 500,
    *[("login_failed", "failure", "account")] * 250,
    *[("login", "success", "account"), ("session_created", "success", "session")] * 80,
    *[("request_refused", "refused", "request")] * 89,
    ("settings_changed", "success", "settings"),
]
_BATCH = 2000


async def add(database, entries):
    # Past the store, whose time limit is meant for a few rows.
    async with database._engine.pool.connect() as connection:
        await connection.exec_driver_sql("BEGIN")
        await Transaction(connection, 0).audit.add(entries)
        await connection.exec_driver_sql("COMMIT")


async def fill_audit(gateway, size, dice):
    start, database = gateway.clock.now() - DAYS * DAY, gateway.parts.database
    for first in range(1, size + 1, _BATCH):
        entries = []
        for number in range(first, min(first + _BATCH, size + 1)):
            (event, outcome, resource), editor = dice.choice(_KINDS), int(50 * dice.random() ** 2)
            name, stranger = f"editor{editor}@example.test", outcome != "success"
            address = f"2001:db8:{dice.randrange(65536):x}::1" if stranger else f"192.0.2.{editor}"
            when = round((start + DAYS * DAY * number / size) * 1000)
            who = (None if stranger else name, "editor", name, f"{editor:032}", None)
            details = '{"method": "PUT", "status": 200, "path": "/content-manager/collection-types/article/12"}'
            where = (address, "FR", "Mozilla/5.0 (Windows NT 10.0; rv:146.0) Gecko/20100101 Firefox/146.0", "0" * 32)
            entries.append(
                Entry(number, when, event, outcome, None, *who, resource, "12", *where, 1, details, "0" * 64)
            )
        await add(database, entries)
    # A server gathers these by itself, a while after so many rows have come.
    if analyse := {"mysql": "ANALYZE TABLE", "postgresql": "VACUUM ANALYZE"}.get(gateway.lab.database.split(":")[0]):
        await gateway.sql(f"{analyse} gateway_audit")
