import asyncio

import pytest

from tests.support.lab import DAY, HOUR, MINUTE, eventually

pytestmark = pytest.mark.every_engine


async def test_a_session_ends_after_thirty_idle_minutes_with_no_watcher(lab, cms):
    client = await (await lab.start(cms)).client().signed_in(await cms.new_account())
    for _ in range(2):
        lab.clock.advance(29 * MINUTE)
        assert await client.work() == "ok"
    lab.clock.advance(30 * MINUTE + 30)
    assert await client.work() == "session_idle"


async def test_activity_that_was_not_written_does_not_end_a_session_early(lab, stand_in):
    client = await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
    lab.clock.advance(25)
    assert await client.work() == "ok"
    lab.clock.advance(30 * MINUTE - 5)
    assert await client.work() == "ok"


async def test_a_busy_session_ends_after_twelve_hours(lab, cms):
    gateway = await lab.start(cms, sessions={"idle_timeout": "5h"})
    client = await gateway.client().signed_in(await cms.new_account())
    for _ in range(3):
        lab.clock.advance(4 * HOUR - MINUTE)
        assert await client.work() == "ok"
    lab.clock.advance(3 * MINUTE)
    assert await client.work() == "session_expired"


async def test_the_lifetime_can_be_turned_off(lab, stand_in):
    gateway = await lab.start(stand_in, sessions={"idle_timeout": "2d", "max_lifetime": None})
    client = await gateway.client().signed_in(await stand_in.new_account())
    for _ in range(3):
        lab.clock.advance(DAY)
        await gateway.sweep()
        assert await client.work() == "ok"
    assert (await client.get("/_gateway/api/session")).json["lifetimeSecondsLeft"] is None


async def test_polling_renewal_and_the_public_site_do_not_keep_a_session_alive(lab, cms):
    client = await (await lab.start(cms)).client().signed_in(await cms.new_account())
    lab.clock.advance(20 * MINUTE)
    if cms.polling:
        assert (await client.send(*cms.polling)).reason is None
    if client.token:
        assert (await cms.renew(client)).status == 200
    assert (await client.get(cms.public_target)).reason is None
    assert (await client.get("/_gateway/api/session")).json["idleSecondsLeft"] <= 630
    lab.clock.advance(11 * MINUTE)
    assert await client.work() == "session_idle"


async def test_the_watcher_ends_an_idle_session_inside_the_cms(lab, cms):
    gateway = await lab.start(cms, watch=True)
    client = await gateway.client().signed_in(await cms.new_account())
    assert await client.past_the_gateway().work() == "ok"
    lab.clock.advance(31 * MINUTE)

    async def ended():
        return gateway.events("session_expired") and await client.past_the_gateway().work() == cms.after_logout

    await eventually(ended)
    assert [event["reason"] for event in gateway.events("session_expired")] == ["session_idle"]


async def test_a_failed_cms_logout_is_tried_again_with_the_renewed_credentials(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    del stand_in.tokens[client.token]
    stand_in.answer("/admin/logout", 503)
    lab.clock.advance(31 * MINUTE)
    await gateway.sweep()
    assert stand_in.tokens and await client.work() == "session_idle"

    stand_in.overrides.clear()
    lab.clock.advance(10)
    await gateway.sweep()
    assert not stand_in.tokens


async def test_logout_kills_the_session_here_and_in_the_cms(lab, cms):
    client = await (await lab.start(cms)).client().signed_in(await cms.new_account())
    kept = client.copy()
    assert (await cms.log_out(client)).status in (200, 302)
    assert await kept.bare().work() == "session_closed"
    assert (await kept.copy(token=None).get("/_gateway/api/session")).reason == "session_closed"
    assert await kept.past_the_gateway().work() == cms.after_logout


async def test_logout_kills_every_token_of_the_session_at_once(lab, token_cms):
    client = await (await lab.start(token_cms)).client().signed_in(await token_cms.new_account())
    held = [client.bare()]
    for _ in range(2):
        await token_cms.renew(client)
        held.append(client.bare())
    assert [await holder.work() for holder in held] == ["ok"] * 3
    await token_cms.log_out(held[1].copy())
    assert [await holder.work() for holder in held] == ["session_closed"] * 3
    assert (await token_cms.renew(client)).reason == "session_closed"


async def test_logout_holds_when_the_cms_fails_it(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    stand_in.answer("/admin/logout", 500)
    await stand_in.log_out(client.copy())
    assert await client.work() == "session_closed"
    stand_in.overrides.clear()
    await gateway.sweep()
    assert not stand_in.tokens


async def test_a_session_that_ends_during_its_renewal_gets_no_new_token(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    client = await gateway.client().signed_in(account)

    async def renew_after_a_second_login(request):
        stand_in.overrides.clear()
        await gateway.client().signed_in(account)
        return await stand_in.behave(request)

    stand_in.overrides["/admin/access-token"] = renew_after_a_second_login
    assert (await stand_in.renew(client)).reason == "session_replaced"
    await gateway.sweep()
    assert len(stand_in.tokens) == 2


async def test_parallel_renewals_leave_the_session_alive(lab, token_cms):
    client = await (await lab.start(token_cms)).client().signed_in(await token_cms.new_account())
    tabs = [client.copy() for _ in range(4)]
    results = await asyncio.gather(*map(token_cms.renew, tabs))
    winner = next(tab for tab, result in zip(tabs, results, strict=True) if result.status == 200)
    assert await winner.work() == "ok"


async def test_a_heartbeat_keeps_a_session_alive_by_token_or_by_cookie_with_its_csrf_token(lab, stand_in):
    client = await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
    browser = client.copy(token=None)
    proof = {"X-Gateway-CSRF": (await browser.get("/_gateway/api/session")).json["csrfToken"]}
    for sender, headers in ((client.bare(), {}), (browser, proof)):
        lab.clock.advance(20 * MINUTE)
        assert (await sender.send("POST", "/_gateway/heartbeat", headers)).status == 204

    lab.clock.advance(20 * MINUTE)
    for headers in ({}, {"X-Gateway-CSRF": "é"}):
        assert (await browser.send("POST", "/_gateway/heartbeat", headers)).reason == "forbidden"
    lab.clock.advance(11 * MINUTE)
    assert (await browser.send("POST", "/_gateway/heartbeat", proof)).reason == "session_idle"


async def test_a_change_of_address_and_user_agent_is_recorded_once(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client("203.0.113.7").signed_in(await stand_in.new_account())
    elsewhere = client.copy(address="198.51.100.1", agent="another")
    assert [await caller.work() for caller in (elsewhere, client, elsewhere)] == ["ok"] * 3
    (event,) = gateway.events("device_changed")
    assert (event["first_address"], event["address"], event["user_agent"]) == ("203.0.113.7", "198.51.100.1", "another")


async def test_under_revoke_only_a_change_of_both_ends_the_session(lab, cms):
    gateway = await lab.start(cms, sessions={"on_device_change": "revoke"})
    client = await gateway.client().signed_in(await cms.new_account())
    assert await client.copy(address="198.51.100.1").work() == "ok"
    assert await client.copy(agent="another").work() == "ok"
    assert await client.copy(address="198.51.100.1", agent="another").work() == "session_revoked"
    assert await client.work() == "session_revoked"


async def test_a_restart_loses_no_session_lock_or_ban(lab, cms):
    gateway = await lab.start(cms, secret=None)
    client, locked = await gateway.client().signed_in(await cms.new_account()), await cms.new_account()
    await gateway.client("203.0.113.7").guess(locked, 5)
    await gateway.stop()

    gateway = await lab.start(cms, secret=None)
    assert await client.copy(url=gateway.url).work() == "ok"
    assert (await gateway.client().log_in(locked)).reason == "account_locked"
    assert await gateway.client("203.0.113.7").work() == "address_banned"


@pytest.mark.parametrize(("days", "reason"), [(29, "session_idle"), (31, "session_unknown")])
async def test_the_reason_is_remembered_for_a_month(lab, stand_in, days, reason):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    for seconds in (HOUR, days * DAY):
        lab.clock.advance(seconds)
        await gateway.sweep()
    assert await client.work() == reason
