"""A member is a member at every login, and an entry in the settings means one account."""

import json

import pytest

from tests.support.cms import PASSWORD, Account
from tests.support.factors import Challenge, with_app
from tests.support.lab import MINUTE
from tests.support.wagtail import Wagtail, run_project


async def reach(client):
    return [(await client.get(f"/_gateway/api/{route}")).status for route in ("validate", "stats", "account/factors")]


async def test_on_wagtail_a_user_with_no_rights_is_a_member_at_the_admin_s_login(lab, wagtail):
    account = await wagtail.new_account("member")
    gateway = await lab.start(wagtail, operators={"manage": {"accounts": [account.name]}})
    assert await reach(await gateway.client().signed_in(account)) == [401] * 3


async def test_a_listed_operator_who_was_stripped_of_all_rights_manages_no_more(lab, wagtail):
    account = await wagtail.new_account()
    gateway = await lab.start(wagtail, operators={"manage": {"accounts": [account.name]}})
    client = await gateway.client().signed_in(account)
    assert await reach(client) == [200] * 3
    wagtail.project.shell(f"u = User.objects.get(id={account.id}); u.groups.clear(); u.is_staff = False; u.save()")
    again = await gateway.client().signed_in(account)
    assert await reach(again) + await reach(client) == [401] * 6


async def test_a_member_s_factor_does_not_bear_on_a_look_alike(lab, wagtail):
    gateway, owner = await lab.start(wagtail, second_factor={"required": "all"}), await wagtail.new_account("admin")
    twin = Account(owner.name.title())
    wagtail.project.shell(f"User.objects.create_user({twin.name!r}, password={PASSWORD!r}, is_staff=True)")
    # While it had a right. The last release let a member enrol too.
    await with_app(gateway, twin)
    wagtail.project.shell(f"User.objects.filter(username={twin.name!r}).update(is_staff=False)")
    assert await reach(await gateway.client().signed_in(twin)) == [401] * 3
    assert (await Challenge.of_login(gateway.client(), owner)).view["stage"] == "enrolling"


async def test_on_strapi_an_account_with_no_role_is_told_that_it_has_no_access(lab, stand_in):
    account = await stand_in.new_account()
    gateway = await lab.start(stand_in, operators={"manage": {"accounts": [account.name]}})
    stand_in.answer(
        "/admin/users/me", body=json.dumps({"data": {"id": account.id, "email": account.name, "roles": []}})
    )
    client = await gateway.client().signed_in(account)
    assert (await reach(client), await client.work()) == ([403] * 3, "forbidden")


async def test_rights_that_the_cms_fails_to_tell_give_every_duty_and_no_privilege(lab, stand_in):
    cookies = [("Set-Cookie", "sessionid=abc"), ("Set-Cookie", "csrftoken=new")]
    stand_in.answer("/admin/login/", 302, headers=[*cookies, ("Location", "/admin/")])
    for path in ("/admin/account/", "/admin/users/", "/django-admin/jsi18n/"):
        stand_in.answer(path, 503)
    gateway = await lab.start(stand_in, upstream={"profile": "wagtail"}, operators={"manage": {"accounts": "someone"}})
    client = gateway.client().copy(cookies={"csrftoken": "old"})
    await client.send("POST", "/admin/login/", data={"username": "someone", "password": PASSWORD})
    assert (await reach(client))[0] == 403 and (await reach(client))[1] != 200
    for path in stand_in.overrides:
        stand_in.answer(path, 403)
    await gateway.verify(after=MINUTE)
    assert await reach(client) == [401] * 3


@pytest.mark.system
@pytest.mark.parametrize("impostor_first", [True, False])
async def test_an_address_in_the_settings_does_not_mean_a_user_of_that_name(lab, wordpress, impostor_first):
    owner = await wordpress.new_account()
    impostor = Account(f"{owner.name}@example.test", "Other-pass-1234")
    wordpress.manage("add", impostor.name, "editor", impostor.password)
    gateway = await lab.start(wordpress, operators={"manage": {"accounts": [impostor.name]}})
    order = [impostor, owner] if impostor_first else [owner, impostor]
    clients = {account.name: await gateway.client().signed_in(account) for account in order}
    assert [(await clients[each.name].api("GET", "stats")).status for each in (owner, impostor)] == [200, 403]
    (entry,) = await clients[owner.name].items("listed-accounts")
    assert (entry["setting"], entry["entry"], entry["account"]) == (
        "operators.manage.accounts",
        impostor.name,
        owner.name,
    )


@pytest.mark.every_engine
async def test_an_entry_stays_with_the_first_account_that_it_fitted(lab, stand_in):
    first = await stand_in.new_account(name="desk@example.test")
    listed = {
        "operators": {"manage": {"accounts": "Desk@example.test"}},
        "sessions": {"exempt": {"accounts": first.name}},
    }
    before = await (await lab.start(stand_in)).client().signed_in(first)
    await before.send("PUT", "/admin/users/me", json={"email": "moved@example.test"})
    second = await stand_in.new_account(name=first.name)
    await before.copy().signed_in(second)

    gateway = await lab.start(stand_in, **listed)
    displaced, newcomer = [await gateway.client().signed_in(second) for _ in range(2)]
    assert (await before.copy(url=gateway.url).api("GET", "stats")).status == 200
    assert ((await newcomer.api("GET", "stats")).status, await displaced.work()) == (403, "session_replaced")
    shown = json.loads((await gateway.command("accounts", "list", "--listed", "--json")).output)
    assert [entry["account"] for entry in shown] == ["moved@example.test"] * 2

    await gateway.command("accounts", "forget", "moved@example.test")
    assert (await (await gateway.client().signed_in(second)).api("GET", "stats")).status == 403


async def test_an_entry_may_be_an_account_s_id(lab, stand_in):
    client = await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
    own_id = (await client.get("/_gateway/api/validate")).json["id"]
    gateway = await lab.start(stand_in, operators={"view": {"accounts": [own_id]}})
    assert (await client.copy(url=gateway.url).api("GET", "stats")).status == 200


async def test_on_django_the_right_to_view_users_gives_no_console(lab, django):
    gateway = await lab.start(django, second_factor={"required": "all"})
    owner, viewer = await django.new_account("admin"), await django.new_account()
    django.grant(viewer, "view_user")
    owners, _ = await with_app(gateway, owner)
    owner_id = (await owners.get("/_gateway/api/validate")).json["id"]
    client, _ = await with_app(gateway, viewer)
    assert (await django.post(client, f"/django-admin/auth/user/{owner.id}/change/")).status == 403
    stats = await client.api("GET", "stats")
    reset = await client.api("DELETE", f"accounts/{owner_id}/factors")
    stage = (await Challenge.of_login(gateway.client(), owner)).view["stage"]
    assert (stats.status, reset.status, stage) == (403, 403, "proving")


@pytest.mark.parametrize("right", ["view_user", "delete_user"])
async def test_on_wagtail_a_lesser_right_over_users_gives_no_console(lab, wagtail, right):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    wagtail.grant(account, right)
    assert (await (await gateway.client().signed_in(account)).api("GET", "stats")).status == 403


async def test_an_entry_passes_to_the_same_person_s_new_account_once_the_old_one_is_forgotten(lab, stand_in):
    first = await stand_in.new_account()
    gateway = await lab.start(stand_in, operators={"manage": {"accounts": [first.name]}})
    old_id = (await (await gateway.client().signed_in(first)).get("/_gateway/api/validate")).json["id"]
    del stand_in.accounts[first.id]
    second = await stand_in.new_account(name=first.name)

    async def manages():
        return (await (await gateway.client().signed_in(second)).api("GET", "stats")).status == 200

    assert not await manages()
    lab.clock.advance(1)
    assert (await gateway.command("accounts", "forget", old_id)).exit_code == 0
    assert await manages()


@pytest.mark.parametrize("which", ["django", "wagtail"])
async def test_who_manages_users_in_django_s_admin_is_an_administrator(lab, wagtail, django, which):
    cms = {"django": django, "wagtail": wagtail}[which]
    gateway = await lab.start(cms, second_factor={"required": {"roles": ["administrator"]}})
    account = await cms.new_account()
    cms.grant(account, "change_user")
    cms.change(account, "u.groups.clear()")
    result = await django.post(gateway.client(), django.login_page, {"username": account.name, "password": PASSWORD})
    assert result.reason == "second_factor_required"


async def test_an_editor_who_makes_the_list_of_users_crash_does_not_close_the_console(lab, wagtail):
    gateway, editor = await lab.start(wagtail), await wagtail.new_account()
    # On the list's first page, as everybody is on a small site.
    wagtail.change(editor, "u.username = '0' + u.username")
    editor.name = f"0{editor.name}"
    client, operator = await gateway.client().signed_in(editor), await wagtail.new_account("admin")
    desk = await gateway.client().signed_in(operator)
    headers = {"X-CSRFToken": client.cookies["csrftoken"], "Content-Type": "application/json"}

    async def save(value):
        return (await client.send("PATCH", "/admin/dismissibles/", headers, data=f'{{"a":{value}}}')).status

    try:
        for depth in range(850, 1000, 4):
            assert await save("[" * depth + "]" * depth) == 200
            if (await desk.get("/admin/users/")).status == 500:
                break
        console = (await (await gateway.operator()).api("GET", "stats")).status
        assert console == 200
    finally:
        await save(1)


@pytest.mark.parametrize(
    "change",
    [
        "urlpatterns = [each for each in urlpatterns if 'django-admin' not in str(each.pattern)]",
        "from django.contrib.auth.models import User; admin.site.unregister(User)\n"
        "urlpatterns[0] = path('django-admin/', admin.site.urls)",
    ],
    ids=["no admin", "no users in it"],
)
async def test_a_demotion_is_noticed_where_django_s_admin_manages_no_users(lab, tmp_path, change):
    with run_project(tmp_path / "site", urls=lambda text: f"{text}\n{change}\n") as project:
        wagtail = Wagtail(project)
        gateway, account = await lab.start(wagtail), await wagtail.new_account("admin")
        client = await gateway.client().signed_in(account)
        assert await reach(client) == [200, 200, 200]
        wagtail.change(account, "u.is_superuser = False; u.groups.add(2)")
        await gateway.verify(after=MINUTE)
        assert gateway.events("account_changed") and await reach(client) == [200, 403, 200]
        assert "administrator" not in (await client.get("/_gateway/api/validate")).json["roles"]
