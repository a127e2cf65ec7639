"""What is particular to a CMS whose public site honours the admin's cookie."""

from pathlib import Path

import aiohttp
import pytest
from yarl import URL

import gateway as gateway_package
from gateway.cms.loader import load_profile
from gateway.cms.names import is_plain, likeness
from tests.support.client import PAGE
from tests.support.cms import Account
from tests.support.lab import DAY, MINUTE

pytestmark = pytest.mark.system


async def who(client):
    return (await client.get("/?who")).text


async def through_the_shop(client, account):
    return await client.send(
        "POST", "/my-account/", data={"shop_user": account.name, "shop_password": account.password}
    )


async def test_a_visitor_sees_the_site_its_api_and_the_login_page_s_files(lab, wordpress):
    gateway = await lab.start(wordpress)
    client = gateway.client("203.0.113.7")
    await client.guess(Account("nobody"), 5)
    files = ["/wp-admin/css/login.min.css", "/wp-admin/load-styles.php?load=dashicons", "/wp-includes/js/wp-embed.js"]
    for target in (
        "/",
        "/hello-world/",
        "/wp-json/wp/v2/posts",
        "/?rest_route=/wp/v2/posts",
        "/wp-json/wp/v2/users/1",
        *files,
    ):
        result = await client.get(target, PAGE)
        assert (target, result.status, b"_gateway" in result.body) == (target, 200, False)
    assert (await client.send("POST", "/wp-admin/admin-ajax.php", data={"action": "heartbeat"})).json[
        "wp-auth-check"
    ] is False


async def test_on_the_site_a_dead_cookie_is_a_visitor_and_on_the_api_it_is_told_why(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    dead, live = [await gateway.client().signed_in(account) for _ in range(2)]
    refused = await dead.copy().get("/wp-json/wp/v2/posts")
    assert (refused.status, refused.json["code"], refused.json["data"]["status"]) == (401, "session_replaced", 401)
    assert (await who(dead), await who(live)) == ("visitor", account.name)
    assert not any(name.startswith("wordpress_logged_in") for name in dead.cookies)


async def test_without_the_database_an_editor_sees_the_site_as_a_visitor(lab, wordpress):
    gateway = await lab.start(wordpress)
    client = await gateway.client().signed_in(await wordpress.new_account())
    await gateway.sql("DROP TABLE gateway_state")
    assert (await who(client), await client.work()) == ("visitor", "database_unavailable")


async def test_the_heartbeat_and_autosaves_are_no_activity_and_the_rest_api_is(lab, wordpress):
    client = await (await lab.start(wordpress)).client().signed_in(await wordpress.new_account())
    lab.clock.advance(20 * MINUTE)
    await client.get("/wp-json/wp/v2/posts")
    lab.clock.advance(20 * MINUTE)
    assert (await client.send("POST", "/wp-admin/admin-ajax.php", data={"action": "heartbeat"})).status == 200
    for target in ("/wp-json/wp/v2/posts/1/autosaves", "/index.php?rest_route=/wp/v2/posts/1/autosaves"):
        assert (await client.send("POST", target)).reason is None
    lab.clock.advance(11 * MINUTE)
    assert await client.work() == "session_idle"


async def test_name_and_address_share_one_count_and_one_session(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    by_address = Account(f"{account.name}@Example.test")
    first = await gateway.client().signed_in(account)
    await gateway.client().guess(account, 3)
    assert await gateway.client().guess(by_address, 2) == [None, "account_locked"]
    await first.device_only().signed_in(by_address)
    assert await first.work() == "session_replaced"


async def test_a_right_password_under_an_unknown_alias_of_a_locked_account_looks_wrong(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    await gateway.client().guess(account, 5)
    alias = Account(f"{account.name}@example.test")
    right, wrong = await gateway.client().log_in(alias), await gateway.client().log_in(alias, "Wrong-pass-1")
    assert (right.status, right.body, right.cookies.keys()) == (200, wrong.body, wrong.cookies.keys())


async def test_the_interim_login_is_a_login(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    first, second = await gateway.client().signed_in(account), gateway.client()
    result = await second.send(
        "POST", "/wp-login.php", data={"log": account.name, "pwd": account.password, "interim-login": 1}
    )
    assert "interim-login-success" in result.text
    assert (await first.work(), await second.work()) == ("session_replaced", "ok")


async def test_the_login_page_mints_no_second_session_from_a_cookie(lab, wordpress):
    client = await (await lab.start(wordpress)).client().signed_in(await wordpress.new_account())
    before = dict(client.cookies)
    for method, fields in (("GET", None), ("POST", {"log": "", "pwd": ""}), ("POST", {"x": ""})):
        assert (await client.send(method, "/wp-login.php", data=fields)).status == 200
    assert before.items() <= client.cookies.items()


async def test_a_logout_link_with_no_nonce_logs_nobody_out(lab, wordpress):
    client = await (await lab.start(wordpress)).client().signed_in(await wordpress.new_account())
    assert (await client.get("/wp-login.php?action=logout&_wpnonce=forged")).status == 403
    assert await client.work() == "ok"


@pytest.mark.parametrize("door", ["login page", "shop"])
async def test_a_member_gets_neither_the_admin_nor_its_session_rules(lab, wordpress, door):
    gateway, member = await lab.start(wordpress), await wordpress.new_account("member")
    clients = [gateway.client(), gateway.client()]
    for client in clients:
        result = await (through_the_shop(client, member) if door == "shop" else client.log_in(member))
        assert result.headers.get("Location", "profile.php").endswith("profile.php")
    lab.clock.advance(DAY)
    await gateway.sweep()
    assert [await who(client) for client in clients] == [member.name] * 2
    assert (await wordpress.rest(clients[0], "GET", "/wp-json/wp/v2/users/me")).json["id"] == member.id
    refused = await clients[0].get(wordpress.work_target)
    assert (refused.reason, await gateway.metric("gateway_active_sessions")) == ("forbidden", 0)

    kept = clients[0].copy()
    await wordpress.log_out(clients[0])
    assert (await who(kept), await who(clients[1])) == ("visitor", member.name)


async def test_under_refuse_a_door_that_is_not_declared_signs_in_no_editor(lab, wordpress):
    gateway = await lab.start(wordpress, upstream={"undeclared_logins": "refuse"})
    result = await through_the_shop(gateway.client(), await wordpress.new_account())
    assert (result.reason, result.cookies, len(gateway.events("undeclared_door"))) == ("forbidden", {}, 1)


async def test_a_member_who_is_promoted_has_to_sign_in_under_the_admin_s_rules(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("member")
    member = await gateway.client().signed_in(account)
    await wordpress.edit_user(
        await gateway.client().signed_in(await wordpress.new_account("admin")), account, {"role": "editor"}
    )
    assert await who(member) == "visitor"
    assert await (await member.signed_in(account)).work() == "ok"


async def test_changing_one_s_password_over_rest_keeps_the_session(lab, wordpress):
    client = await (await lab.start(wordpress)).client().signed_in(await wordpress.new_account())
    assert (await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"password": "x"})).cookies
    assert await client.work() == "ok"


async def test_a_password_reset_works_and_frees_the_account_under_reject(lab, wordpress):
    gateway = await lab.start(wordpress, sessions={"on_second_login": "reject"})
    account, other = await wordpress.new_account(), await wordpress.new_account()
    thief, colleague, owner = (
        await gateway.client().signed_in(account),
        await gateway.client().signed_in(other),
        gateway.client(),
    )
    await owner.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": account.name})
    link = wordpress.reset_link(account)
    await owner.get(link)
    account.password = "Changed-pass-77"
    fields = {"pass1": account.password, "pass2": account.password, "rp_key": link.split("key=")[1].split("&")[0]}
    assert "has been reset" in (await owner.send("POST", "/wp-login.php?action=resetpass", data=fields)).text

    assert (await owner.copy().log_in(other)).reason == "session_active"
    await owner.signed_in(account)
    assert (await thief.work(), await colleague.work()) == ("session_revoked", "ok")


async def test_a_list_in_a_login_cannot_make_wrong_passwords_crash_uncounted(lab, wordpress):
    client, account = (await lab.start(wordpress)).client(), await wordpress.new_account()
    fields = {"log": account.name, "pwd": account.password}
    assert (await client.send("POST", "/wp-login.php", data=fields | {"redirect_to[]": "x"})).reason == "bad_request"
    assert (await client.send("POST", "/wp-login.php?redirect_to[]=x", data=fields)).reason == "bad_request"


async def test_no_character_that_wordpress_ignores_in_a_name_makes_a_new_counter(wordpress):
    refuse = load_profile(Path(gateway_package.__file__).with_name("cms") / "profiles/wordpress.yaml").names.refuse
    ignored = [chr(int(number)) for number in wordpress.manage("ignored-characters").split()]
    assert {"£", "\u200b"} <= set(ignored)
    assert [c for c in ignored if likeness(f"a{c}b") != "ab" and is_plain(c) and not refuse.search(c)] == []


async def test_a_member_named_after_an_editor_s_address_wins_no_extra_guesses(lab, wordpress):
    gateway, victim = await lab.start(wordpress, failban={"enabled": False}), await wordpress.new_account()
    address = Account(f"{victim.name}@example.test", "Member-pass-1")
    wordpress.manage("add", address.name, "subscriber", address.password)
    member, reasons = gateway.client(), []
    for _ in range(5):
        reasons += await (await member.signed_in(address)).guess(address)
    assert reasons == [None] * 4 + ["account_locked"]


async def test_no_spelling_takes_a_member_into_the_admin(lab, wordpress):
    member = await (await lab.start(wordpress)).client().signed_in(await wordpress.new_account("member"))
    for rest in ("?rest_route=", "/wp-login.php?action=register", "/wp-admin/admin-ajax.php"):
        assert (await member.get(f"/wp-admin/profile.php{rest}")).reason == "bad_request"
    for rest in ("/wp-json/x", "/wp-json/wp/v2/users/1"):
        assert (await member.get(f"/wp-admin/profile.php{rest}")).reason == "forbidden"


async def test_a_reply_that_only_looks_like_an_account_s_deletion_ends_nothing(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    admin, editor = (
        await gateway.client().signed_in(account),
        await gateway.client().signed_in(await wordpress.new_account()),
    )
    fields = {"comment_post_ID": 1, "comment": f"By {editor.address}", "action": "dodelete", "users[]": account.id}
    fields["redirect_to"] = "/?update=del"
    assert (await editor.send("POST", "/wp-comments-post.php/wp-admin/users.php", data=fields)).reason == "bad_request"
    posted = await editor.send("POST", "/wp-comments-post.php/wp-admin/", data=fields)
    assert "update=del" in posted.headers["Location"]

    form = aiohttp.FormData()
    form.add_field("file", f'{{"id":{account.id},"username":"x","roles":[],"deleted":true,"n":NaN}}', filename="a.txt")
    upload = URL((await wordpress.rest(editor, "POST", "/wp-json/wp/v2/media", data=form)).json["source_url"])
    assert (await editor.get(f"{upload.path}?rest_route=/wp/v2/users/1")).status == 200
    assert await admin.work() == "ok"


async def test_public_pages_and_forms_that_resemble_the_admin_s_work(lab, wordpress):
    gateway = await lab.start(wordpress)
    client, member = gateway.client(), await gateway.client().signed_in(await wordpress.new_account("member"))
    for target in ("/tag/xmlrpc/", "/tag/wp-admin/", "/tag/wp-admin/page/2/", "/tag/wp-login/"):
        assert [(await each.get(target)).reason for each in (client, member)] == [None, None]
    assert (await client.send("POST", "/wp-login.php?action=register", data=[("t[]", "a"), ("t[]", "b")])).status == 200
