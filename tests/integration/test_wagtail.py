"""What is particular to a CMS whose session cookie also serves its public site."""

import pytest

from tests.support.client import PAGE

DOORS = ["/admin/login/", "/django-admin/login/", "/_util/login/"]


async def enter(cms, client, door, account, password=None):
    return await cms.post(client, door, {"username": account.name, "password": password or account.password})


@pytest.mark.parametrize("door", DOORS)
async def test_each_login_view_makes_a_guarded_session_for_both_admins(lab, wagtail, door):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client = gateway.client()
    await enter(wagtail, client, door, account)
    assert (await client.work(), (await client.get("/django-admin/")).status) == ("ok", 200)
    await gateway.client().signed_in(account)
    assert (await client.get("/django-admin/", PAGE)).headers["Location"] == "/django-admin/login/?next=/django-admin/"


async def test_the_login_views_share_one_count(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    reasons = [(await enter(wagtail, gateway.client(), door, account, "wrong")).reason for door in DOORS * 2]
    assert reasons == [None] * 4 + ["account_locked"] * 2


async def test_a_member_gets_neither_the_admin_nor_its_session_rules(lab, wagtail):
    gateway, member = await lab.start(wagtail), await wagtail.new_account("member")
    clients = [gateway.client(), gateway.client()]
    for client in clients:
        assert (await enter(wagtail, client, "/_util/login/", member)).cookies["sessionid"].value
    assert await gateway.metric("gateway_active_sessions") == 0
    assert await clients[0].work() == "session_unknown"


async def test_saving_the_account_form_rotates_the_cookie_within_the_session(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client = await gateway.client().signed_in(account)
    before = client.copy()
    await wagtail.save_account(client, account)
    assert client.cookies["sessionid"] != before.cookies["sessionid"]
    assert (await before.work(), await client.work()) == ("cms", "ok")
    assert not gateway.events("password_changed")

    await gateway.client().signed_in(account)
    await gateway.sweep()
    assert await client.past_the_gateway().work() == "cms"


async def test_a_session_that_the_cms_dropped_frees_the_account(lab, wagtail):
    gateway, account = await lab.start(wagtail, sessions={"on_second_login": "reject"}), await wagtail.new_account()
    client = await gateway.client().signed_in(account)
    await wagtail.log_out(client.past_the_gateway())
    assert await client.work() == "cms"
    await gateway.client().signed_in(account)


async def test_a_password_reset_works_and_voids_known_devices(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    stolen, owner = (await gateway.client().signed_in(account)).device_only(), gateway.client()
    await wagtail.post(owner, "/admin/password_reset/", {"email": f"{account.name}@example.test"})
    form = (await owner.get(wagtail.project.reset_link(account), PAGE)).headers["Location"]
    account.password = "Changed-pass-77"
    result = await wagtail.post(owner, form, {"new_password1": account.password, "new_password2": account.password})
    assert result.headers["Location"].endswith("/complete/")
    await owner.signed_in(account)

    await gateway.client().guess(account, 5)
    assert (await stolen.log_in(account)).reason == "account_locked"
    await owner.signed_in(account)


async def test_outside_the_admin_the_cookie_passes_untouched(lab, stand_in):
    gateway = await lab.start(stand_in, upstream={"profile": "wagtail"})
    cookie = 'sessionid="a-visitor\'s";cart=3'
    assert (await gateway.client().get("/shop/", {"Cookie": cookie})).reason is None
    assert stand_in.seen[-1].headers["Cookie"] == cookie


async def test_settings_add_guarded_and_public_paths_but_hide_no_door(lab, stand_in):
    paths = {"profile": "wagtail", "guarded_paths": "/reports", "public_paths": ["/admin/hook", "/admin/login"]}
    client = (await lab.start(stand_in, upstream=paths)).client()
    assert (await client.get("/reports/2026")).reason == "login_required"
    assert (await client.send("POST", "/admin/hook/x")).reason is None
    assert (await client.send("POST", "/admin/login/")).reason == "bad_request"


async def test_no_public_route_matches_inside_an_admin(lab, wagtail):
    client = (await lab.start(wagtail)).client().copy(cookies={"sessionid": "unknown"})
    result = await client.send("POST", "/django-admin/auth/user/1/_util/authenticate_with_password/change/")
    assert result.reason == "session_unknown"
