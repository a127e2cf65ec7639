"""Security headers, and what another origin may do with an editor's cookies."""

import pytest

from tests.support.client import PAGE

EVIL = {"Origin": "https://evil.example.test", "Sec-Fetch-Site": "same-site"}
DEFAULTS = ("X-Content-Type-Options", "X-Frame-Options", "Referrer-Policy", "Permissions-Policy")


async def test_the_admin_gets_what_the_cms_left_out_and_keeps_what_it_set(lab, cms):
    client = (await lab.start(cms, public_url="https://cms.example.test")).client()
    through, direct = await client.get(cms.login_page, PAGE), await client.past_the_gateway().get(cms.login_page, PAGE)
    for name in (*DEFAULTS, "Strict-Transport-Security"):
        assert through.headers.getall(name) == direct.headers.getall(name, [through.headers[name]])
    assert "Permissions-Policy" not in (await client.get(cms.public_target)).headers


async def test_hsts_is_for_https_alone_and_all_can_be_turned_off(lab, stand_in):
    headers = (await (await lab.start(stand_in)).client().get("/admin")).headers
    assert headers["X-Frame-Options"] == "SAMEORIGIN" and "Strict-Transport-Security" not in headers
    headers = (await (await lab.start(stand_in, security_headers={"enabled": False})).client().get("/admin")).headers
    assert not any(name in headers for name in DEFAULTS)


async def test_a_policy_from_the_settings_stands_beside_the_cms_s_own(lab, stand_in):
    chosen = {"content-security-policy": "img-src\n  'self'", "Permissions-Policy": None, "X-Frame-Options": "DENY"}
    stand_in.answer("/admin/x", headers={"Content-Security-Policy": "script-src 'self'"})
    headers = (await (await lab.start(stand_in, security_headers={"set": chosen})).client().get("/admin/x")).headers
    assert headers.getall("Content-Security-Policy") == ["script-src 'self'", "img-src 'self'"]
    assert (headers["X-Frame-Options"], headers.get("Permissions-Policy")) == ("DENY", None)


async def test_replies_with_credentials_are_not_stored_and_own_pages_have_a_strict_policy(lab, token_cms):
    client = (await lab.start(token_cms)).client()
    for result in (await client.log_in(await token_cms.new_account()), await token_cms.renew(client)):
        assert result.headers["Cache-Control"] == "no-store"
    policy = (await client.get("/_gateway/nothing", PAGE)).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'") and "unsafe" not in policy


@pytest.fixture(params=["stand_in", pytest.param("strapi", marks=pytest.mark.system)])
def cookie_renewing_cms(request):
    return request.getfixturevalue(request.param)


async def test_only_the_panel_s_origin_and_the_allowed_ones_can_trade_the_cookie_for_a_token(lab, cookie_renewing_cms):
    gateway = await lab.start(cookie_renewing_cms, allowed_origins=["https://App.example.test:443"])
    browser = await gateway.client().signed_in(await cookie_renewing_cms.new_account())
    browser.token = None
    for headers, reason in (
        (EVIL, "forbidden"),
        ({"Origin": "null"}, "forbidden"),
        ({"Origin": f"{gateway.url}.evil.example.test"}, "forbidden"),
        ({"Origin": gateway.url}, None),
        ({"Origin": "null", "Sec-Fetch-Site": "same-origin"}, None),
        ({"Origin": "https://app.example.test"}, None),
    ):
        result = await browser.send("POST", "/admin/access-token", headers)
        assert (headers, result.reason, "eyJ" in result.text) == (headers, reason, reason is None)


async def test_another_origin_can_neither_sign_a_browser_in_nor_work_in_its_name(lab, cms):
    gateway = await lab.start(cms)
    client = await gateway.client().signed_in(await cms.new_account())
    door = "/admin/login" if client.token else cms.login_page
    assert (await client.send("POST", door, EVIL, data={"pwd": "x"})).reason == "forbidden"
    assert (await client.get(cms.admin_target, EVIL)).reason == (None if cms.after_logout == "ok" else "forbidden")
    assert await client.work() == "ok"


async def test_an_allowed_origin_can_read_why_it_was_refused(lab, stand_in):
    client = (await lab.start(stand_in, allowed_origins="https://app.example.test")).client()
    allowed, other = [await client.send("POST", "/upload", h) for h in ({"Origin": "https://app.example.test"}, EVIL)]
    assert allowed.headers["Access-Control-Allow-Origin"] == "https://app.example.test"
    assert "Access-Control-Allow-Origin" not in other.headers


@pytest.mark.system
async def test_wordpress_s_public_pages_show_another_origin_no_nonce(lab, wordpress):
    account = await wordpress.new_account()
    client = await (await lab.start(wordpress)).client().signed_in(account)
    assert [(await client.get("/?who", headers)).text for headers in (EVIL, {})] == ["visitor", account.name]
