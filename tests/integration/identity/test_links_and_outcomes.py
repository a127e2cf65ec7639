"""Neither a link nor a shaped request ends a session, floods the CMS, or puts a false success in the audit log."""

import pytest

from tests.support.cms import PASSWORD
from tests.support.lab import MINUTE

system = pytest.mark.system
LINK = {"Accept": "text/html", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Site": "cross-site"}


@system
@pytest.mark.parametrize(
    "link",
    [
        "/wp-login.php?action=logout",
        "/wp-login.php?action=logout&checkemail=confirm",
        "/wp-login.php?action=logout&key=x",
        "/wp-login.php?action=logout&action[]=x&reauth=1",
        "/index.php/wp-login.php?action=logout",
        "/index.php/wp-login.php?action=logout&error=500",
    ],
)
async def test_a_link_with_no_nonce_ends_no_session(lab, wordpress, link):
    gateway = await lab.start(wordpress)
    client = await gateway.operator()
    await client.get(link, LINK)
    await gateway.sweep()
    assert await client.work() == "ok"


@system
async def test_a_link_records_no_deletion(lab, wordpress):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(victim)
    client, _ = await wordpress.contributor(gateway)
    result = await client.get(
        f"/?rest_route=/wp/v2/users/{victim.id}&_method=DELETE&force=1&reassign=1&_envelope", LINK
    )
    assert result.json["status"] == 401
    assert [e["account"] for e in await gateway.audit(event="user_deleted", outcome="success")] == []


@system
@pytest.mark.parametrize(
    "route",
    [
        "/wp/v2/users/me/application-passwords&name=x&_method=POST",
        "/wp/v2/users/me/application-passwords&_method=DELETE",
        "/wp/v2/settings&_method=POST",
        "/wp/v2/posts/1&_method=DELETE",
    ],
)
async def test_a_refusal_in_an_envelope_is_no_success(lab, wordpress, route):
    gateway = await lab.start(wordpress)
    result = await (await gateway.operator()).get(f"/?rest_route={route}&_envelope")
    assert result.json["status"] in (401, 501)
    events = ["api_token_created", "api_token_deleted", "write"]
    assert [(e["event"], e["account"]) for e in await gateway.audit(event=events, outcome="success")] == []


@system
async def test_a_link_from_another_site_is_no_successful_write(lab, wordpress):
    gateway = await lab.start(wordpress)
    assert (await (await gateway.operator()).get("/wp-admin/plugins.php?_wpnonce=x&plugin=a", LINK)).status == 200
    assert [entry["outcome"] for entry in await gateway.audit(event="write")] == ["unknown"]


@system
async def test_a_contributor_cannot_have_another_s_password_taken_for_changed(lab, wordpress):
    gateway, victim = (
        await lab.start(wordpress, sessions={"exempt": {"roles": ["administrator"]}}),
        await wordpress.new_account("admin"),
    )
    desk = await gateway.client().signed_in(victim)
    lab.clock.advance(1)
    await gateway.client().signed_in(victim)
    client, _ = await wordpress.contributor(gateway)
    # The newer session goes inside WordPress alone, as by its expiry or a plugin.
    wordpress.manage(
        "eval",
        f"$s = get_user_meta({victim.id}, 'session_tokens', true); array_pop($s);"
        f"update_user_meta({victim.id}, 'session_tokens', $s)",
    )
    assert await desk.work() == "ok"
    result = await client.send("POST", f"/wp-json/wp/v2/users/{victim.id}?_envelope", json={"password": "x"})
    assert result.json["status"] == 401 and wordpress.has_password(victim, PASSWORD)
    claims = [entry["account"] for entry in await gateway.audit(event="password_changed")]
    assert (claims, await desk.work()) == ([], "ok")


@pytest.mark.parametrize(
    "target",
    [
        "/django-admin/auth/user/add/",
        "/django-admin/auth/user/{id}/change/",
        "/django-admin/auth/user/{id}/password/",
        "/django-admin/x/django-admin/auth/user/{id}/delete/",
        "/django-admin/auth/group/1/delete/",
    ],
)
async def test_a_write_that_was_sent_to_the_login_page_is_no_success(lab, wagtail, target):
    gateway, editor, owner = await lab.start(wagtail), await wagtail.new_account(), await wagtail.new_account("admin")
    wagtail.change(editor, "u.is_staff = False")
    await gateway.client().signed_in(owner)
    client = await gateway.client().signed_in(editor)
    result = await wagtail.post(client, target.format(id=owner.id), {"username": owner.name})
    assert "/django-admin/login/" in result.headers["Location"]
    entry = (await gateway.audit())[-1]
    assert entry["outcome"] == "failure"


def count_calls(gateway, monkeypatch):
    calls, upstream = [], gateway.parts.verifier.inquiry.cms._upstream
    send = upstream.send
    monkeypatch.setattr(upstream, "send", lambda *args: calls.append(args[1]) or send(*args))
    return calls


@system
async def test_one_link_causes_few_calls(lab, wordpress, monkeypatch):
    gateway = await lab.start(wordpress)
    members = [await wordpress.new_account("member") for _ in range(5)]
    for member in members:
        await gateway.client().signed_in(member)
    admin = await gateway.operator()
    calls = count_calls(gateway, monkeypatch)
    result = await admin.get("/wp-admin/users.php?action=dodelete" + "".join(f"&users[]={m.id}" for m in members), LINK)
    assert (result.status, len(calls)) == (403, 1)


async def test_one_session_has_only_so_many_accounts_looked_up_in_a_minute(lab, stand_in):
    gateway, accounts = await lab.start(stand_in), [await stand_in.new_account() for _ in range(30)]
    reader, *_ = [await gateway.client().signed_in(each) for each in accounts]
    stand_in.answer("/admin/users/batch-delete", 403, body="{}")

    async def lookups():
        stand_in.seen.clear()
        await reader.send("POST", "/admin/users/batch-delete", json={"ids": [each.id for each in accounts]})
        return len(stand_in.seen) - 1

    assert [await lookups() for _ in range(8)] == [30] * 6 + [20, 3]
    lab.clock.advance(MINUTE + 1)
    assert await lookups() == 30


@pytest.mark.parametrize(
    "tail",
    ["add/", "{id}/password/", ""],
)
async def test_an_editor_records_no_change_to_a_user_by_a_redirect(lab, wagtail, tail):
    gateway, owner = await lab.start(wagtail), await wagtail.new_account("admin")
    await gateway.client().signed_in(owner)
    client = await gateway.client().signed_in(await wagtail.new_account())
    fields = {"username": owner.name, "action": "delete_selected", "post": "yes", "_selected_action": owner.id}
    await wagtail.post(client, "/django-admin/auth/group/django-admin/auth/user/" + tail.format(id=owner.id), fields)
    assert (await gateway.audit(event=["user_created", "user_updated", "user_deleted"], outcome="success")) == []


async def test_who_may_only_view_users_records_no_deletion(lab, django):
    gateway, owner, viewer = await lab.start(django), await django.new_account("admin"), await django.new_account()
    django.grant(viewer, "view_user")
    client = await gateway.client().signed_in(viewer)
    fields = {"action": "delete_selected", "post": "yes", "_selected_action": owner.id, "select_across": "1"}
    await django.post(client, "/django-admin/auth/user/?x=1", fields)
    assert (await gateway.audit(event="user_deleted", outcome="success")) == []


async def test_a_deletion_in_a_pop_up_is_a_success(lab, django):
    gateway, victim = await lab.start(django), await django.new_account()
    admin = await gateway.operator()
    await django.post(admin, f"/django-admin/auth/user/{victim.id}/delete/", {"post": "yes", "_popup": "1"})
    assert not django.exists(victim.name)
    assert [e["outcome"] for e in await gateway.audit(event="user_deleted")] == ["success"]


@system
@pytest.mark.parametrize("query", ["", "&redirect_to[]=x"])
async def test_an_image_in_a_contributor_s_post_is_no_logout(lab, wordpress, query):
    gateway = await lab.start(wordpress)
    client = await gateway.client().signed_in(await wordpress.new_account("admin"))
    image = {"Sec-Fetch-Site": "same-origin", "Sec-Fetch-Mode": "no-cors", "Sec-Fetch-Dest": "image"}
    result = await client.copy().get(f"/wp-login.php?action=logout{query}", image)
    assert await client.work() == "ok", result.status
