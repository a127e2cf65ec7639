"""An ended session's cookie is removed wherever it is sent, and what the gateway adds for one caller is not cached."""

import pytest

from tests.support.lab import MINUTE
from tests.support.wagtail import Wagtail, run_project
from tests.support.wordpress import HASH

EDIT_BAR = "wagtail-userbar"


@pytest.fixture
def ended(lab, stand_in):
    """On a Django whose logout does nothing. Returns what the CMS gets of a Cookie header on a path."""

    async def start():
        stand_in.answer("/admin/login/", 302, headers={"Set-Cookie": "sessionid=abc123"})
        stand_in.answer("/admin/jsi18n/", 200, headers={"Content-Type": "text/javascript"})
        gateways = [await lab.start(stand_in, upstream={"profile": "django"}) for _ in range(2)]
        await gateways[0].client().send("POST", "/admin/login/", data={"username": "editor", "password": "right"})

        async def received(cookies, gateway=gateways[0], path="/page/"):
            await gateway.client().get(path, {"Cookie": cookies})
            return stand_in.heard(path)[-1].headers.get("Cookie")

        assert await received("sessionid=abc123") == "sessionid=abc123"
        await gateways[0].revoke(gateways[0].events("session_created")[0]["session"])
        return gateways, received

    return start


async def test_no_spelling_of_an_ended_cookie_reaches_the_public_site(ended):
    _, received = await ended()
    spellings = ["abc123", '"abc123"', r'"\141bc123"', "ABC123", '"abc123 "', " abc123", "ábc123"]
    for cookie in [*(f"sessionid={each}" for each in spellings), "\u00a0sessionid=abc123", "sessionid =abc123"]:
        assert await received(f"theme=dark; {cookie}") == "theme=dark", cookie
    assert await received("sessionid=cart; sessionid=abc123") == "sessionid=cart"
    assert await received("sessionid=abc123", path="/admin/password_reset/") is None
    assert await received('a=1;sessionid=cart;b="x y"') == 'a=1;sessionid=cart;b="x y"'


@pytest.mark.every_engine
async def test_other_replicas_and_new_ones_remove_it_too_with_no_database(lab, stand_in, ended):
    (_, other), received = await ended()
    await other.parts.feed.catch_up()
    lab.clock.advance(20 * 24 * 60 * MINUTE)
    new = await lab.start(stand_in, upstream={"profile": "django"})
    await new.sql("DROP TABLE gateway_credentials")
    assert [await received("sessionid=abc123", gateway) for gateway in (other, new)] == [None, None]


@pytest.mark.parametrize("has_public_url", [True, False])
async def test_on_wagtail_a_host_of_the_caller_s_choosing_does_not_outlive_a_revocation(lab, tmp_path, has_public_url):
    with run_project(tmp_path / "site", "CSRF_TRUSTED_ORIGINS = ['https://cms.example.test']\n") as project:
        wagtail = Wagtail(project)
        gateway = await lab.start(wagtail, **{"public_url": "https://cms.example.test"} if has_public_url else {})
        client, account = gateway.client(), await wagtail.new_account()
        client.cookies["csrftoken"] = token = "c" * 32
        fields = {"username": account.name, "password": account.password, "csrfmiddlewaretoken": token}
        await client.send(
            "POST", "/admin/login/", {"Host": "cms.example.test:1", "X-Forwarded-Proto": "https"}, data=fields
        )
        assert EDIT_BAR in (await client.get("/")).text
        await gateway.revoke(gateway.events("session_created")[0]["session"])
        assert EDIT_BAR not in (await client.copy().get("/")).text
        await gateway.sweep()
        assert await client.past_the_gateway().work() == ("cms" if has_public_url else "ok")


@pytest.mark.system
async def test_on_wordpress_a_junk_cookie_s_deletion_is_not_cacheable(lab, wordpress):
    client, sheet = (await lab.start(wordpress)).client(), "/wp-includes/css/dashicons.min.css"
    assert "no-store" not in (await client.get(sheet)).headers.get("Cache-Control", "")
    result = await client.get(sheet, {"Cookie": f"wordpress_logged_in_{HASH}=junk"})
    assert (result.status, bool(result.cookies), result.headers["Cache-Control"]) == (200, True, "no-store")


async def test_no_header_for_a_cdn_overrules_that(lab, stand_in):
    for_caches = ["Cache-Control", "CDN-Cache-Control", "Surrogate-Control", "X-Accel-Expires", "Expires"]
    stand_in.answer("/style.css", headers=dict.fromkeys(for_caches, "max-age=600"))
    client = (await lab.start(stand_in, upstream={"profile": "wordpress"})).client()
    result = await client.get("/style.css", {"Cookie": f"wordpress_logged_in_{HASH}=junk"})
    assert [result.headers.get(name) for name in for_caches] == ["no-store", None, None, None, None]
