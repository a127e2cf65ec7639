"""Real processes on one database: three on a server, two on a SQLite file."""

import asyncio
import itertools
import os
from collections import Counter
from pathlib import Path

import pytest

from tests.support.cms import Account
from tests.support.process import launch, serve, serve_together

pytestmark = pytest.mark.every_engine

FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketime.so.1"), None)


@pytest.fixture
def replicas(lab, stand_in, engine):
    return lambda **settings: serve_together(lab, stand_in, 2 if engine == "sqlite" else 3, **settings)


def spread(replicas, count, address=None):
    return [replica.client(address) for replica in itertools.islice(itertools.cycle(replicas), count)]


async def test_replicas_that_start_together_migrate_once(replicas, engine):
    started = await replicas(**({"secret": None} if engine == "sqlite" else {}))
    assert sum(len(replica.events("database_migrated")) for replica in started) == 1


async def test_of_200_parallel_guesses_at_one_account_five_reach_the_cms(replicas, stand_in):
    account, stand_in.login_delay = await stand_in.new_account(), 0.1
    reasons = await asyncio.gather(*(client.guess(account) for client in spread(await replicas(), 200)))
    assert len(stand_in.heard("/admin/login")) == 5
    assert Counter(reason for (reason,) in reasons) == {None: 4, "account_locked": 196}


async def test_of_200_parallel_guesses_from_one_address_five_reach_the_cms(replicas, stand_in):
    clients, stand_in.login_delay = spread(await replicas(), 200, "203.0.113.7"), 0.1
    reasons = await asyncio.gather(*(client.guess(Account(f"name{n}")) for n, client in enumerate(clients)))
    assert len(stand_in.heard("/admin/login")) == 5
    assert Counter(reason for (reason,) in reasons) == {None: 5, "address_banned": 195}


@pytest.mark.parametrize(("policy", "statuses"), [("replace", {200: 50}), ("reject", {200: 1, 409: 49})])
async def test_50_parallel_right_logins_leave_exactly_one_session(replicas, stand_in, policy, statuses):
    started, account = await replicas(sessions={"on_second_login": policy}), await stand_in.new_account()
    clients, stand_in.login_delay = spread(started, 50), 0.05
    results = await asyncio.gather(*(client.log_in(account) for client in clients))
    assert Counter(result.status for result in results) == statuses
    assert [await client.work() for client in clients].count("ok") == 1
    assert await started[0].metric("gateway_active_sessions") == 1


@pytest.mark.system
@pytest.mark.extended_on("sqlite", "mariadb")
async def test_what_one_replica_revokes_the_next_request_on_another_is_refused_1000_times(lab, replicas, stand_in):
    started, done = await replicas(rate_limits={"reads": "999999/1m"}), asyncio.Event()
    seeder = await lab.start(stand_in)
    stand_in.answer("/admin/logout")
    outcomes, under_load = Counter(), Counter()

    async def keep_busy(client):
        for _ in range(100_000):
            under_load[await client.work()] += 1
            if done.is_set():
                break
            await asyncio.sleep(0.02)

    async def revoke_and_try(revoker, checker):
        for token in await seeder.open_sessions(await stand_in.new_account(), 250):
            client = checker.client().copy(token=token)
            assert (await client.get("/content-manager/init")).status == 200
            await stand_in.log_out(client.copy(url=revoker.url))
            outcomes[await client.work()] += 1

    load = [asyncio.create_task(keep_busy(await c.signed_in(await stand_in.new_account()))) for c in spread(started, 6)]
    pairs = [(started[n % len(started)], started[(n + 1) % len(started)]) for n in range(4)]
    try:
        await asyncio.gather(*[revoke_and_try(*pair) for pair in pairs])
    finally:
        done.set()
        await asyncio.gather(*load)
    assert outcomes == {"session_closed": 1000}
    assert under_load.keys() == {"ok"}


async def test_activity_spread_over_the_replicas_keeps_a_session_alive(replicas, stand_in):
    started = await replicas(sessions={"idle_timeout": "3s"})
    client = await started[0].client().signed_in(await stand_in.new_account())
    # Each replica sees the session less often than its timeout.
    for replica in started * 2:
        await asyncio.sleep(1.8)
        assert await client.copy(url=replica.url).work() == "ok"
    await asyncio.sleep(3.4)
    assert {await client.copy(url=replica.url).work() for replica in started} == {"session_idle"}


async def test_replicas_whose_clocks_differ_agree_on_every_expiry(lab, stand_in, server):
    assert FAKETIME, "libfaketime is missing. Install it with: apt-get install faketime"
    settings = {"sessions": {"idle_timeout": "20s"}, "lockout": {"duration": "20s"}, "failban": {"duration": "20s"}}
    faked = os.environ | {"LD_PRELOAD": str(FAKETIME), "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    behind, ahead = [await serve(lab, stand_in, env=faked | {"FAKETIME": skew}, **settings) for skew in ("-40", "+40")]
    assert behind.events()[-1]["time"] < ahead.events()[0]["time"]

    account = await stand_in.new_account()
    client = await behind.client().signed_in(account)
    await behind.client("203.0.113.7").guess(account, 5)
    for replica in (behind, ahead):
        assert 10 < (await client.copy(url=replica.url).get("/_gateway/api/session")).json["idleSecondsLeft"] <= 22
        for address in (None, "203.0.113.7"):
            assert 10 < int((await replica.client(address).log_in(account)).headers["Retry-After"]) <= 20


async def test_a_process_with_another_secret_says_so_and_exits(lab, stand_in):
    await lab.start(stand_in)
    process = await launch(lab, stand_in, secret="another-secret-entirely")
    assert await process.process.wait() == 1
    assert "previous_secrets" in process.log_text and "another-secret" not in process.log_text
