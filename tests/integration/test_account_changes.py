"""An account that is deactivated, deleted, given other roles or another password loses its sessions."""

import pytest

from tests.support.cms import Account
from tests.support.lab import eventually

system = pytest.mark.system


@pytest.fixture
def scene(lab):
    async def start(cms, **settings):
        gateway, account = await lab.start(cms, **settings), await cms.new_account()
        bystander = await gateway.client().signed_in(await cms.new_account())
        admin = await gateway.client().signed_in(await cms.new_account("admin"))
        victim = await gateway.client().signed_in(account)

        async def outcome():
            assert (await admin.work(), await bystander.work()) == ("ok", "ok")
            return await victim.work()

        return gateway, admin, account, outcome

    return start


@system
@pytest.mark.parametrize(
    ("method", "target", "fields", "expected"),
    [
        ("PUT", "/admin/users/{}", {"firstname": "Other", "roles": [2], "isActive": True}, "ok"),
        ("PUT", "/admin/users/{}", {"isActive": False}, "session_revoked"),
        ("PUT", "/admin/users/{}", {"roles": [3]}, "session_revoked"),
        *(
            ("PUT", f"/admin/users/{id}", {"password": "Changed-pass-77"}, "session_revoked")
            for id in ("0{}", "{}.0", "+{}", "{}e0", "%3{}", "{}%20")
        ),
        ("DELETE", "/admin/users/{}", None, "session_revoked"),
        ("POST", "/admin/users/batch-delete", {}, "session_revoked"),
    ],
)
async def test_on_strapi(scene, strapi, method, target, fields, expected):
    _, admin, account, outcome = await scene(strapi)
    result = await admin.send(method, target.format(account.id), json={"ids": [account.id]} if fields == {} else fields)
    assert (result.status, await outcome()) == (200, expected)


@system
async def test_on_old_strapi_reactivation_revives_no_token(scene, strapi_legacy):
    _, admin, account, outcome = await scene(strapi_legacy)
    for active in (False, True):
        assert (await admin.send("PUT", f"/admin/users/{account.id}", json={"isActive": active})).status == 200
    assert await outcome() == "session_revoked"


async def test_a_rename_that_the_gateway_saw_keeps_the_owner_s_device(lab, token_cms):
    gateway, account = await lab.start(token_cms), await token_cms.new_account()
    owner, renamed = await gateway.client().signed_in(account), Account(f"new-{account.name}")
    await owner.send("PUT", "/admin/users/me", json={"email": renamed.name})
    assert (await gateway.client().guess(renamed, 5))[-1] == "account_locked"
    await owner.signed_in(renamed)


def user_form(account, **changes):
    fields = {"username": account.name, "email": f"{account.name}@example.test", "first_name": "A", "last_name": "B"}
    fields |= {
        "is_active": "on",
        "is_staff": "on",
        "groups": "2",
        "date_joined_0": "2026-01-01",
        "date_joined_1": "00:00",
    }
    return {name: value for name, value in (fields | changes).items() if value is not None}


EDITS = [({}, "ok"), ({"is_active": None}, "session_revoked"), ({"groups": "1"}, "session_revoked")]


@pytest.mark.parametrize(
    ("changes", "expected"), [*EDITS, ({"password1": "Other-pass-9", "password2": "Other-pass-9"}, "session_revoked")]
)
async def test_editing_in_wagtail(scene, wagtail, changes, expected):
    _, admin, account, outcome = await scene(wagtail)
    result = await wagtail.post(admin, f"/admin/users/edit/{account.id}/", user_form(account, **changes))
    assert (result.status, await outcome()) == (302, expected)


@pytest.fixture(params=["wagtail", "django"])
def with_django_admin(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        *EDITS,
        ({"is_staff": None, "is_superuser": "on"}, "session_revoked"),
        ({"groups": "1", "_popup": "1"}, "session_revoked"),
    ],
)
async def test_editing_in_django_s_admin(scene, with_django_admin, changes, expected):
    _, admin, account, outcome = await scene(with_django_admin)
    result = await with_django_admin.post(
        admin, f"/django-admin/auth/user/{account.id}/change/", user_form(account, **changes)
    )
    assert (result.status, await outcome()) == (200 if "_popup" in changes else 302, expected)


@pytest.mark.parametrize("in_bulk", [False, True])
async def test_deleting_in_django_s_admin(scene, with_django_admin, in_bulk):
    _, admin, account, outcome = await scene(with_django_admin)
    fields = {"post": "yes", "action": "delete_selected", "_selected_action": account.id}
    await with_django_admin.post(
        admin, "/django-admin/auth/user/" + ("" if in_bulk else f"{account.id}/delete/"), fields
    )
    assert await outcome() == "session_revoked"


@pytest.mark.parametrize(
    ("target", "fields"),
    [
        ("/admin/users/delete/{}/", {}),
        ("/admin/bulk/auth/user/delete/?id={}", {}),
        ("/admin/bulk/auth/user/set_active_state/?id={}", {"mark_as_active": "False"}),
        ("/admin/bulk/auth/user/assign_role/?id={}", {"role": "1"}),
    ],
)
async def test_deleting_and_bulk_actions_in_wagtail_count_only_for_who_may(scene, wagtail, target, fields):
    gateway, admin, account, outcome = await scene(wagtail)
    await wagtail.post(await gateway.client().signed_in(await wagtail.new_account()), target.format(account.id), fields)
    assert await outcome() == "ok"
    await wagtail.post(admin, target.format(account.id), fields)
    assert await outcome() == "session_revoked"


async def test_a_renamed_account_is_still_one_and_a_deleted_one_bequeaths_nothing(scene, wagtail):
    gateway, admin, account, outcome = await scene(wagtail)
    renamed, heir = Account(f"new-{account.name}"), await wagtail.new_account()
    await wagtail.post(admin, f"/admin/users/edit/{account.id}/", user_form(account, username=renamed.name))
    assert await outcome() == "ok"
    former = await gateway.client().signed_in(renamed)
    assert await outcome() == "session_replaced"

    await wagtail.post(admin, f"/admin/users/delete/{account.id}/")
    await wagtail.post(admin, f"/admin/users/edit/{heir.id}/", user_form(heir, username=renamed.name))
    await gateway.client().guess(renamed, 5)
    assert (await former.log_in(renamed)).reason == "account_locked"


@system
@pytest.mark.parametrize(
    ("role", "expected"), [("editor", "ok"), ("author", "session_revoked"), ("", "session_revoked")]
)
async def test_editing_in_wordpress(scene, wordpress, role, expected):
    _, admin, account, outcome = await scene(wordpress)
    await wordpress.edit_user(admin, account, {"role": role})
    assert await outcome() == expected


@system
async def test_bulk_actions_in_wordpress(scene, wordpress):
    _, admin, account, outcome = await scene(wordpress)
    query = f"users[]={account.id}&_wpnonce={await wordpress.nonce(admin, '/wp-admin/users.php')}"
    await admin.get(f"/wp-admin/users.php?changeit=Change&new_role=author&action=-1&{query}")
    assert await outcome() == "session_revoked"

    _, admin, account, outcome = await scene(wordpress)
    query = f"users[]={account.id}&_wpnonce={await wordpress.nonce(admin, '/wp-admin/users.php')}"
    fields = {"action": "dodelete", "users[]": account.id, f"delete_option[{account.id}]": "delete"}
    fields["_wpnonce"] = await wordpress.nonce(admin, f"/wp-admin/users.php?action=delete&{query}")
    await admin.send("POST", "/wp-admin/users.php", data=fields)
    assert await outcome() == "session_revoked"


@system
@pytest.mark.parametrize(
    ("method", "target", "form"),
    [
        ("POST", "/wp-json/wp/v2/users/{}", "roles=author"),
        ("DELETE", "/wp-json/wp/v2/users/{}?force=1&reassign=1", ""),
        ("GET", "/?rest.route=/WP/v2/users/{}&_method=POST&password=x", ""),
        ("POST", "/", "rest_route=/wp/v2/users/{}&password=x"),
    ],
)
async def test_wordpress_s_rest_api_counts_only_for_who_may(scene, wordpress, method, target, form):
    gateway, admin, account, outcome = await scene(wordpress)
    fields = dict(pair.split("=") for pair in form.format(account.id).split("&") if pair) or None
    member = await gateway.client().signed_in(await wordpress.new_account("member"))
    await wordpress.rest(member, method, target.format(account.id), data=fields)
    assert await outcome() == "ok"
    assert (await wordpress.rest(admin, method, target.format(account.id), data=fields)).status == 200
    assert await outcome() == "session_revoked"


async def test_a_login_in_flight_does_not_outlive_a_password_change(scene, stand_in):
    gateway, admin, account, _ = await scene(stand_in)

    async def change_the_password_first(request):
        stand_in.overrides.clear()
        await stand_in.set_password(admin, account, "Changed-pass-77")
        return await stand_in.behave(request)

    stand_in.overrides["/admin/users/me"] = change_the_password_first
    result = await gateway.client().log_in(account)
    assert (result.status, result.cookies) == (429, {})
    await gateway.client().signed_in(account)


async def test_a_change_that_the_cms_made_while_the_database_failed_takes_effect_when_it_is_back(scene, stand_in):
    gateway, admin, account, outcome = await scene(stand_in)

    async def break_the_database(request):
        if request.method == "PUT":
            await gateway.sql("ALTER TABLE gateway_devices RENAME TO elsewhere")
        return await stand_in.behave(request)

    stand_in.overrides[f"/admin/users/{account.id}"] = break_the_database
    await stand_in.set_password(admin, account, "Changed-pass-77")
    await gateway.sql("ALTER TABLE elsewhere RENAME TO gateway_devices")
    await eventually(lambda: gateway.events("password_changed"))
    assert await outcome() == "session_revoked"
