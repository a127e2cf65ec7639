"""Only a credential that the gateway saw issued passes, and the CMS receives what the gateway understood."""

import json

import pytest

from tests.support.client import PAGE
from tests.support.stand_in import COOKIE


async def test_the_cms_s_own_credential_is_enough(lab, cms):
    client = await (await lab.start(cms)).client().signed_in(await cms.new_account())
    assert await client.bare().work() == "ok"


async def test_a_credential_issued_behind_the_gateway_s_back_opens_nothing(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    client = (await gateway.client().past_the_gateway().signed_in(account)).copy(url=gateway.url)
    assert await client.copy().work() == "session_unknown"
    assert (await client.copy(token=None).get(cms.login_page, PAGE)).status == 200
    assert await (await client.signed_in(account)).work() == "ok"


async def test_no_credential_opens_nothing(lab, cms):
    result = await (await lab.start(cms)).client().send("POST", cms.admin_target)
    assert (result.status, result.reason) == (401, "login_required")
    assert "app.admin.tk" not in result.headers


async def test_a_plugin_s_route_at_the_root_is_guarded(lab, stand_in):
    gateway = await lab.start(stand_in)
    for target in ("/some-plugin/settings", "/some-plugin/export.json", "/UPLOAD/files", "/apis"):
        assert (await gateway.client().copy(token="unknown").get(target)).reason == "session_unknown"
    assert not stand_in.seen


async def test_a_token_from_an_undeclared_route_is_a_renewal_only_for_the_same_account(lab, stand_in):
    gateway, account, other = await lab.start(stand_in), await stand_in.new_account(), await stand_in.new_account()
    client = await gateway.client().signed_in(account)
    for each, reason in ((account, None), (other, "forbidden")):
        fields = {"email": each.name, "password": each.password}
        stand_in.overrides["/plugin/impersonate"] = lambda _, fields=fields: stand_in._login(fields)
        assert (await stand_in.enter(client, "/plugin/impersonate", {})).reason == reason
        assert (await client.get("/admin/users/me")).json["data"]["email"] == account.name
    assert len(gateway.events("login")) == 1


async def test_a_renewal_for_another_account_is_withheld(lab, stand_in):
    gateway, other = await lab.start(stand_in), await stand_in.new_account()
    client = await gateway.client().signed_in(await stand_in.new_account())
    stand_in.overrides["/admin/access-token"] = lambda _: stand_in._login(
        {"email": other.name, "password": other.password}
    )
    result = await stand_in.renew(client)
    assert result.status == 502 and not result.cookies and "eyJ" not in result.text


async def test_a_login_whose_account_cannot_be_learned_is_withheld(lab, stand_in):
    gateway = await lab.start(stand_in)
    stand_in.answer("/admin/users/me", 500)
    result = await gateway.client().log_in(await stand_in.new_account())
    assert (result.status, result.reason) == (502, "upstream_unavailable")
    assert not result.cookies and not stand_in.tokens


async def test_two_sessions_in_one_request_are_refused(lab, stand_in):
    gateway = await lab.start(stand_in)
    one, other = [await gateway.client().signed_in(await stand_in.new_account()) for _ in range(2)]
    assert await one.copy(token=other.token).work() == "bad_request"
    await stand_in.log_out(one.copy())
    assert (await one.copy(token=other.token).send("POST", "/admin/access-token")).reason == "session_closed"


async def test_the_gateway_s_cookie_is_no_cms_credential(lab, stand_in):
    client = await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
    own = client.cookies["gateway_session"]
    assert await client.copy(token=own, cookies={}).work() == "session_unknown"
    assert (
        await client.copy(token=None, cookies={"gateway_session": own}).send("POST", "/upload")
    ).reason == "login_required"


async def test_credentials_are_written_anew_and_the_gateway_s_cookies_stay_behind(lab, stand_in):
    client = await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
    refresh = client.cookies[COOKIE]
    cookie = f'a="1 2"; {COOKIE}=foreign; gateway_device=x; {COOKIE} = "{refresh}"; b=1, {COOKIE}=hidden; c'
    await client.get("/admin/users/me", {"Authorization": f"bEaReR \t {client.token}", "Cookie": cookie})
    assert stand_in.seen[-1].headers.getall("Authorization") == [f"Bearer {client.token}"]
    assert stand_in.seen[-1].headers.getall("Cookie") == [f'a="1 2"; c; {COOKIE}={refresh}']


@pytest.mark.parametrize(
    "lines",
    [
        b"Authorization: Bearer\xa0%s",
        b"Authorization: Bea\xffrer %s",
        b"Authorization: Basic x\r\nAuthorization: Bearer %s",
    ],
)
@pytest.mark.parametrize("target", [b"/admin/users/me", b"/admin/init", b"/plugin/list.json"])
async def test_no_spelling_carries_a_dead_token_to_the_cms(lab, stand_in, lines, target):
    gateway = await lab.start(stand_in)
    await gateway.raw(b"GET " + target + b" HTTP/1.1\r\n" + lines % b"dead-token" + b"\r\n\r\n")
    assert "dead-token" not in repr([request.headers.getall("Authorization", ()) for request in stand_in.seen])


async def test_a_login_is_sent_on_as_one_canonical_request_with_no_older_credential(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    client = await gateway.client().signed_in(account)
    result = await client.send("POST", "/Admin/LOGIN/", data={"email": account.name, "password": account.password})
    assert result.status == 200 and result.headers["Cache-Control"] == "no-store"

    heard = stand_in.heard("/Admin/LOGIN/")[0]
    assert "Authorization" not in heard.headers and "Cookie" not in heard.headers
    assert json.loads(heard.body).keys() == {"email", "password", "deviceId"}


@pytest.mark.parametrize(
    ("target", "content_type", "body"),
    [
        ("/admin/login", "application/json", '{"email": "a", "email": "b", "password": "x"}'),
        ("/admin/login", "application/json", '{"email": ["a"], "password": "x"}'),
        ("/admin/login", "application/json", '{"email": "a", "password": 1}'),
        ("/admin/login", "application/json", '{"email": "a\\u0000", "password": "x"}'),
        ("/admin/login", "application/json", '{"email": "\\ud800", "password": "x"}'),
        ("/admin/login", "application/json", "[" * 20_000),
        ("/admin/login", "application/json", '{"email": "a", "password": "x", "y": ' + "[" * 32 + "]" * 32 + "}"),
        ("/admin/login", "application/json", ""),
        ("/admin/login", "text/plain", '{"email": "a", "password": "x"}'),
        ("/admin/login", "application/x-www-form-urlencoded", "email=a&[email]=b&password=x"),
        ("/admin/login?password=y", "application/json", '{"email": "a", "password": "x"}'),
        ("/admin/%6cogin", "application/json", '{"email": "a", "password": "x"}'),
        ("/api/../admin/login", "application/json", '{"email": "a", "password": "x"}'),
    ],
    ids=lambda value: value[:30],
)
async def test_a_login_that_could_be_read_two_ways_never_reaches_the_cms(lab, stand_in, target, content_type, body):
    result = await (await lab.start(stand_in)).client().send("POST", target, {"Content-Type": content_type}, data=body)
    assert (result.status, result.reason, stand_in.seen) == (400, "bad_request", [])


async def test_a_huge_login_is_refused(lab, stand_in):
    result = await stand_in.log_in((await lab.start(stand_in)).client(), "a", "x" * 100_000)
    assert (result.status, result.reason, stand_in.seen) == (413, "too_large", [])
