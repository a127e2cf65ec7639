"""No path makes the gateway take one of WordPress's scripts or routes for another, or a crash for an answer."""

import asyncio
import re

import pytest

from tests.support.cms import PASSWORD

pytestmark = pytest.mark.system
NEW = "Changed-pass-77"
CLICK = {"Sec-Fetch-Site": "same-origin", "Sec-Fetch-Dest": "document", "Sec-Fetch-Mode": "navigate"}


@pytest.mark.parametrize(
    "target",
    [
        "/wp-admin/edit.php?rest_route=/wp/v2/users/me",
        "/wp-admin/edit.php/admin-ajax.php?rest_route=/wp/v2/users/me",
    ],
    ids=["control", "suffix"],
)
async def test_a_suffix_hides_no_new_password(lab, wordpress, target):
    gateway = await lab.start(wordpress, passwords={"min_length": 12})
    client, account = await wordpress.contributor(gateway)
    await wordpress.rest(client, "POST", target, json={"password": "x"})
    assert not wordpress.has_password(account, "x"), len(gateway.events("password_changed"))


async def test_a_suffix_hides_no_new_administrator(lab, wordpress):
    gateway = await lab.start(wordpress)
    admin = await gateway.client().signed_in(await wordpress.new_account("admin"))
    before = len(await gateway.audit())
    target = "/index.php/wp-login.php/admin-ajax.php?action=confirm_admin_email&rest_route=/wp/v2/users"
    fields = {"username": "unseen", "email": "unseen@example.test", "password": "x", "roles": "administrator"}
    result = await wordpress.rest(admin, "POST", target, data=fields)
    added = [entry["event"] for entry in (await gateway.audit())[: len(await gateway.audit()) - before]]
    assert result.status != 201 or "user_created" in added, added


async def test_an_expired_password_opens_no_rest_api_by_way_of_the_logout(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(account)
    await gateway.command("accounts", "expire-password", account.name)
    client = await gateway.client().signed_in(account)
    assert (await client.get(wordpress.work_target)).reason == "password_expired"
    page = (await client.get("/wp-admin/profile.php")).text
    nonce = re.search(r'(?:createNonceMiddleware\( "|wpApiSettings = .*?"nonce":")(\w+)', page)[1]
    target = "/index.php/wp-login.php/admin-ajax.php?action=logout&rest_route=/wp/v2/users"
    target += "&_method=POST&username=unseen2&email=unseen2@example.test&password=x&roles=administrator"
    before = len(await gateway.audit())
    result = await client.get(target, {"X-WP-Nonce": nonce})
    assert result.status != 201, ("new audit entries", len(await gateway.audit()) - before)


async def test_a_link_in_a_comment_is_no_logout(lab, wordpress):
    gateway = await lab.start(wordpress)
    admin = await gateway.client().signed_in(await wordpress.new_account("admin"))
    result = await admin.get("/wp-settings.php/wp-login.php?action=logout", CLICK)
    assert await admin.work() == "ok", result.status


async def test_a_page_of_the_site_is_no_reset(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    owner = await gateway.client().signed_in(account)
    fields = {"title": "T", "status": "publish", "content": '<p class="reset-pass">.</p>'}
    post = (await wordpress.rest(owner, "POST", "/wp-json/wp/v2/posts", json=fields)).json["id"]
    await gateway.command("accounts", "expire-password", account.name)
    owner = await gateway.client().signed_in(account)
    assert (await owner.get(wordpress.work_target)).reason == "password_expired"
    lost, seen = ("POST", "/wp-login.php?action=lostpassword"), []
    for pause in (0, 0.01, 0.02, 0.04, 0.06, 0.09, 0.12, 0.16, 0.2):
        client = gateway.client()
        await client.send(*lost, data={"user_login": account.name})
        await client.get(wordpress.reset_link(account))
        target = f"/wp-login/?action=resetpass&p={post}&feed=rss2&withoutcomments=1"
        reset = asyncio.create_task(client.send("POST", target, data={"pass1": NEW}))
        await asyncio.sleep(pause)
        await gateway.client().send(*lost, data={"user_login": account.name})
        seen.append(((await reset).status, "reset-pass" in reset.result().text))
        if gateway.events("password_changed"):
            break
    assert wordpress.has_password(account, PASSWORD)
    again = await gateway.client().signed_in(account)
    reason = (await again.get(wordpress.work_target)).reason
    assert (reason, len(gateway.events("password_changed"))) == ("password_expired", 0), seen


async def test_a_line_break_in_the_path_hides_no_new_password(lab, wordpress):
    gateway = await lab.start(wordpress, passwords={"min_length": 12})
    client, account = await wordpress.contributor(gateway)
    result = await wordpress.rest(client, "POST", "/index-php/wp-%6ason/wp/v2/users/me%0Ax", json={"password": "x"})
    assert not wordpress.has_password(account, "x"), (result.status, len(gateway.events("password_changed")))


@pytest.mark.parametrize(
    "link",
    ["/wp-login.php/,?action=logout&key=a&login=b", "/wp-login.php?action=logout&redirect_to%5B%5D=a&_wpnonce=a"],
)
async def test_a_link_that_crashes_the_login_page_is_no_logout(lab, wordpress, link):
    gateway = await lab.start(wordpress)
    admin = await gateway.client().signed_in(await wordpress.new_account("admin"))
    result = await admin.get(link, CLICK)
    assert await admin.work() == "ok", result.status


async def test_a_link_whose_answer_is_too_large_to_read_is_no_logout(lab, wordpress):
    gateway = await lab.start(wordpress)
    client, _ = await wordpress.contributor(gateway)
    draft = await wordpress.rest(client, "POST", "/wp-json/wp/v2/posts?_fields=id", json={"content": "a" * 4_400_000})
    admin = await gateway.client().signed_in(await wordpress.new_account("admin"))
    feed = f"pagename=&name=&p={draft.json['id']}&preview=true&feed=rss2&withoutcomments=1"
    assert (await admin.get(f"/wp-login/?action=logout&{feed}", CLICK)).status == 502
    assert await admin.work() == "ok"


@pytest.mark.parametrize("back_to", ["", "https://example.test/?s=a&paged=2"])
async def test_wordpress_s_own_logout_link_holds_though_wordpress_crashes(lab, wordpress, back_to):
    admin = await (await lab.start(wordpress)).client().signed_in(await wordpress.new_account("admin"))
    link = wordpress.manage("eval", f"echo html_entity_decode(wp_make_link_relative(wp_logout_url('{back_to}')))")
    with wordpress.plugin("add_action('login_form_logout', fn () => wp_die());"):
        assert (await admin.get(link.strip(), CLICK)).status == 500
    assert await admin.work() == "session_closed"


@pytest.mark.parametrize(
    "path",
    ["/wp-login.php/,", "/,/../wp-login.php", "/wp-login.php/" + "%61" * 100, "/wp-login.php/" + "%F0%9F%98%80" * 80],
    ids=len,
)
async def test_a_login_whose_path_would_make_only_a_wrong_password_fail_is_refused(lab, wordpress, path):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    result = await gateway.client().send("POST", path, data={"log": account.name, "pwd": PASSWORD})
    assert result.reason == "bad_request"
