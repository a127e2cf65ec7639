"""The injected script leaves a page's loading alone, and follows what its tag says."""

import asyncio
import re
from functools import partial

import pytest
from playwright.async_api import expect

from gateway.pipeline import script

pytestmark = [pytest.mark.system, pytest.mark.extended]

ELSEWHERE = "this account signed in elsewhere"
SCRIPT = "**/_gateway/client.js"
RUNNING = "Symbol.for('admin-gateway') in window"
PAGE = """<!doctype html><html><head>
<script nonce=n>
  var order = ["inline"], violations = [];
  addEventListener("securitypolicyviolation", (event) => violations.push(event.blockedURI));
  addEventListener("DOMContentLoaded", () => order.push("ready"));
</script>
<script nonce=n type=importmap>{"imports": {"mapped": "/admin/mapped.js"}}</script>
<script nonce=n type=module>import "mapped"; order.push("module");</script>
</head><body><script nonce=n>order.push("body")</script></body></html>"""
STATE = "[order, document.compatMode, document.characterSet, Object.getOwnPropertyNames(window).sort()]"


@pytest.fixture
async def site(lab, stand_in, chromium):
    """A browser whose session is live, on a CMS whose every admin page is empty unless a test says otherwise."""

    async def start(**settings):
        gateway, account = await lab.start(stand_in, **settings), await stand_in.new_account()
        page = await (await chromium.new_context(base_url=gateway.url)).new_page()
        login = await page.request.post("/admin/login", data={"email": account.name, "password": account.password})
        assert login.ok
        return page, partial(gateway.client().signed_in, account)

    stand_in.answer("/admin/page", text=PAGE, content_type="text/html")
    stand_in.answer("/admin/mapped.js", text="order.push('mapped')", content_type="text/javascript")
    return start


async def hold(page, pattern):
    """Keeps such requests waiting until the event is set."""
    released = asyncio.Event()

    async def wait(route):
        await released.wait()
        await route.continue_()

    await page.route(pattern, wait)
    return released


async def test_a_page_loads_the_same_while_the_script_hangs_when_it_comes_and_when_it_fails(site, stand_in):
    page, _ = await site()
    released = await hold(page, SCRIPT)
    await page.goto("/admin/page", wait_until="domcontentloaded")
    without = await page.evaluate(STATE)
    assert without[0] == ["inline", "body", "mapped", "module", "ready"]

    released.set()
    await page.wait_for_function(RUNNING)
    assert await page.evaluate(STATE) == without

    await page.route(SCRIPT, lambda route: route.abort())
    await page.reload()
    assert await page.evaluate(STATE) == without


async def test_the_script_works_under_a_strict_policy_with_trusted_types(site, stand_in):
    policy = "default-src 'self'; script-src 'self' 'nonce-n'; require-trusted-types-for 'script'; trusted-types 'none'"
    stand_in.answer("/admin/page", text=PAGE, content_type="text/html", headers={"Content-Security-Policy": policy})
    page, _ = await site(sessions={"idle_timeout": "8s"})
    await page.goto("/admin/page")
    await expect(page.get_by_role("alertdialog")).to_be_visible()
    assert await page.evaluate("violations") == []


async def test_a_page_that_was_cached_with_a_module_tag_still_gets_a_working_script(site, monkeypatch):
    monkeypatch.setattr(script, "script_tag", lambda *_, **__: "<script type=module src=/_gateway/client.js></script>")
    page, _ = await site(sessions={"idle_timeout": "8s"})
    await page.goto("/admin/")
    await expect(page.get_by_role("alertdialog")).to_be_visible()


async def test_a_refusal_that_came_before_the_script_still_leads_to_the_login_page(site):
    page, displace = await site()
    released = await hold(page, SCRIPT)
    await page.goto("/admin/", wait_until="domcontentloaded")
    token = (await (await page.request.post("/admin/access-token")).json())["data"]["token"]
    await displace()
    ask = "token => fetch('/admin/users/me', {headers: {Authorization: `Bearer ${token}`}}).then(r => r.json())"
    await page.evaluate(ask, token)
    released.set()
    await expect(page).to_have_url(re.compile("/admin/auth/login"))
    await expect(page.get_by_role("alert")).to_contain_text(ELSEWHERE)


async def test_strapi_s_displaced_editor_reads_why_though_the_script_comes_last(desks, strapi):
    desk = desks("strapi", strapi)
    await desk.start()
    editor = await desk.signed_in()
    await editor.page.goto("about:blank")
    await desk.gateway.client().signed_in(desk.account)
    released = await hold(editor.page, SCRIPT)
    async with editor.page.expect_response(lambda reply: reply.status == 401):
        await editor.page.goto("/admin/", wait_until="domcontentloaded")
    released.set()
    await editor.expect_signed_out(ELSEWHERE)


@pytest.mark.parametrize(
    ("placement", "here", "login"),
    [
        ({"mount": "/admin/fr"}, "/admin/fr/admin/x", "/admin/fr/admin/auth/login?redirectTo=%2Fx"),
        ({"mount_of": "/admin", "mount": "/admin/é"}, "/admin/é/x", "/admin/%C3%A9/auth/login?redirectTo=%2Fx"),
        ({"mount_of": "/adm", "mount": "/shop"}, "/admin/x", "/admin/auth/login?redirectTo=%2Fx"),
        ({"login_page": "/admin/in"}, "/admin/x", "/admin/in?redirectTo=%2Fx"),
        (
            {"mount_of": "/admin", "mount": "/admin/shop", "login_page": "/admin/in"},
            "/admin/shop/x",
            "/admin/shop/in?redirectTo=%2Fx",
        ),
    ],
)
async def test_a_tab_leaves_for_the_login_page_that_its_tag_names(site, monkeypatch, placement, here, login):
    tag = script.script_tag("", **placement)
    monkeypatch.setattr(script, "script_tag", lambda *_, **__: tag)
    page, displace = await site()
    async with page.expect_response("**/api/session"):
        await page.goto(here)
    await displace()
    await page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    await expect(page).to_have_url(login)
    await expect(page.get_by_role("alert")).to_contain_text(ELSEWHERE)


async def test_the_account_page_leads_to_a_login_page_that_the_script_does_not_hold(site, lab):
    profile = lab.folder / "moved.yaml"
    profile.write_text("""
        extends: strapi
        login_path: /admin/auth/login
        browser: {hides_moved_login: true, panels: [{path: /admin, login_page: "{login}", return_parameter: next}]}
    """)
    page, displace = await site(upstream={"profile": str(profile), "login_path": "/admin/back-door"})
    async with page.expect_response("**/api/session"):
        await page.goto("/_gateway/account")
    await displace()
    await expect(page).to_have_url("/admin/back-door?gateway_return=account")
