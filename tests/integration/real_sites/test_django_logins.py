"""A Django site's own ways in: forms, links, tokens, allauth, and django-hijack."""

from base64 import b64encode

import pytest

from tests.support.django_sites import ALLAUTH, PANELS, RealDjango, RealWagtail, run_site
from tests.support.factors import Challenge
from tests.support.lab import HOUR

pytestmark = pytest.mark.system

ODD = {"logins": [{"path": "/odd/", "name": "who", "password": "secret"}]}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with run_site(tmp_path_factory.mktemp("site"), ALLAUTH) as project:
        yield project


@pytest.fixture(params=PANELS)
def cms(request, site):
    return PANELS[request.param](site)


@pytest.fixture
def django(site):
    return RealDjango(site)


async def on_own_form(client, account, password=None, **more):
    fields = {"member_login": account.name, "member_password": password or account.password}
    return await client.send("POST", "/members/", data=fields | more)


async def on_allauth(client, account, password=None, name=None):
    fields = {"login": name or account.name, "password": password or account.password}
    return await client.cms.post(client, "/accounts/login/", fields)


async def who(client):
    return (await client.get("/api/who/")).json


async def test_allauth_signs_an_editor_in_to_the_admin_as_one_account_by_name_or_address(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account("admin")
    first, second = gateway.client(), gateway.client()
    assert (await on_allauth(first, account)).status == 302
    assert await first.work() == "ok"
    assert (await on_allauth(second, account, name=f"{account.name}@example.test")).status == 302
    kept = first.copy()
    assert (await first.work(), await second.work()) == ("session_replaced", "ok")
    assert [entry["account"] for entry in await gateway.audit(event="login")] == [account.name] * 2
    await gateway.sweep()
    assert await who(kept.past_the_gateway()) == ""


async def test_the_factor_is_passed_after_a_link_and_the_site_s_own_reply_comes(lab, cms):
    gateway, account = await lab.start(cms, second_factor={"required": "all"}), await cms.new_account()
    client = gateway.client()
    challenge = Challenge.of(client, await client.get(f"/link/{account.name}/"))
    assert await who(client) == ""
    await challenge.enrol_app(lab.clock)
    done = await client.send(
        "POST", "/_gateway/api/second-factor/finish", json={"challengeId": challenge.view["challengeId"]}
    )
    assert (done.text, await who(client), await client.work()) == ("welcome", account.name, "ok")


async def test_a_member_comes_and_goes_untouched_even_after_many_wrong_passwords(lab, cms, factor):
    gateway, member = await lab.start(cms, lockout={"max_attempts": 2}, **factor), await cms.new_account("member")
    client = gateway.client()
    assert [(await on_own_form(client, member, "Wrong-pass-1")).text for _ in range(2)] == ["no"] * 2
    assert (await on_own_form(client, member)).status == 302
    assert await who(client) == member.name
    assert await client.work() == "session_unknown"


@pytest.mark.parametrize("was_seen", [True, False])
async def test_guesses_lock_an_editor_and_the_right_password_then_looks_wrong(lab, django, was_seen):
    gateway, account = await lab.start(django, lockout={"max_attempts": 2}), await django.new_account("admin")
    if was_seen:
        await on_own_form(gateway.client(), account)
    wrong = [await on_own_form(gateway.client(), account, "Wrong-pass-1") for _ in range(2)]
    client = gateway.client()
    right = await on_own_form(client, account)
    assert {(each.status, each.reason, each.text, *each.cookies) for each in (*wrong, right)} == {
        (200, None, "no", "sessionid")
    }
    assert await who(client) == ""
    assert [event["account"] for event in gateway.events("account_locked")] == [account.name]


async def test_a_name_that_the_site_does_not_read_never_says_who_signed_in(lab, django):
    gateway = await lab.start(django, second_factor={"required": "all"})
    admin, own = await django.new_account("admin"), await django.new_account()
    fields = {"who": admin.name, "secret": admin.password, "username": own.name, "password": own.password}
    assert (await gateway.client().send("POST", "/odd/", data=fields)).reason in ("second_factor_required", "forbidden")
    assert [event["account"] for event in gateway.events("factor_requested")] == [admin.name]
    assert (await gateway.command("accounts", "list")).output.count(own.name) == 0


@pytest.mark.parametrize("encoding", ["data", "json"])
async def test_a_form_with_odd_fields_is_counted_once_it_is_declared(lab, cms, encoding):
    gateway = await lab.start(cms, lockout={"max_attempts": 2}, upstream=ODD | {"undeclared_logins": "refuse"})
    account, member = await cms.new_account(), await cms.new_account("member")

    async def send(client, name, password):
        return await client.send("POST", "/odd/", **{encoding: {"who": name, "secret": password}})

    for each, expected in ((account, "ok"), (member, "session_unknown")):
        client = gateway.client()
        client.cookies["csrftoken"] = "C" * 32
        assert (await send(client, each.name, each.password)).status == 302
        assert (await who(client), await client.work()) == (each.name, expected)
    assert not gateway.events("login_failed")
    assert [(await send(gateway.client(), account.name, "x")).reason for _ in range(2)] == [None, "account_locked"]


async def test_login_path_leads_to_the_site_s_own_page_and_counts_there(lab, django):
    gateway = await lab.start(django, lockout={"max_attempts": 2}, upstream={"login_path": "/accounts/login/"})
    account, client = await django.new_account(), gateway.client()
    sent_to = (await client.get(django.admin_target, {"Accept": "text/html"})).headers["Location"]
    assert sent_to == "/accounts/login/?next=/django-admin/"
    await on_allauth(client, account)
    assert await client.work() == "ok"
    assert [(await on_allauth(gateway.client(), account, "x")).reason for _ in range(2)] == [None, "account_locked"]


async def test_under_refuse_an_editor_is_told_the_setting_and_a_member_passes(lab, cms):
    gateway = await lab.start(cms, upstream={"undeclared_logins": "refuse"})
    client = gateway.client()
    refused = await on_own_form(client, await cms.new_account())
    assert (refused.reason, await who(client)) == ("forbidden", "")
    assert "upstream.undeclared_logins" in refused.text
    assert "upstream.logins" in gateway.events("undeclared_door")[0]["hint"]
    assert (await on_own_form(client, await cms.new_account("member"))).status == 302


async def test_a_new_key_on_a_public_page_is_a_renewal_and_a_logout_there_ends_the_session(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    client = gateway.client()
    await on_own_form(client, account)
    old = client.cookies["sessionid"]
    await client.get("/new-key/")
    assert (client.cookies["sessionid"] != old, await client.work()) == (True, "ok")
    await client.get("/leave/")
    assert [len(gateway.events(kind)) for kind in ("login", "logout")] == [1, 1]


async def test_an_editor_s_password_buys_an_api_token_only_from_a_machine_s_network(lab, django):
    gateway = await lab.start(django, machine_access={"networks": ["192.0.2.0/24"]})
    admin, member = await django.new_account("admin"), await django.new_account("member")
    await on_own_form(gateway.client(), admin)

    async def ask(account, address=None):
        fields = {"username": account.name, "password": account.password}
        return await gateway.client(address).send("POST", "/api/token/", data=fields)

    assert (await ask(admin)).reason == "machine_access_closed"
    assert [(await each).status for each in (ask(admin, "192.0.2.1"), ask(member))] == [200, 200]
    assert not gateway.events("login_failed")


async def test_without_the_database_carts_and_members_go_on_and_no_editor_gets_in(lab, cms, monkeypatch):
    gateway = await lab.start(cms)
    member, admin, client = await cms.new_account("member"), await cms.new_account("admin"), gateway.client()
    await gateway.sql("ALTER TABLE gateway_state RENAME TO away")
    await gateway.client().get(cms.login_page)
    assert not gateway.parts.database.up
    assert (await client.get("/cart/")).text == "1"
    await on_own_form(client, member)
    assert await who(client) == member.name
    client = gateway.client()
    assert (await on_own_form(client, admin)).text == "no"
    assert (await client.get(f"/link/{admin.name}/")).status == 503
    assert await who(client) == ""


async def hijack(client, account):
    return await client.cms.post(client, "/hijack/acquire/", {"user_pk": account.id})


async def release(client):
    return await client.send("POST", "/hijack/release/", {"X-CSRFToken": client.cookies["csrftoken"]})


@pytest.mark.parametrize("role", ["admin", "member"])
async def test_hijack_is_audited_under_both_names_and_displaces_nobody(lab, cms, role):
    gateway, admin, other = await lab.start(cms), await cms.new_account("admin"), await cms.new_account(role)
    client, owner = gateway.client(), gateway.client()
    await on_own_form(client, admin)
    await on_own_form(owner, other)
    assert (await hijack(client, other)).status == 302
    await gateway.verify(after=61)
    assert (await who(client), await who(owner)) == (other.name, other.name)
    status = (await client.api("GET", "session")).json
    assert (status["account"]["name"], status["operator"]) == (admin.name, None)
    assert (await client.api("GET", "sessions")).reason == "forbidden"
    if role == "admin":
        await RealDjango(cms.project).submit(client, "/django-admin/auth/group/add/", {"name": f"group {other.id}"})
        [write] = await gateway.audit(event="write")
        assert (write["actor"], write["details"]["impersonating"]) == (admin.name, other.name)

    assert (await release(client)).status == 302
    assert (await who(client), (await client.api("GET", "sessions")).status) == (admin.name, 200)
    entries = [entry for entry in await gateway.audit() if entry["event"].startswith("impersonation")]
    shown = other.name if role == "admin" else "(a member)"
    assert [(each["event"], each["actor"], each["account"]) for each in entries] == [
        ("impersonation_started", admin.name, shown),
        ("impersonation_ended", admin.name, shown),
    ]
    assert not gateway.events("session_replaced")


async def test_hijack_takes_the_top_role_and_lasts_an_hour(lab, site):
    cms = RealWagtail(site)
    gateway, editor, admin = (
        await lab.start(cms, sessions={"idle_timeout": "2h"}),
        *(
            await cms.new_account(),
            await cms.new_account("admin"),
        ),
    )
    client = await gateway.client().signed_in(editor)
    assert (await hijack(client, admin)).reason == "forbidden"
    client = await gateway.client().signed_in(admin)
    await hijack(client, editor)
    await gateway.verify(after=HOUR + 1)
    assert await client.work() == "session_revoked"


@pytest.mark.extended
async def test_where_the_cms_tells_no_name_an_undeclared_sign_in_names_the_setting(lab, tmp_path):
    with run_site(tmp_path, django_admin=False) as project:
        cms = RealWagtail(project)
        account = await cms.new_account()
        refused = await on_own_form((await lab.start(cms)).client(), account)
        assert (refused.reason, "upstream.logins" in refused.text) == ("forbidden", True)
        form = {"path": "/members/", "name": "member_login", "password": "member_password"}
        client = (await lab.start(cms, upstream={"logins": form})).client()
        await on_own_form(client, account)
        assert await client.work() == "ok"


async def test_a_token_of_wagtail_s_api_passes_from_a_machine_s_network_alone_on_any_path(lab, site):
    gateway = await lab.start(RealWagtail(site), machine_access={"networks": ["192.0.2.1"]})
    token = "wagtail_" + "A1b" * 11
    stranger, machine = (gateway.client(address).copy(token=token) for address in (None, "192.0.2.1"))
    for target in ("/api/v3/sites/", "/elsewhere/sites/"):
        assert (await stranger.send("POST", target, json={})).reason == "machine_access_closed"
        assert (await machine.send("POST", target, json={})).reason is None


@pytest.mark.parametrize("csrf", ["c" * 32, "wrong"])
async def test_a_link_s_token_beside_a_typed_name_signs_in_the_token_s_owner(lab, cms, csrf):
    gateway, admin, editor = await lab.start(cms), await cms.new_account("admin"), await cms.new_account()
    client = gateway.client()
    client.cookies["csrftoken"] = "c" * 32
    fields = {"username": editor.name, "password": "Wrong-pass-1", "csrfmiddlewaretoken": csrf}
    await client.send("POST", f"{cms.login_page}?as={admin.name}", data=fields)
    assert [event["account"] for event in gateway.events("login")] == [await who(client)] == [admin.name]


async def test_a_write_to_the_admin_with_a_token_of_sesame_s_does_not_reach_django(lab, cms):
    client = (await lab.start(cms)).client()
    await on_own_form(client, await cms.new_account())
    for query in ("sesame=abc", "a=1&ses%61me=abc"):
        refused = await cms.post(client, f"/django-admin/auth/group/add/?{query}", {"name": "new"})
        assert (refused.reason, "sesame" in refused.text) == ("bad_request", True)


async def test_an_editor_s_basic_password_is_a_machine_s_key_and_a_member_s_passes(lab, django, factor):
    gateway = await lab.start(django, machine_access={"networks": ["192.0.2.0/24"]})
    admin, member = await django.new_account("admin"), await django.new_account("member")
    await on_own_form(gateway.client(), admin)
    basic, of_member = (
        {"Authorization": "Basic " + b64encode(f"{each.name}:{each.password}".encode()).decode()}
        for each in (admin, member)
    )
    assert (await gateway.client().get("/api/who/", basic)).reason == "machine_access_closed"
    assert (await gateway.client().get("/api/who/", basic | {"Sec-Fetch-Mode": "navigate"})).json == ""
    assert (await gateway.client("192.0.2.1").get("/api/who/", basic)).json == admin.name
    assert (await gateway.client().get("/api/who/", of_member)).json == member.name
    guarded = await lab.start(django, upstream={"guarded_paths": ["/api"]}, **factor)
    assert (await guarded.client().get("/api/who/", basic)).reason == "login_required"


@pytest.mark.parametrize("upstream", [{}, {"login_path": "/accounts/login/"}])
async def test_a_login_that_leads_to_a_page_named_like_a_second_step_needs_the_factor(lab, django, factor, upstream):
    client, admin = (await lab.start(django, upstream=upstream, **factor)).client(), await django.new_account("admin")
    fields = {"login": admin.name, "password": admin.password, "next": "/otp/"}
    assert ((await django.post(client, "/accounts/login/", fields)).reason, await who(client)) == (
        "second_factor_required",
        "",
    )


@pytest.mark.parametrize(
    ("query", "decoys", "logins", "reason"),
    [
        ("?key=accessToken", 0, [], "machine_access_closed"),
        ("", 4, [], "machine_access_closed"),
        ("", 20, [], None),
        ("", 900, [], "too_large"),
        ("browsable/?format=api", 0, [], "machine_access_closed"),
        ("", 0, [{"path": "/api/token/", "name": "username", "password": "password"}], "machine_access_closed"),
    ],
)
async def test_no_shape_of_the_request_gets_an_editor_s_token(lab, django, query, decoys, logins, reason):
    gateway, admin = await lab.start(django, upstream={"logins": logins}), await django.new_account("admin")
    await on_own_form(gateway.client(), admin)
    fields = {f"f{n}_user": f"{n:080}" for n in range(decoys)} | {"username": admin.name, "password": admin.password}
    result = await gateway.client().send("POST", f"/api/token/{query}", data=fields)
    assert (result.reason, "abab" in result.text) == (reason, False)
    assert not gateway.events("login_failed")


async def test_on_wagtail_guesses_under_an_editor_s_address_lock_the_account(lab, site):
    cms = RealWagtail(site)
    gateway, account = await lab.start(cms, lockout={"max_attempts": 2}), await cms.new_account()
    await on_own_form(gateway.client(), account)
    for _ in range(2):
        await on_allauth(gateway.client(), account, "Wrong-pass-1", f"{account.name}@example.test")
    assert [event["account"] for event in gateway.events("account_locked")] == [account.name]


async def test_forms_that_are_no_logins_pass_whole_and_lock_nobody(lab, django):
    gateway, account = await lab.start(django, lockout={"max_attempts": 2}), await django.new_account()
    await on_own_form(editor := gateway.client(), account)
    for _ in range(3):
        await editor.send("POST", "/save/", data={"username": account.name, "password": account.password})
    assert not gateway.events("login_failed")
    sign_up = {"email": "new@example.test", "password": "x", "about": "x" * 200_000}
    result = await gateway.client().send(
        "POST", "/save/?size=5000000", {"Origin": "https://app.example.test"}, data=sign_up
    )
    assert (result.status, len(result.body)) == (200, 5_000_000)
