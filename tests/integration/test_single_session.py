import asyncio

import pytest

from tests.support.client import PAGE
from tests.support.cms import Account
from tests.support.lab import MINUTE

pytestmark = pytest.mark.every_engine

REJECT = {"on_second_login": "reject"}


async def test_a_second_login_ends_the_first_and_says_why(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    first = await gateway.client().signed_in(account)
    assert await first.work() == "ok"
    second = await gateway.client().signed_in(account)

    refused = await first.bare().get(cms.admin_target)
    assert (refused.status, refused.reason) == (401, "session_replaced")
    assert refused.headers["app.admin.tk"] == refused.cookies["logout_reason"].value == "session_replaced"
    assert "signed in elsewhere" in refused.text
    assert await second.work() == "ok"


async def test_the_replaced_session_is_ended_inside_the_cms_and_the_new_one_is_not(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    first, second = [await gateway.client().signed_in(account) for _ in range(2)]
    assert await first.past_the_gateway().work() == "ok"
    await gateway.sweep()
    assert (await first.past_the_gateway().work(), await second.work()) == (cms.after_logout, "ok")


async def test_signing_in_again_in_one_browser_makes_a_new_session_that_outlives_the_old(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    browser = await gateway.client().signed_in(account)
    before = browser.copy()
    await browser.signed_in(account)
    await gateway.sweep()
    assert (await before.work(), await browser.work()) == ("session_replaced", "ok")


async def test_a_displaced_navigation_goes_to_the_login_page_without_the_cms_s_cookies(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    first, _ = [await gateway.client().signed_in(account) for _ in range(2)]
    result = await first.get("/admin/pages/3/?p=2", PAGE)
    assert (result.status, result.reason) == (302, "session_replaced")
    assert result.headers["Location"] == "/admin/login/?next=/admin/pages/3/%3Fp%3D2"
    assert "sessionid" not in first.cookies


async def test_the_dying_panel_s_logout_does_not_end_the_new_session(lab, token_cms):
    gateway, account = await lab.start(token_cms), await token_cms.new_account()
    first, second = [await gateway.client().signed_in(account) for _ in range(2)]
    assert (await token_cms.log_out(first)).reason == "session_replaced"
    assert await second.work() == "ok"


async def test_a_late_request_with_the_old_token_leaves_the_browser_s_new_cookie_alone(lab, token_cms):
    gateway, account = await lab.start(token_cms), await token_cms.new_account()
    browser = await gateway.client().signed_in(account)
    old_token = browser.token
    await browser.signed_in(account)

    late = await token_cms.log_out(browser.copy(token=old_token))
    assert late.reason == "session_replaced" and not late.cookies
    # A browser sends Strapi's cookie to /admin only.
    elsewhere = browser.copy(token=old_token, cookies={"gateway_session": browser.cookies["gateway_session"]})
    assert not (await elsewhere.send("POST", "/upload")).cookies
    assert (await token_cms.log_out(browser.copy(token="null"))).reason == "login_required"
    assert (await token_cms.renew(browser)).status == 200


async def test_a_browser_that_reuses_its_device_id_does_not_lose_the_new_session(lab, token_cms):
    gateway, account = await lab.start(token_cms), await token_cms.new_account()
    fields = {"email": account.name, "password": account.password, "deviceId": "5d1b7f3e-8c0a-4c55-9d0e-3f6a2b1c4d5e"}
    browser = gateway.client()
    for _ in range(2):
        await token_cms.enter(browser, "/admin/login", fields)
    await gateway.sweep()
    assert await browser.work() == "ok"


async def test_reject_refuses_a_second_login_only_after_the_right_password(lab, cms):
    gateway, account = await lab.start(cms, sessions=REJECT), await cms.new_account()
    first, second = await gateway.client().signed_in(account), gateway.client()
    assert await second.guess(account) == [None]

    refused = await second.log_in(account)
    assert (refused.status, refused.reason) == (409, "session_active")
    assert not refused.cookies and "eyJ" not in refused.text
    assert await first.work() == "ok"


async def test_reject_ends_the_cms_session_that_was_just_made(lab, stand_in):
    gateway, account = await lab.start(stand_in, sessions=REJECT), await stand_in.new_account()
    await gateway.client().signed_in(account)
    tokens = set(stand_in.tokens)
    await gateway.client().log_in(account)
    assert set(stand_in.tokens) == tokens


async def test_under_reject_a_browser_takes_over_its_own_session(lab, cms):
    gateway, account = await lab.start(cms, sessions=REJECT), await cms.new_account()
    browser = await gateway.client().signed_in(account)
    reopened = await browser.device_only().signed_in(account)
    script = await reopened.bare().signed_in(account)
    assert [await client.work() for client in (browser, reopened, script)] == ["session_replaced"] * 2 + ["ok"]


async def test_under_reject_another_known_device_is_still_refused(lab, stand_in):
    gateway, account = await lab.start(stand_in, sessions=REJECT), await stand_in.new_account()
    laptop = await gateway.client().signed_in(account)
    await stand_in.log_out(laptop)
    await gateway.client().signed_in(account)
    assert (await laptop.log_in(account)).reason == "session_active"


async def test_under_reject_an_idle_session_is_no_obstacle_even_unswept(lab, stand_in):
    gateway, account = await lab.start(stand_in, sessions=REJECT), await stand_in.new_account()
    first = await gateway.client().signed_in(account)
    lab.clock.advance(31 * MINUTE)
    await gateway.client().signed_in(account)
    assert await first.work() == "session_idle"


@pytest.mark.parametrize("exemption", ["allow", "accounts", "roles", "networks"])
async def test_some_may_hold_several_sessions_and_each_logout_ends_only_its_own(lab, cms, exemption):
    account = await cms.new_account("admin")
    listed = {"accounts": account.name, "roles": cms.top_role, "networks": "203.0.113.0/24"}
    settings = {"on_second_login": "allow"} if exemption == "allow" else {"exempt": {exemption: listed[exemption]}}
    gateway = await lab.start(cms, sessions=settings)
    first, second = [await gateway.client("203.0.113.7").signed_in(account) for _ in range(2)]
    assert (await first.work(), await second.work()) == ("ok", "ok")
    await cms.log_out(first)
    await gateway.sweep()
    assert await second.work() == "ok"

    other = await cms.new_account()
    first, second = [await gateway.client().signed_in(other) for _ in range(2)]
    assert await first.work() == ("ok" if exemption == "allow" else "session_replaced")


async def test_taking_an_exempt_name_gives_no_exemption_and_no_second_session(lab, token_cms):
    account = await token_cms.new_account()
    renamed = Account(f"robot-{account.name}")
    gateway = await lab.start(token_cms, sessions={"exempt": {"accounts": [renamed.name]}})
    first = await gateway.client().signed_in(account)
    assert (await first.send("PUT", "/admin/users/me", json={"email": renamed.name})).status == 200
    await gateway.client().signed_in(renamed)
    assert await first.work() == "session_replaced"


@pytest.mark.parametrize("policy", ["replace", "reject"])
async def test_parallel_right_logins_leave_exactly_one_session(lab, stand_in, policy):
    gateway, account = await lab.start(stand_in, sessions={"on_second_login": policy}), await stand_in.new_account()
    clients = [gateway.client() for _ in range(20)]
    results = await asyncio.gather(*(client.log_in(account) for client in clients))
    assert {result.reason for result in results} <= {None, "session_active"}
    assert [await client.work() for client in clients].count("ok") == 1
