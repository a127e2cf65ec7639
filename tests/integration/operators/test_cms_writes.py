"""What each real CMS's own requests become in the audit log."""

import json

import pytest

from tests.support.client import PAGE
from tests.support.cms import PASSWORD

NEW = "Changed-pass-77"


async def told(gateway):
    entries = [entry for entry in await gateway.audit() if "path" in entry["details"]]
    return entries, [(entry["event"], entry["resource"], entry["outcome"]) for entry in entries]


async def assert_kept_nowhere(gateway, *secrets):
    stored = b"".join(path.read_bytes() for path in gateway.lab.folder.glob("gateway.db*")).decode("latin-1")
    assert [
        secret for secret in secrets if secret in stored + gateway.log_text + json.dumps(await gateway.audit())
    ] == []


async def test_strapi_s_users_roles_and_tokens(lab, any_strapi):
    gateway = await lab.start(any_strapi)
    admin, name = await gateway.operator(), "invited-by-audit@example.test"

    async def do(method, path, **body):
        return (await admin.send(method, path, json=body or None)).json["data"]

    role = await do("POST", "/admin/roles", name="Proofreader", description="Reads")
    await do("PUT", f"/admin/roles/{role['id']}", name="Proofreader", description="Reads twice")
    await do("PUT", f"/admin/roles/{role['id']}/permissions", permissions=[{"action": "admin::webhooks.read"}])
    user = await do("POST", "/admin/users", email=name, firstname="Ada", roles=[role["id"]])
    registration = {
        "registrationToken": user["registrationToken"],
        "userInfo": {"firstname": "Ada", "password": PASSWORD},
    }
    await any_strapi.enter(gateway.client(), "/admin/register", registration)
    await do("PUT", f"/admin/users/0{user['id']}", firstname="Grace", password=NEW)
    await do("PUT", f"/admin/users/{user['id']}", password="too-weak-one")
    await gateway.client().send("POST", "/admin/forgot-password", json={"email": name})
    await gateway.audit()
    await do("DELETE", f"/admin/users/{user['id']}")
    await do("POST", "/admin/roles/batch-delete", ids=[role["id"]])
    token = await do("POST", "/admin/api-tokens", name="audited", description="", type="read-only", lifespan=None)
    again = await do("POST", f"/admin/api-tokens/{token['id']}/regenerate")
    await do("DELETE", f"/admin/api-tokens/{token['id']}")
    hook = {"name": "audited", "url": "http://hooks.example.test/T0/in-the-path", "headers": {"X-Own": "in-a-header"}}
    hook = await do("POST", "/admin/webhooks", **hook, events=[])
    await do("DELETE", f"/admin/webhooks/{hook['id']}")

    entries, summary = await told(gateway)
    assert summary == [
        *[("write", "role", "success")] * 3,
        *((f"user_{what}", "user", "success") for what in ("created", "verified", "updated")),
        ("user_updated", "user", "failure"),
        ("password_reset_requested", "user", "success"),
        ("user_deleted", "user", "success"),
        ("write", "role", "success"),
        *((f"api_token_{what}", "api_token", "success") for what in ("created", "regenerated", "deleted")),
        *[("write", "webhook", "success")] * 2,
    ]
    sides = [[entry["details"].get(side) for side in ("before", "after")] for entry in entries]
    assert [side["description"] for side in sides[1]] == ["Reads", "Reads twice"]
    assert [len(side) for side in sides[2]] == [0, 1]
    assert [side["firstname"] for side in sides[5]] == ["Ada", "Grace"]
    assert (entries[5]["resourceId"], entries[5]["account"], entries[5]["role"]) == (
        str(user["id"]),
        name,
        any_strapi.top_role,
    )
    assert (sides[6][1], sides[8][0]["email"], sides[8][1], sides[9][0][0]["name"]) == (None, name, None, "Proofreader")
    secrets = user["registrationToken"], token["accessKey"], again["accessKey"], "in-the-path", "in-a-header"
    await assert_kept_nowhere(gateway, *secrets, PASSWORD, NEW, "too-weak-one")


@pytest.mark.system
async def test_wordpress_s_forms_links_and_rest_api(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    await gateway.client().signed_in(account)
    admin, users = await gateway.operator(), "/wp-json/wp/v2/users"
    await wordpress.edit_user(admin, account, {"role": "author", "pass1": NEW, "pass2": NEW})
    await wordpress.rest(admin, "GET", f"/?rest_route=/wp/v2/users/{account.id}&_method=POST&name=Grace&password={NEW}")
    await gateway.client().send("POST", "/wp-login.php?action=lostpassword", data={"user_login": account.name})
    await gateway.audit()
    await wordpress.rest(admin, "DELETE", f"{users}/{account.id}?force=true&reassign=1")
    await wordpress.rest(admin, "POST", users, json={"username": "audited", "email": "a@example.test", "password": NEW})
    key = (await wordpress.rest(admin, "POST", f"{users}/me/application-passwords", json={"name": "script"})).json
    await wordpress.rest(admin, "DELETE", f"{users}/me/application-passwords/{key['uuid']}")
    post = (await wordpress.rest(admin, "POST", "/wp-json/wp/v2/posts", json={"title": "x"})).json["id"]
    await wordpress.rest(admin, "POST", f"/wp-json/wp/v2/posts/{post}/autosaves", json={"title": "y"})
    await admin.send("POST", "/wp-admin/admin-ajax.php", data={"action": "heartbeat"})
    await admin.get(f"/wp-admin/post.php?post={post}&action=trash&_wpnonce=wrong")
    await admin.get("/wp-admin/edit.php?s=x&_wpnonce=1&action=-1&action2=-1")
    await admin.get("/wp-admin/edit.php?_wpnonce=1&action=-1&action2=-1&delete_all=Empty+Trash")
    await admin.send("POST", "/wp-admin/admin-ajax.php?action=heartbeat", data={"action": "add-tag"})
    await wordpress.rest(admin, "POST", "/wp-json/wp/v2/settings", json={"description": "Audited"})

    entries, summary = await told(gateway)
    assert [entry["resourceId"] for entry in entries[9:11]] == ["delete_all", "add-tag"]
    assert [entries[11]["details"][side]["description"] == "Audited" for side in ("before", "after")] == [False, True]
    assert entries[0]["account"] == account.name
    assert summary[:9] == [
        *[("user_updated", "user", "success")] * 2,
        *((event, "user", "success") for event in ("password_reset_requested", "user_deleted", "user_created")),
        *((f"api_token_{what}", "api_token", "success") for what in ("created", "deleted")),
        ("write", "entry", "success"),
        ("write", "entry", "failure"),
    ]
    first, second = (entry["details"] for entry in entries[:2])
    assert (first["before"]["roles"], first["after"]["roles"]) == (["editor"], ["author"])
    assert (second["method"], second["meant_as"], second["after"]["name"]) == ("GET", "POST", "Grace")
    assert (entries[3]["details"]["before"]["username"], entries[8]["resourceId"]) == (account.name, str(post))
    await assert_kept_nowhere(gateway, NEW, key["password"], key["password"].replace(" ", ""))


@pytest.mark.parametrize("name", ["wagtail", "django"])
async def test_django_s_forms(lab, named_cms, name):
    cms, gateway = named_cms, await lab.start(named_cms)
    admin, account, users = await gateway.operator(), await cms.new_account(), "/django-admin/auth/user"
    fields = {"username": f"audited-{name}", "password1": NEW, "password2": NEW, "usable_password": "true"}
    for _ in range(2):
        await cms.post(admin, f"{users}/add/", fields)
    await cms.set_password(admin, account, NEW)
    await cms.post(admin, f"{users}/{account.id}/delete/", {"post": "yes"})
    await cms.post(admin, "/django-admin/auth/group/add/", {"name": f"audited-{name}"})

    entries, summary = await told(gateway)
    assert summary == [
        ("user_created", "user", "success"),
        ("user_created", "user", "failure"),
        ("user_updated", "user", "success"),
        ("user_deleted", "user", "success"),
        ("write", "role", "success"),
    ]
    assert (entries[0]["account"], entries[3]["resourceId"]) == (f"audited-{name}", str(account.id))
    assert [entry["account"] for entry in entries[2:4]] == [account.name] * 2
    await assert_kept_nowhere(gateway, NEW)


async def test_on_wagtail_autosaves_are_left_out_and_a_write_without_the_right_has_failed(lab, wagtail):
    gateway, victim = await lab.start(wagtail), await wagtail.new_account()
    editor = await gateway.client().signed_in(await wagtail.new_account())
    await editor.send("POST", "/admin/pages/3/edit/", {"Accept": "application/json"})
    await wagtail.post(editor, f"/admin/users/delete/{victim.id}/")
    form = {"csrfmiddlewaretoken": editor.cookies["csrftoken"]}
    for target in ("/admin/collections/add/", "/admin/documents/add/"):
        await editor.send("POST", target, PAGE, data=form)
    await wagtail.post(gateway.client(), "/admin/password_reset/", {"email": f"{victim.name}@example.test"})
    assert (await told(gateway))[1] == [
        ("user_deleted", "user", "failure"),
        ("write", "request", "failure"),
        ("write", "file", "failure"),
        ("password_reset_requested", "user", "success"),
    ]
