"""A new name sheds no factor, and a name that is given again inherits nothing."""

import pytest

from tests.support.cms import PASSWORD, Account
from tests.support.factors import UNLIMITED, Challenge, with_app
from tests.support.lab import MINUTE

system = pytest.mark.system
NEW = "Changed-pass-77"
OWN_PROFILE = """
extends: strapi
credentials: {owner_claim: null}
whoami: %s
routes:
  - method: PUT
    path: /admin/users/me
    password: {new: body.password, current: body.currentPassword, ends_session: true}
    account: {name: reply.body.data.email}
"""


def user_form(name, **more):
    return {"username": name, "email": f"{name}@example.test", "first_name": "A", "last_name": "B"} | more


@pytest.mark.parametrize(
    ("method", "target"),
    [
        ("POST", "/admin/users/delete/{}/"),
        ("DELETE", "/admin/users/delete/{}/"),
        ("PUT", "/admin/bulk/auth/user/delete/?id={}"),
    ],
)
async def test_a_deletion_by_any_method_is_noticed(lab, wagtail, method, target):
    account = await wagtail.new_account()
    gateway = await lab.start(wagtail, operators={"view": {"accounts": [account.name]}})
    await gateway.client().signed_in(account)
    admin = await gateway.operator()
    await admin.send(method, target.format(account.id), {"X-CSRFToken": admin.cookies["csrftoken"]})
    assert not wagtail.exists(account.name)
    wagtail.project.shell(f"User.objects.create_user({account.name!r}, password={NEW!r}, is_staff=True)")
    result = await gateway.client().log_in(account, NEW)
    assert (result.reason, len(gateway.events("user_deleted"))) == ("account_unconfirmed", 1)


@pytest.mark.parametrize("way", ["new", "rename", "saveasnew"])
async def test_a_freed_name_that_is_given_in_the_panel_inherits_nothing(lab, wagtail, way):
    former, other = await wagtail.new_account(), await wagtail.new_account()
    gateway = await lab.start(wagtail, operators={"manage": {"accounts": [former.name]}})
    await gateway.client().signed_in(former)
    admin = await gateway.operator()
    wagtail.project.shell(f"User.objects.get(id={former.id}).delete()")
    fields = user_form(former.name, password1=NEW, password2=NEW, is_active="on", groups="2", usable_password="true")
    target = {
        "new": "/admin/users/new/",
        "rename": f"/admin/users/edit/{other.id}/",
        "saveasnew": f"/django-admin/auth/user/{other.id}/change/",
    }[way]
    await wagtail.post(admin, target, fields | ({"_saveasnew": "1"} if way == "saveasnew" else {}))
    wagtail.project.shell(f"User.objects.filter(username={former.name!r}).update(is_staff=True)")
    assert (await gateway.client().log_in(former, NEW)).reason == "account_unconfirmed"
    assert len(gateway.events("user_created")) == (way != "rename")


async def test_a_rename_that_costs_its_maker_the_form_keeps_the_factor(lab, django):
    gateway, account = await lab.start(django, second_factor={"required": "all"}), await django.new_account("admin")
    client, app = await with_app(gateway, account)
    renamed = Account(f"{account.name}x")
    fields = user_form(
        renamed.name, is_active="on", is_staff="on", date_joined_0="2020-01-01", date_joined_1="00:00:00"
    )
    await django.submit(client, f"/django-admin/auth/user/{account.id}/change/", fields)
    for _ in range(2):
        assert await (await Challenge.of_login(gateway.client(), renamed)).verify(app.next_code()) is None


@pytest.mark.parametrize("whoami", ["typed name", "told name"])
async def test_with_a_user_s_own_profile_a_factor_follows_a_rename(lab, stand_in, whoami):
    take = "{roles: body.data.roles.code%s}" % (", name: body.data.email" * (whoami == "told name"))
    (lab.folder / "own.yaml").write_text(OWN_PROFILE % f"[{{path: /admin/users/me, take: {take}}}]")
    gateway = await lab.start(stand_in, upstream={"profile": "own.yaml"})
    account, renamed = await stand_in.new_account(), Account("married@example.test")
    client, fields = await gateway.client().signed_in(account), {"email": renamed.name}
    await (await Challenge.of_session(client)).enrol_app(lab.clock)
    if whoami == "told name":
        renamed.password = NEW
        fields |= {"currentPassword": PASSWORD, "password": NEW}
    assert (await client.send("PUT", "/admin/users/me", json=fields)).status == 200
    await gateway.verify(after=MINUTE)
    result = await gateway.client().log_in(renamed)
    assert (result.status, result.reason) == (403, "second_factor_required")


async def test_a_new_name_that_was_only_announced_brings_no_entry_in_the_settings_along(lab, stand_in):
    (lab.folder / "own.yaml").write_text(OWN_PROFILE % "[{path: /admin/users/me, take: {roles: body.data.roles.code}}]")
    account, renamed = await stand_in.new_account(), Account("married@example.test")
    operators = {"manage": {"accounts": [account.name]}}
    gateway = await lab.start(stand_in, upstream={"profile": "own.yaml"}, operators=operators)
    await (await gateway.client().signed_in(account)).send("PUT", "/admin/users/me", json={"email": renamed.name})
    assert (await gateway.client().log_in(renamed)).reason == "account_unconfirmed"
    assert (await gateway.command("accounts", "confirm", renamed.name)).exit_code == 0
    assert (await (await gateway.client().signed_in(renamed)).api("GET", "stats")).status == 200


async def test_on_old_strapi_a_verification_during_a_change_of_address_holds_nobody(lab, stand_in):
    account = await stand_in.new_account()
    gateway = await lab.start(
        stand_in, upstream={"profile": "strapi-legacy"}, operators={"view": {"accounts": [account.name]}}
    )
    client = await gateway.client().signed_in(account)

    async def verified_meanwhile(request):
        reply = await stand_in.behave(request)
        if request.method == "PUT":
            await gateway.verify(after=MINUTE)
        return reply

    stand_in.overrides["/admin/users/me"] = verified_meanwhile
    assert (await client.send("PUT", "/admin/users/me", json={"email": "new@example.test"})).status == 200
    works = await client.work()
    again = await gateway.client().log_in(Account("new@example.test"))
    assert (works, again.status, len(gateway.events("account_unconfirmed"))) == ("ok", 200, 0)


async def test_two_changes_of_address_at_once_do_not_shed_the_account(lab, stand_in):
    gateway, account = await lab.start(stand_in, passwords={"history": 3}), await stand_in.new_account()
    client = await gateway.client().signed_in(account)
    old_id = (await client.get("/_gateway/api/validate")).json["id"]

    async def overtaken(request):
        if request.method == "PUT" and "password" in await request.json():
            await client.copy().send("PUT", "/admin/users/me", json={"email": "second@example.test"})
        return await stand_in.behave(request)

    stand_in.overrides["/admin/users/me"] = overtaken
    fields = {"email": "third@example.test", "currentPassword": PASSWORD, "password": NEW}
    assert (await client.send("PUT", "/admin/users/me", json=fields)).status == 200
    del stand_in.overrides["/admin/users/me"]
    again = await gateway.client().signed_in(Account("third@example.test", NEW))
    new_id = (await again.get("/_gateway/api/validate")).json["id"]
    reused = await again.send("PUT", "/admin/users/me", json={"currentPassword": NEW, "password": PASSWORD})
    assert (new_id == old_id, reused.reason) == (True, "password_refused")


@system
async def test_commands_find_by_name_a_person_who_was_deleted_and_invited_again(lab, strapi):
    gateway = await lab.start(strapi, second_factor={"limits": UNLIMITED})
    first, admin = await strapi.new_account(), await gateway.client().signed_in(await strapi.new_account("admin"))
    await (await Challenge.of_session(await gateway.client().signed_in(first))).enrol_app(lab.clock)
    assert (await admin.send("DELETE", f"/admin/users/{first.id}")).status == 200
    await gateway.client().signed_in(await strapi.new_account(name=first.name))
    results = [
        await admin.api("POST", f"accounts/{first.name}/enrolment-code"),
        await admin.api("DELETE", f"accounts/{first.name}/factors"),
        await admin.api("POST", f"accounts/{first.name}/expire-password"),
        await admin.api("DELETE", f"sessions?account={first.name}"),
    ]
    assert [each.status for each in results] == [200] * 4, results[-1].text


async def test_an_editor_who_takes_a_newcomer_s_address_does_not_shut_them_out(lab, wagtail):
    gateway = await lab.start(wagtail)
    editor, owner = await wagtail.new_account(), await wagtail.new_account("admin")
    client = await gateway.client().signed_in(editor)
    await (await Challenge.of_session(client)).enrol_app(gateway.clock)
    await wagtail.save_account(client, editor, {"name_email-email": f"{owner.name}@example.test"})
    result = await gateway.client().log_in(owner)
    assert result.status == 302, result.text


@pytest.mark.parametrize("way", ["json", "popup"])
async def test_a_user_made_with_a_200_is_noticed(lab, wagtail, way):
    former = await wagtail.new_account()
    gateway = await lab.start(wagtail, operators={"manage": {"accounts": [former.name]}})
    await gateway.client().signed_in(former)
    admin = await gateway.operator()
    wagtail.project.shell(f"User.objects.get(id={former.id}).delete()")
    fields = user_form(former.name, password1=NEW, password2=NEW, groups="2", usable_password="true")
    fields["csrfmiddlewaretoken"] = admin.cookies["csrftoken"]
    if way == "json":
        result = await admin.send("POST", "/admin/users/new/", {"Accept": "application/json"}, data=fields)
    else:
        result = await admin.send("POST", "/django-admin/auth/user/add/?_popup=1", data=fields | {"_popup": "1"})
    assert wagtail.exists(former.name), result.status
    wagtail.project.shell(f"User.objects.filter(username={former.name!r}).update(is_staff=True)")
    heir = gateway.client()
    reason = (await heir.log_in(former, NEW)).reason
    outcomes = [e["outcome"] for e in await gateway.audit(event="user_created")]
    assert (reason, outcomes) == ("account_unconfirmed", ["success"])


async def test_a_password_set_with_a_200_is_noticed(lab, wagtail):
    gateway, victim = await lab.start(wagtail), await wagtail.new_account()
    await gateway.client().signed_in(victim)
    admin = await gateway.operator()
    fields = user_form(victim.name, password1=NEW, password2=NEW, is_active="on", is_superuser="on")
    fields["csrfmiddlewaretoken"] = admin.cookies["csrftoken"]
    await admin.send("POST", f"/admin/users/edit/{victim.id}/", {"Accept": "application/json"}, data=fields)
    assert (await gateway.client().log_in(victim, NEW)).status == 302
    outcomes = [e["outcome"] for e in await gateway.audit(event="user_updated")]
    assert (outcomes, len(await gateway.audit(event="password_changed"))) == (["success"], 1)


async def test_a_rename_with_two_names_keeps_the_factor(lab, django):
    gateway, account = await lab.start(django), await django.new_account("admin")
    client = await gateway.client().signed_in(account)
    await (await Challenge.of_session(client)).enrol_app(lab.clock)
    name = f"{account.name}x"
    fields = user_form(name, is_active="on", is_staff="on", date_joined_0="2020-01-01", date_joined_1="00:00:00")
    pairs = [("username", "decoy"), *fields.items(), ("csrfmiddlewaretoken", client.cookies["csrftoken"])]
    assert (await client.send("POST", f"/django-admin/auth/user/{account.id}/change/", data=pairs)).status == 302
    assert (await gateway.client().log_in(Account(name))).reason == "second_factor_required"


async def test_the_copy_form_makes_a_new_user_and_never_overwrites_the_original(lab, wagtail):
    gateway, original = await lab.start(wagtail), await wagtail.new_account()
    admin, page = await gateway.operator(), f"/admin/users/copy/{original.id}/"
    assert 'action="/admin/users/new/"' in (await admin.get(page)).text
    result = await wagtail.post(admin, page, user_form(f"{original.name}x", password1=NEW, password2=NEW))
    assert (result.reason, wagtail.exists(original.name)) == ("bad_request", True)


async def test_a_name_freed_in_the_shell_and_given_in_the_panel_inherits_nothing(lab, wagtail):
    former = await wagtail.new_account()
    gateway = await lab.start(wagtail, operators={"manage": {"accounts": [former.name]}})
    await gateway.client().signed_in(former)
    admin = await gateway.operator()
    wagtail.change(former, "u.username += 'x'")
    await wagtail.submit(admin, "/admin/users/new/", user_form(former.name, password1=NEW, password2=NEW, groups="2"))
    heir = gateway.client()
    reason = (await heir.log_in(former, NEW)).reason
    assert (reason, (await heir.api("GET", "stats")).status) == ("account_unconfirmed", 401)
