"""Times a page of the audit log on a million rows, against the same page on ten thousand."""

import asyncio
import random
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from gateway.view import iso
from tests.bench.rows import DAYS, fill_audit
from tests.support.client import new_http
from tests.support.databases import run_server
from tests.support.lab import DAY, Lab
from tests.support.stand_in import StandIn

SIZES, ROUNDS = (10_000, 1_000_000), 7


def pages(now, size):
    old = f"since={iso(now - 0.9 * DAYS * DAY)}&until={iso(now - 0.6 * DAYS * DAY)}"
    return {
        "newest": "",
        "from the middle": f"after={size // 2}",
        "common event": "event=write",
        "rare event": "event=settings_changed",
        "two events": "event=login&event=login_failed",
        "account": "account=editor7@example.test",
        "resource": "resource=entry",
        "address": "address=192.0.2.7",
        "outcome": "outcome=failure",
        "old dates": old,
        "event and old dates": f"event=login_failed&{old}",
        "account and event": "account=editor7@example.test&event=login",
        "event and outcome, no match": "event=write&outcome=refused",
        "account and address, no match": "account=editor0@example.test&address=192.0.2.7",
    }


async def measure(database, folder, size):
    cms = StandIn()
    await cms.start()
    async with new_http() as http:
        lab = Lab(folder, http, database)
        gateway = await lab.start(cms)
        await fill_audit(gateway, size, random.Random(1))  # noqa: S311
        operator, medians = await gateway.operator(), {}
        routes = {name: f"audit?{query}" for name, query in pages(lab.clock.now(), size).items()}
        for name, route in (routes | {"statistics of a week": "stats?since=7d"}).items():
            times = []
            for _ in range(ROUNDS):
                began = time.perf_counter()
                assert (await operator.api("GET", route)).status == 200
                times.append(1000 * (time.perf_counter() - began))
            medians[name] = statistics.median(times)
        await lab.close()
    await cms.stop()
    return medians


def main(engines):
    for engine in engines:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            server = None if engine == "sqlite" else stack.enter_context(run_server(engine))
            small, large = (
                asyncio.run(measure(server.new_database() if server else f"sqlite:///{folder}/{size}.db", folder, size))
                for size in SIZES
            )
        print(f"\n{engine}: median ms on {SIZES[0]} rows, on {SIZES[1]}, and the ratio")
        for name in small:
            print(f"  {name:32}{small[name]:8.1f}{large[name]:8.1f}{large[name] / small[name]:7.1f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["sqlite", "mariadb", "postgresql"])
