"""What its owner writes into a profile, or a site's size, neither stops a verification nor an administrator."""

import json

import pytest
from aiohttp import web

from tests.support.lab import MINUTE

system = pytest.mark.system
NEW = "Changed-pass-77"
FACTOR = {"second_factor": {"required": {"roles": ["administrator"]}}}


async def write_biography(wordpress, client):
    text = "," * 50_001
    nonce = (await client.get("/wp-admin/admin-ajax.php?action=rest-nonce")).text
    headers = {"X-WP-Nonce": nonce, "Content-Type": "application/x-www-form-urlencoded"}
    result = await client.send("POST", "/wp-json/wp/v2/users/me?_fields=id", headers, data=f"description={text}")
    saved = wordpress.manage("eval", f"echo get_user_meta({result.json['id']}, 'description', true)")
    assert saved.strip() == text


@system
async def test_with_a_long_biography_a_promoted_member_needs_the_factor(lab, wordpress):
    gateway, account = await lab.start(wordpress, **FACTOR), await wordpress.new_account("member")
    client = await gateway.client().signed_in(account)
    await write_biography(wordpress, client)
    wordpress.set_role(account, "administrator")
    for _ in range(3):
        await client.get("/?who")
        await gateway.verify(after=120)
    assert (await wordpress.rest(client, "GET", "/wp-json/wp/v2/settings")).status != 200


@system
async def test_with_a_long_biography_a_demoted_administrator_is_no_editor(lab, wordpress):
    gateway = await lab.start(wordpress)
    account = await wordpress.new_account("admin")
    client = await gateway.client().signed_in(account)
    await write_biography(wordpress, client)
    assert (before := await client.api("GET", "validate")).status == 200, before.text
    wordpress.set_role(account, "subscriber")
    for _ in range(3):
        await gateway.verify(after=120)
    assert (await client.api("GET", "validate")).status != 200


@system
async def test_with_a_long_biography_a_member_can_be_deleted(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("member")
    await write_biography(wordpress, await gateway.client().signed_in(account))
    admin = await gateway.operator()
    nonce = await wordpress.nonce(admin, "/wp-admin/users.php")
    nonce = await wordpress.nonce(admin, f"/wp-admin/users.php?action=delete&user={account.id}&_wpnonce={nonce}")
    form = {"action": "dodelete", "users[]": account.id, f"delete_option[{account.id}]": "delete", "_wpnonce": nonce}
    result = await admin.send("POST", "/wp-admin/users.php", data=form)
    assert (result.status, result.reason) == (302, None), result.text[:200]


async def test_a_session_whose_answer_is_too_large_to_read_ends_and_its_account_can_be_edited(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    client, admin = await gateway.client().signed_in(account), await gateway.operator()
    padded = {
        "body": json.dumps({"data": {"id": account.id, "about": "," * 50_001}}),
        "content_type": "application/json",
    }

    async def shown_padded(request):
        return web.Response(**padded) if request.method == "GET" else await stand_in.behave(request)

    stand_in.overrides[f"/admin/users/{account.id}"] = shown_padded
    assert (await admin.send("PUT", f"/admin/users/{account.id}", json={"lastname": "Short"})).status == 200
    stand_in.answer("/admin/users/me", **padded)
    await gateway.verify(after=MINUTE)
    assert await client.work() == "session_revoked"


def permissions(types, fields):
    names = [f"blocks.section{number}.title" for number in range(fields)]
    return [
        {"action": f"plugin::content-manager.explorer.{verb}", "subject": f"api::t{number}.t{number}"}
        | {"properties": {"fields": names}, "conditions": []}
        for number in range(types)
        for verb in ("create", "read", "update")
    ]


async def test_on_a_large_site_a_role_is_saved_and_a_password_is_set(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    admin = await gateway.client().signed_in(await stand_in.new_account("admin"))
    body = json.dumps({"data": [*permissions(170, 100), {"action": "admin::users.update"}]}, separators=(",", ":"))
    for path in ("/admin/roles/2/permissions", "/admin/users/me/permissions"):
        stand_in.answer(path, body=body, content_type="application/json")
    results = [
        await admin.send("PUT", "/admin/roles/2/permissions", json={"permissions": []}),
        await admin.send("PUT", f"/admin/users/{account.id}", json={"password": NEW}),
    ]
    assert [each.status for each in results] == [200, 200]


@system
async def test_an_editor_s_long_saves_pass(lab, wordpress, protected_post):
    gateway = await lab.start(wordpress, passwords={"min_length": 12}, failban={"public_doors": ["login"]})
    client = await gateway.client().signed_in(await wordpress.new_account())
    long = {"content": '<p>a, "password": b</p>' * 20_000, "password": "right"}
    preferences = {"meta": {"persisted_preferences": {"core": {"x": True}}}}
    for _ in range(6):
        for target, body in [
            (f"/wp-json/wp/v2/posts/{protected_post}", long),
            (f"/index.php?rest_route=/wp/v2/posts/{protected_post}/autosaves", long),
            ("/wp-json/wp/v2/users/me", preferences),
            ("/wp-json/batch/v1", {"requests": [{"path": f"/wp/v2/posts/{protected_post}", "body": long}]}),
        ]:
            result = await wordpress.rest(client, "POST", target, json=body)
            assert result.status in (200, 207), (target, result.text[:200])
        beat = {"action": "heartbeat", "data[wp_autosave][content]": long["content"]}
        assert (await client.send("POST", "/wp-admin/admin-ajax.php", data=beat)).reason is None
    await gateway.verify(after=120)
    assert await client.work() == "ok"
