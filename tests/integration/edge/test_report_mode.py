"""`mode: report`, and reloading the settings."""

import asyncio
import json
import signal

from tests.support.client import PAGE
from tests.support.lab import MINUTE, eventually
from tests.support.process import serve

STRICT = {"sessions": {"on_second_login": "reject"}}


def would_refuse(gateway):
    events = gateway.events("request_refused")
    assert all(event["mode"] == "report" for event in events)
    return [event["reason"] for event in events]


async def test_nothing_is_refused_or_ended_and_what_broke_a_rule_does_not_survive_the_switch(lab, cms):
    gateway = await lab.start(cms, mode="report")
    account, locked = await cms.new_account(), await cms.new_account()
    idle = await gateway.client().signed_in(await cms.new_account())
    lab.clock.advance(31 * MINUTE)
    replaced, lawful = [await gateway.client().signed_in(account) for _ in range(2)]
    assert await gateway.client("203.0.113.7").guess(locked, 6) == [None] * 6
    despite_the_lock = await gateway.client().signed_in(locked)
    await gateway.sweep()

    clients = [idle, replaced, despite_the_lock, lawful]
    assert [await client.work() for client in clients] == ["ok"] * 4
    reasons = ["session_idle", "session_replaced", "session_unknown"]
    assert would_refuse(gateway) == ["account_locked", "address_banned", "account_locked", *reasons]
    assert await gateway.metric("gateway_refusals_total") == 6 and await gateway.metric("gateway_enforcing") == 0

    enforcing = await lab.start(cms)
    assert [await client.copy(url=enforcing.url).work() for client in clients] == [*reasons, "ok"]


async def test_a_login_that_reject_would_turn_down_works_until_the_switch(lab, cms):
    gateway, account = await lab.start(cms, mode="report", **STRICT), await cms.new_account()
    first = await gateway.client().signed_in(account)
    await asyncio.sleep(1)  # Within one second, old Strapi would give both the very same token.
    second = await gateway.client().signed_in(account)
    assert (await first.work(), await second.work(), would_refuse(gateway)[0]) == ("ok", "ok", "session_active")
    enforcing = await lab.start(cms, **STRICT)
    assert [await client.copy(url=enforcing.url).work() for client in (first, second)] == ["ok", "session_unknown"]


async def test_requests_reach_the_cms_as_they_came(lab, stand_in):
    gateway = await lab.start(stand_in, mode="report", failban={"deny": "203.0.113.7"}, rate_limits={"writes": "1/1m"})
    account = await stand_in.new_account()
    headers = {"Authorization": "bearer  old", "Cookie": "strapi_admin_refresh=old", "Content-Type": "application/json"}
    login = json.dumps({"password": account.password, "email": account.name}, indent=1).encode()
    for address, method, target, body in (
        (None, "POST", "/admin/login?a=%20", login),
        (None, "POST", "/admin/%6cogin", login),
        (None, "POST", "/admin/login", login + b" " * 100_000),
        (None, "GET", "/admin/init", b""),
        ("203.0.113.7", "POST", "/upload", b"x"),
    ):
        stand_in.seen.clear()
        result = await gateway.client(address).send(method, target, headers, data=body or None)
        seen = stand_in.seen[0]
        assert (result.status, result.reason, "X-Frame-Options" in result.headers) == (200, None, False)
        assert (seen.target, seen.body, {name: seen.headers[name] for name in headers}) == (target, body, headers)


async def test_a_failed_login_does_not_register_the_cookie_that_it_came_with(lab, stand_in):
    gateway = await lab.start(stand_in, mode="report", upstream={"profile": "django"})
    stand_in.answer("/admin/login/", headers={"Set-Cookie": "sessionid=from-elsewhere"})
    client = gateway.client().copy(cookies={"sessionid": "from-elsewhere"})
    await client.send("POST", "/admin/login/", data={"username": "admin", "password": "x"})
    assert (len(gateway.events("login_failed")), gateway.events("login")) == (1, [])


async def test_the_admin_works_without_the_database_and_a_dead_cms_is_still_told(lab, stand_in):
    gateway = await lab.start(stand_in, mode="report")
    await gateway.sql("DROP TABLE gateway_state")
    assert await (await gateway.client().signed_in(await stand_in.new_account())).work() == "ok"
    await stand_in.stop()
    assert (await gateway.client().get("/admin", PAGE)).status == 502


async def test_sighup_reloads_the_policy_and_a_bad_file_leaves_the_old_one_in_force(lab, stand_in):
    path = lab.settings_file(stand_in)
    gateway, account = await serve(lab, stand_in, mode="report"), await stand_in.new_account()
    client = await gateway.client().signed_in(account)
    settings = json.loads(path.read_text())

    async def reload(text, event):
        path.write_text(text)
        gateway.process.send_signal(signal.SIGHUP)
        return (await eventually(lambda: gateway.events(event)))[0]

    changed = settings | STRICT | {"mode": "enforce", "listen": "127.0.0.1:1"}
    assert (await reload(json.dumps(changed), "settings_reloaded"))["needs_restart"] == ["listen"]
    complaint = await reload(json.dumps(settings | {"lockout": {"duration": 30}}), "settings_not_reloaded")
    assert "lockout.duration" in complaint["problems"][0]

    assert (await client.work(), (await gateway.client().log_in(account)).reason) == ("ok", "session_active")
    assert await gateway.metric("gateway_logins_total", result="success") == 1
    await stand_in.log_out(client)
    await eventually(lambda: gateway.metric("gateway_watcher_leader"))


async def test_a_session_that_has_run_out_is_not_reported_as_an_obstacle(lab, stand_in):
    gateway, account = await lab.start(stand_in, mode="report", **STRICT), await stand_in.new_account()
    for _ in range(2):
        await gateway.client().signed_in(account)
        lab.clock.advance(31 * MINUTE)
    assert would_refuse(gateway) == []


async def test_a_request_that_would_be_refused_still_has_its_effect_noted(lab, stand_in):
    gateway, account = (
        await lab.start(stand_in, mode="report", rate_limits={"writes": "1/1m"}),
        await stand_in.new_account(),
    )
    victim, admin = (
        await gateway.client().signed_in(account),
        await gateway.client().signed_in(await stand_in.new_account()),
    )
    await admin.send("POST", "/upload")
    await stand_in.set_password(admin, account, "Changed-pass-77")
    assert would_refuse(gateway) == ["rate_limited"]
    assert await victim.copy(url=(await lab.start(stand_in)).url).work() == "session_revoked"
