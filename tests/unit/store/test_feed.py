import asyncio

import pytest
from sqlalchemy import event

from gateway.cms.credential import BEARER, Credential
from tests.support.lab import HOUR, MINUTE

pytestmark = pytest.mark.every_engine


async def test_concurrent_requests_share_their_reads(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    await client.work()
    statements, calls = [], gateway.parts.database._calls
    event.listen(calls._engine.pool.sync_engine, "before_cursor_execute", lambda *_: statements.append(1))
    read_pulse = calls.read_pulse
    calls.read_pulse = lambda *given: statements.append(1) or read_pulse(*given)
    await asyncio.gather(*(gateway.parts.feed.catch_up() for _ in range(50)))
    assert len(statements) == 1
    await client.work()
    assert len(statements) == 2


async def test_a_burst_of_requests_writes_its_activity_once(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    await client.work()
    statements, pool = [], gateway.parts.database._engine.pool.sync_engine
    event.listen(pool, "before_cursor_execute", lambda _link, _cursor, sql, *_: statements.append(sql.split()[0]))
    for bursts in (1, 2, 3):
        lab.clock.advance(20 * MINUTE)
        assert set(await asyncio.gather(*(client.work() for _ in range(20)))) == {"ok"}
        assert statements.count("UPDATE") == bursts


async def hold_next_query(gateway, name="query"):
    """Lets the next query read, then keeps its result back until released."""
    database, has_read, release = gateway.parts.database, asyncio.Event(), asyncio.Event()
    plain = getattr(database, name)

    async def held(*given):
        setattr(database, name, plain)
        result = await plain(*given)
        has_read.set()
        await release.wait()
        return result

    setattr(database, name, held)
    return has_read, release


async def test_activity_is_not_left_to_a_write_that_began_too_long_before(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    await client.work()
    lab.clock.advance(MINUTE)
    has_written, release = await hold_next_query(gateway)
    slow = asyncio.create_task(client.work())
    await has_written.wait()
    lab.clock.advance(5 * MINUTE)
    assert await asyncio.wait_for(client.work(), 10) == "ok"
    release.set()
    await slow
    lab.clock.advance(29 * MINUTE)
    assert await client.work() == "ok"


async def test_activity_is_not_left_to_a_write_that_found_nothing_due(lab, stand_in):
    first, second = await lab.start(stand_in), await lab.start(stand_in)
    client = await first.client().signed_in(await stand_in.new_account())
    await client.work()
    lab.clock.advance(40)
    await client.copy(url=second.url).work()
    lab.clock.advance(25)
    has_written, release = await hold_next_query(first)
    slow = asyncio.create_task(client.work())
    await has_written.wait()
    lab.clock.advance(25)
    asyncio.get_running_loop().call_later(0.2, release.set)
    assert [await client.work(), await slow] == ["ok", "ok"]
    lab.clock.advance(30 * MINUTE - 10)
    assert await client.work() == "ok"


async def test_a_request_does_not_rely_on_a_read_that_began_before_it(lab, stand_in):
    first, second = await lab.start(stand_in), await lab.start(stand_in)
    client = await second.client().signed_in(await stand_in.new_account())
    await client.work()
    has_read, release = await hold_next_query(second, "revision")
    earlier = asyncio.create_task(second.parts.feed.catch_up())
    await has_read.wait()

    stand_in.answer("/admin/logout")
    await stand_in.log_out(client.copy(url=first.url))
    later = asyncio.create_task(second.parts.feed.catch_up())
    await asyncio.sleep(0)
    release.set()
    await asyncio.gather(earlier, later)
    assert not second.parts.sessions._registry._sessions


async def test_a_session_read_just_before_its_end_is_not_remembered_as_live(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    has_read, release = await hold_next_query(gateway)
    slow = asyncio.create_task(gateway.parts.sessions._registry.reload(gateway.events("session_created")[0]["session"]))
    await has_read.wait()

    await stand_in.log_out(client.copy())
    await gateway.parts.feed.catch_up()
    release.set()
    await slow
    assert await client.work() == "session_closed"


async def test_a_replica_that_missed_pruned_changes_forgets_everything(lab, stand_in):
    settings = {"idle_timeout": "5h"}
    first, second = await lab.start(stand_in, sessions=settings), await lab.start(stand_in, sessions=settings)
    client = await second.client().signed_in(await stand_in.new_account())
    await client.work()
    await stand_in.log_out(client.copy(url=first.url))
    lab.clock.advance(2 * HOUR)
    await first.sweep()
    # A poll writes no activity, so only the replica's memory stands between it and the CMS.
    assert (await client.send(*stand_in.polling)).reason == "session_closed"


async def test_look_ups_of_unknown_credentials_share_a_query_and_each_gets_its_own_answer(lab, stand_in):
    gateway = await lab.start(stand_in)
    editors = [await gateway.client().signed_in(await stand_in.new_account()) for _ in range(2)]
    statements, pool = [], gateway.parts.database._engine.pool
    event.listen(pool.sync_engine, "before_cursor_execute", lambda *_: statements.append(1))
    tokens = [editors[0].token, *(f"junk{number}" for number in range(100)), editors[1].token]
    found = await asyncio.gather(*(gateway.parts.sessions.find([Credential(BEARER, token)]) for token in tokens))
    names = [[session.account.name for session in each.values()] for each in found]
    assert names == [["editor1@example.test"], *[[]] * 100, ["editor2@example.test"]]
    assert len(statements) == 1
