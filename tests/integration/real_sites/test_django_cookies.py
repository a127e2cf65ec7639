"""Django's and Wagtail's cookies under other names, in every session engine, and their admins under a language."""

import pytest

from tests.support.client import PAGE
from tests.support.django_sites import PANELS, RealDjango, RealWagtail, run_site
from tests.support.wagtail import Wagtail

pytestmark = pytest.mark.system

ENGINE = "SESSION_ENGINE = 'django.contrib.sessions.backends.{}'\n".format
RENAMED = "SESSION_COOKIE_NAME = 'visit'\nCSRF_COOKIE_NAME = 'xsrf'\nSESSION_COOKIE_DOMAIN = '.example.test'\n"
SITES = {
    "renamed": (RENAMED, False),
    "csrf-in-cache": ("CSRF_USE_SESSIONS = True\n" + ENGINE("cache"), True),
    "signed": ("SESSION_SAVE_EVERY_REQUEST = True\n" + ENGINE("signed_cookies"), False),
    "file": (ENGINE("file") + "SESSION_FILE_PATH = '.'\n", False),
    "cached-db": (ENGINE("cached_db") + RENAMED + "CSRF_USE_SESSIONS = True\n", False),
    "all-signed": (ENGINE("signed_cookies") + RENAMED + "CSRF_USE_SESSIONS = True\n", True),
}


@pytest.fixture(
    scope="module", params=[pytest.param(name, marks=[pytest.mark.extended] * (n > 2)) for n, name in enumerate(SITES)]
)
def site(request, tmp_path_factory):
    settings, is_always_prefixed = SITES[request.param]
    with run_site(tmp_path_factory.mktemp("site"), settings, prefix_default_language=is_always_prefixed) as project:
        project.settings = settings
        yield project


@pytest.mark.parametrize("panel", PANELS)
async def test_a_session_is_opened_verified_replaced_and_logged_out(lab, site, panel):
    cms = PANELS[panel](site).in_language("/fr")
    gateway, account = await lab.start(cms), await cms.new_account("admin")
    first = await gateway.client().signed_in(account)
    assert "/_gateway/client.js" in (await first.get(cms.work_target, PAGE)).text
    assert "administrator" in (await first.api("GET", "session")).json["account"]["roles"]
    await gateway.verify(after=61)
    assert await first.work() == "ok"
    kept = first.copy()

    second = await (await lab.start(cms)).client().signed_in(account)
    refused = await first.get(cms.work_target, PAGE)
    assert (refused.reason, refused.headers["Location"].partition("?")[0]) == ("session_replaced", cms.login_page)
    assert (await kept.copy().get("/api/who/")).json == ""
    await gateway.sweep()
    assert not gateway.events("cms_logout_failed")
    # Django cannot take back a cookie that holds the session itself.
    assert await kept.past_the_gateway().work() == ("ok" if "signed" in site.settings else "cms")

    kept = second.copy()
    assert (await cms.log_out(second)).status in (200, 302)
    assert await kept.work() == "session_closed"


@pytest.mark.parametrize("panel", PANELS)
async def test_a_login_in_another_language_is_counted_and_needs_the_factor(lab, site, panel, factor):
    cms = PANELS[panel](site).in_language("/pt-br")
    gateway, account = await lab.start(cms, lockout={"max_attempts": 2}, **factor), await cms.new_account("admin")
    client = gateway.client()
    assert (await client.log_in(account)).reason == "second_factor_required"
    assert (await client.get("/api/who/")).json == ""
    assert await client.work() in ("login_required", "session_unknown")
    assert await gateway.client().guess(account, 2) == [None, "account_locked"]


async def test_the_very_first_sign_in_needs_the_factor_on_the_rest_framework_s_form(lab, site, factor):
    cms = RealDjango(site)
    gateway, account = await lab.start(cms, **factor), await cms.new_account("admin")
    client = gateway.client()
    result = await cms.post(client, "/api-auth/login/", {"username": account.name, "password": account.password})
    assert result.reason == "second_factor_required"
    assert (await client.get("/api/who/")).json == ""
    assert gateway.events("factor_requested")[0]["account"] == account.name


async def test_a_cookie_that_the_gateway_never_saw_issued_opens_nothing(lab, site):
    cms = RealWagtail(site).in_language("/fr")
    gateway, admin, editor = await lab.start(cms), await cms.new_account("admin"), await cms.new_account()
    await gateway.client().signed_in(editor)
    outsider = (await gateway.client().past_the_gateway().signed_in(admin)).copy(url=gateway.url)
    assert await outsider.copy().work() == "session_unknown"
    # Nor does it become good when the CMS sends it back after a wrong password or a change to a cart.
    fields = {"username": editor.name, "password": "Wrong-pass-1"}
    guesser = outsider.copy()
    await Wagtail(site).post(guesser, cms.login_page, fields)
    await outsider.get("/cart/")
    assert "ok" not in (await guesser.work(), await outsider.work())
    assert len(gateway.events("login")) == 1


@pytest.mark.parametrize("who", ["visitor", "member", "editor"])
async def test_a_cart_costs_no_call_to_the_cms_after_the_first(lab, site, who):
    cms = RealWagtail(site).in_language("/fr")
    gateway = await lab.start(cms)
    client = gateway.client()
    if who != "visitor":
        assert (await client.get(f"/link/{(await cms.new_account(who)).name}/")).text == "welcome"
    await client.get("/cart/")
    before = len(cms.requests())
    assert [(await client.get("/cart/")).text for _ in range(4)] == ["2", "3", "4", "5"]
    assert [line for line in cms.requests()[before:] if "/cart/" not in line] == []
    assert (await client.work() == "ok") == (who == "editor")


async def test_a_password_is_changed_and_the_session_goes_on(lab, site):
    cms = RealDjango(site).in_language("/fr")
    gateway, account = await lab.start(cms), await cms.new_account()
    client = await gateway.client().signed_in(account)
    fields = {"old_password": account.password, "new_password1": "Next-pass-987", "new_password2": "Next-pass-987"}
    assert (await cms.post(client, f"{cms.admin}/password_change/", fields)).status == 302
    assert await client.work() == "ok"
    assert [event["account"] for event in gateway.events("password_changed")] == [account.name]


async def test_an_ended_cookie_is_deleted_under_its_own_name_and_domain(lab, site):
    cms = RealDjango(site).in_language("/fr")
    gateway, client = await lab.start(cms), None
    client = await gateway.client().copy(host="cms.example.test").signed_in(await cms.new_account())
    await gateway.revoke(gateway.events("session_created")[0]["session"])
    cleared = (await client.copy(url=(await lab.start(cms)).url).get(cms.admin_target)).headers.getall("Set-Cookie")
    name, domain = ("visit", "; Domain=example.test") if RENAMED in site.settings else ("sessionid", "")
    assert any(each.startswith(f"{name}=; Path=/; SameSite=Lax{domain}; Max-Age=0") for each in cleared)
