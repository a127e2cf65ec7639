"""Real processes, killed and frozen. These wait in real time for leases and reservations to lapse."""

import asyncio
import signal
import sqlite3
from contextlib import closing

import aiohttp
import pytest
from aiohttp import web
from yarl import URL

from tests.support.cms import Account
from tests.support.lab import eventually
from tests.support.process import serve, serve_together

every_engine = pytest.mark.every_engine


async def leader_of(replicas, seconds=20):
    async def find():
        return [replica for replica in replicas if await replica.metric("gateway_watcher_leader")]

    (leader,) = await eventually(find, seconds)
    return leader


@every_engine
@pytest.mark.system
@pytest.mark.extended_on("sqlite", "postgresql")
async def test_when_the_leader_is_killed_another_sweeps_and_each_event_is_emitted_once(lab, stand_in):
    short = {"duration": "4s"}
    replicas = await serve_together(lab, stand_in, 3, sessions={"idle_timeout": "4s"}, lockout=short, failban=short)
    leader = await leader_of(replicas)
    for replica in replicas:
        await replica.client().signed_in(await stand_in.new_account())
    await leader.client().guess(Account("nobody"), 5)
    await leader.stop()

    def emitted():
        kinds = ("session_expired", "account_unlocked", "ip_unbanned")
        return [sum(len(replica.events(kind)) for replica in replicas) for kind in kinds]

    await eventually(lambda: all(emitted()), 20)
    await eventually(lambda: not stand_in.tokens)
    await asyncio.sleep(6)
    assert emitted() == [3, 1, 1]
    assert await leader_of([replica for replica in replicas if replica is not leader])


@every_engine
async def test_a_leader_that_is_stopped_hands_over_at_once(lab, stand_in):
    replicas = await serve_together(lab, stand_in, 2)
    leader = await leader_of(replicas)
    leader.process.terminate()
    assert await leader.process.wait() == 0
    replicas.remove(leader)
    # A lease that was not released has ten seconds left at least.
    assert await leader_of(replicas, 8)


@every_engine
@pytest.mark.system
@pytest.mark.extended_on("sqlite", "postgresql")
async def test_a_replica_killed_in_mid_login_leaves_nobody_locked_out(lab, stand_in):
    (doomed, survivor), account = await serve_together(lab, stand_in, 2), await stand_in.new_account()
    stand_in.login_delay = 15
    logins = asyncio.gather(*(doomed.client("203.0.113.7").log_in(account) for _ in range(5)), return_exceptions=True)
    await eventually(lambda: len(stand_in.heard("/admin/login")) == 5)
    await doomed.stop()
    await logins

    stand_in.login_delay = 0
    await survivor.client("203.0.113.7").signed_in(account)
    assert await survivor.client("203.0.113.7").guess(account, 4) == [None] * 4


@every_engine
@pytest.mark.parametrize("fault", ["killed", "hanging"])
async def test_without_the_database_the_admin_is_closed_and_the_site_is_up_and_both_recover(
    lab, stand_in, server, fault
):
    replicas = await serve_together(lab, stand_in, 2)
    account, locked = await stand_in.new_account(), await stand_in.new_account()
    replaced, live = [await replicas[0].client().signed_in(account) for _ in range(2)]
    await replicas[1].client("203.0.113.7").guess(locked, 5)
    clients = [live.copy(url=replica.url) for replica in replicas]
    assert {await client.work() for client in clients} == {"ok"}
    await eventually(lambda: len(stand_in.tokens) == 2)

    server.kill() if fault == "killed" else server.signal(signal.SIGSTOP)
    try:
        stand_in.seen.clear()
        for _ in range(3):
            asked = [
                client.get(path) for client in clients * 10 for path in ("/admin/users/me", "/_gateway/health/ready")
            ]
            results = await asyncio.wait_for(asyncio.gather(*asked, *(c.log_in(account) for c in clients * 10)), 3)
            assert {(result.status, result.reason) for result in results} == {(503, "database_unavailable")}
        assert not stand_in.seen
        for client, replica in zip(clients, replicas, strict=True):
            assert [(await client.get(path)).status for path in ("/api/articles", "/_gateway/health/live")] == [
                200,
                200,
            ]
            assert await replica.metric("gateway_database_up") == 0
    finally:
        await asyncio.to_thread(server.start) if fault == "killed" else server.signal(signal.SIGCONT)

    for client, replica in zip(clients, replicas, strict=True):

        async def works(client=client):
            return await client.work() == "ok"

        await eventually(works)
        assert await replaced.copy(url=replica.url).work() == "session_replaced"
        assert await replica.client().guess(locked) == ["account_locked"]
        assert await replica.client("203.0.113.7").guess(account) == ["address_banned"]
        await replica.client().signed_in(await stand_in.new_account())
        assert not replica.events("watcher_failed") and "wörd" not in str(replica.events())
    assert await leader_of(replicas)


@every_engine
async def test_connections_dropped_under_load_fail_no_request_and_count_nothing_twice(lab, stand_in, server):
    replicas = await serve_together(lab, stand_in, 2)

    async def use(replica, account):
        for _ in range(15):
            assert await (await replica.client().signed_in(account)).work() == "ok"

    work = asyncio.gather(*[use(replica, await stand_in.new_account()) for replica in replicas * 2])
    while not work.done():
        await asyncio.to_thread(server.drop_connections)
        await asyncio.wait([work], timeout=0.3)
    await work
    assert sum(len(replica.events("session_created")) for replica in replicas) == 60
    assert sum(len(replica.events("session_replaced")) for replica in replicas) == 56


async def test_with_a_sqlite_file_held_by_another_program_nobody_gets_in_and_the_site_is_up(lab, stand_in):
    replicas, account = await serve_together(lab, stand_in, 2), await stand_in.new_account()
    with closing(sqlite3.connect(lab.folder / "gateway.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        results = await asyncio.gather(*(replica.client().log_in(account) for replica in replicas * 4))
        assert {(result.status, result.reason) for result in results} == {(503, "database_unavailable")}
        assert not stand_in.seen
        assert (await replicas[0].client().get("/api/articles")).status == 200
    await replicas[1].client().signed_in(account)


async def test_sigterm_lets_a_login_and_an_upload_finish(lab, stand_in):
    gateway, account, stopping = await serve(lab, stand_in), await stand_in.new_account(), asyncio.Event()

    async def upload():
        yield b"first "
        await stopping.wait()
        yield b"second"

    async def echo(request):
        return web.Response(body=await request.read())

    async def login(request):
        await stopping.wait()
        return await stand_in.behave(request)

    async def refuses_connections():
        try:
            (await asyncio.open_connection("127.0.0.1", URL(gateway.url).port))[1].close()
        except ConnectionError:
            return True
        return False

    stand_in.overrides |= {"/api/upload": echo, "/admin/login": login}
    requests = asyncio.gather(
        gateway.client().log_in(account), gateway.client().send("POST", "/api/upload", data=upload())
    )
    await eventually(lambda: len(stand_in.seen) == 2)
    gateway.process.terminate()
    await eventually(refuses_connections)
    assert gateway.events("stopping")

    stopping.set()
    signed_in, uploaded = await requests
    assert (signed_in.status, uploaded.body, await gateway.process.wait()) == (200, b"first second", 0)
    # Or a load balancer would send its next request down a connection that is being closed.
    assert [reply.headers.get("Connection") for reply in (signed_in, uploaded)] == ["close", "close"]


async def test_sigterm_does_not_wait_for_ever(lab, stand_in):
    gateway = await serve(lab, stand_in, shutdown_timeout="1s")
    stand_in.overrides["/api/never"] = lambda _: asyncio.Event().wait()
    request = asyncio.gather(gateway.client().send("POST", "/api/never"), return_exceptions=True)
    await eventually(lambda: stand_in.seen)
    gateway.process.terminate()
    assert await asyncio.wait_for(gateway.process.wait(), 15) == 0
    assert isinstance((await request)[0], aiohttp.ClientError)
