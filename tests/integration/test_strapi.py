"""What only the real Strapi can show."""

import asyncio
import json

import pytest

from tests.support.cms import Account
from tests.support.lab import MINUTE, eventually
from tests.support.programs import require
from tests.support.strapi import run_strapi

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def strict_strapi(tmp_path_factory):
    with run_strapi(tmp_path_factory.mktemp("strapi"), TOKEN_SECONDS="3", OWN_LIMITER="on") as running:
        yield running


async def curl(gateway, path, *options):
    program = require("curl", install="apt-get install curl")
    command = ["-s", "--noproxy", "*", "-w", "\n%{http_code} %header{x-gateway-reason}", *options, gateway.url + path]
    process = await asyncio.create_subprocess_exec(program, *command, stdout=asyncio.subprocess.PIPE)
    body, _, outcome = (await process.communicate())[0].decode().rpartition("\n")
    return outcome.strip(), body


async def test_curl_with_a_bare_token_meets_every_rule(lab, strapi, tmp_path):
    gateway, account = (
        await lab.start(strapi, trusted_proxies=[], failban={"max_violations": 6}),
        await strapi.new_account(),
    )

    async def log_in(name=account.name, password=account.password):
        return await curl(gateway, "/admin/login", "--json", json.dumps({"email": name, "password": password}))

    async def bearer():
        return "-H", f"Authorization: Bearer {json.loads((await log_in())[1])['data']['token']}"

    async def work(token):
        return (await curl(gateway, "/admin/users/me", *token))[0]

    first = await bearer()
    articles = "/content-manager/collection-types/api::article.article"
    assert (await curl(gateway, articles, *first, "--json", '{"title": "By curl"}'))[0] == "201"
    (tmp_path / "note.txt").write_text("x" * 2_000_000)
    assert (await curl(gateway, "/upload", *first, "-F", f"files=@{tmp_path}/note.txt"))[0] == "201"

    second = await bearer()
    assert (await work(first), await work(second)) == ("401 session_replaced", "200")
    lab.clock.advance(20 * MINUTE)
    assert (await curl(gateway, "/_gateway/heartbeat", "-X", "POST", *second))[0] == "204"
    lab.clock.advance(20 * MINUTE)
    assert await work(second) == "200"
    lab.clock.advance(31 * MINUTE)
    assert await work(second) == "401 session_idle"

    assert [(await log_in(password="no"))[0] for _ in range(5)] == ["400"] * 4 + ["429 account_locked"]
    assert (await log_in())[0] == "429 account_locked"
    assert [(await log_in("other@example.test"))[0] for _ in range(2)] == ["400", "403 address_banned"]


async def test_a_session_whose_bearer_has_expired_is_still_ended_inside_strapi(lab, strict_strapi):
    gateway, account = await lab.start(strict_strapi), await strict_strapi.new_account()
    client = await gateway.client().signed_in(account)

    async def expired():
        return await client.past_the_gateway().work() == "cms"

    await eventually(expired)
    lab.clock.advance(31 * MINUTE)
    await gateway.sweep()
    witness = await gateway.client().past_the_gateway().signed_in(account)
    devices = {session["deviceId"] for session in (await witness.get("/admin/users/me/sessions")).json["data"]}
    assert len(devices) == 2, "only the invitation's session and the witness's are left"


async def test_a_token_that_merely_needs_renewing_ends_nothing_and_the_refresh_token_is_not_spent(lab, strict_strapi):
    gateway = await lab.start(strict_strapi)
    client = await gateway.client().signed_in(await strict_strapi.new_account())

    async def expired():
        return await client.past_the_gateway().work() == "cms"

    await eventually(expired)
    await gateway.verify(after=MINUTE)
    assert await gateway.metric("gateway_session_verifications_total", result="no_answer") == 1
    assert ((await strict_strapi.renew(client)).status, await client.work()) == (200, "ok")


async def test_strapi_s_own_limiter_locks_nobody(lab, strict_strapi):
    gateway, account = await lab.start(strict_strapi), await strict_strapi.new_account()
    client = gateway.client()
    results = [await client.bare().log_in(account) for _ in range(11)]
    assert [(result.status, result.reason) for result in results[5:]] == [(429, None)] * 6
    await gateway.client().signed_in(account)


async def test_an_invitation_signs_in_through_the_gateway(lab, any_strapi):
    strapi = any_strapi
    gateway, (account, fields) = await lab.start(strapi), strapi.invite()
    client = gateway.client()
    await strapi.enter(client, "/admin/register", fields)
    assert await client.work() == "ok"
    await gateway.client().signed_in(account)
    assert await client.work() == "session_replaced"


async def test_a_password_reset_signs_in_and_ends_the_other_session_even_under_reject(lab, any_strapi):
    strapi = any_strapi
    gateway, account = await lab.start(strapi, sessions={"on_second_login": "reject"}), await strapi.new_account()
    thief, owner = await gateway.client().signed_in(account), gateway.client()
    assert (await owner.send("POST", "/admin/forgot-password", json={"email": account.name})).status == 204
    code = await eventually(lambda: strapi.reset_code(account))
    await strapi.enter(owner, "/admin/reset-password", {"resetPasswordToken": code, "password": "Changed-pass-77"})
    await gateway.sweep()
    assert (await owner.work(), await thief.work()) == ("ok", "session_revoked")


async def test_the_public_site_answers_as_without_the_gateway(lab, any_strapi):
    client = (await lab.start(any_strapi)).client()
    for target in ("/", "/api/articles", "/robots.txt", "/uploads/none.png", "/_health"):
        through, direct = await client.get(target), await client.past_the_gateway().get(target)
        assert (through.status, through.body, through.reason) == (direct.status, direct.body, None)


@pytest.mark.parametrize("legacy", [False, True])
async def test_the_first_administrator_registers_through_the_gateway(lab, tmp_path, legacy):
    with run_strapi(tmp_path, legacy) as fresh:
        gateway, account = await lab.start(fresh), Account("first@example.test")
        client, fields = gateway.client(), {"email": account.name, "firstname": "First", "password": account.password}
        await fresh.enter(client, "/admin/register-admin", fields)
        assert await client.work() == "ok"
        await gateway.client().signed_in(account)
        assert await client.work() == "session_replaced"


async def test_a_locked_account_is_not_signed_in_by_its_reset(lab, strapi):
    gateway, account = await lab.start(strapi), await strapi.new_account()
    await gateway.client().guess(account, 5)
    await gateway.client().send("POST", "/admin/forgot-password", json={"email": account.name})
    fields = {"resetPasswordToken": await eventually(lambda: strapi.reset_code(account)), "password": "Changed-pass-77"}
    result = await strapi.enter(gateway.client(), "/admin/reset-password", fields)
    assert (result.reason, result.cookies) == ("account_locked", {})


async def test_guessing_reset_and_invitation_tokens_gets_the_address_banned(lab, any_strapi):
    client = (await lab.start(any_strapi)).client()
    reset = ("/admin/reset-password", {"resetPasswordToken": "guess", "password": "Changed-pass-77"})
    invitation = ("/admin/register", any_strapi.invite()[1] | {"registrationToken": "guess"})
    assert [(await any_strapi.enter(client, *door)).reason for door in [reset, invitation] * 3] == [None] * 5 + [
        "address_banned"
    ]


async def test_on_old_strapi_two_logins_in_one_second_get_different_tokens(lab, strapi_legacy):
    gateway, account = await lab.start(strapi_legacy), await strapi_legacy.new_account()
    clients = await asyncio.gather(*(gateway.client().signed_in(account) for _ in range(3)))
    assert len({client.token for client in clients}) == 3
    assert sorted([await client.work() for client in clients]) == ["ok", "session_replaced", "session_replaced"]


async def test_on_old_strapi_a_dead_token_is_not_renewed_even_beside_a_live_one(lab, strapi_legacy):
    gateway, account = await lab.start(strapi_legacy), await strapi_legacy.new_account()
    dead, live = [await gateway.client().signed_in(account) for _ in range(2)]
    assert (await strapi_legacy.renew(dead)).reason == "session_replaced"
    for options in (
        {"json": {"token": dead.token}},
        {"data": {"token": dead.token}},
        {"data": {"[token]": dead.token}},
    ):
        assert (await live.send("POST", "/admin/renew-token", **options)).status in (400, 401)


async def test_on_old_strapi_sessions_that_renew_together_keep_their_own_tokens(lab, strapi_legacy):
    gateway = await lab.start(strapi_legacy, sessions={"on_second_login": "allow"})
    account = await strapi_legacy.new_account()
    clients = [await gateway.client().signed_in(account) for _ in range(3)]
    await asyncio.sleep(1)
    await asyncio.gather(*map(strapi_legacy.renew, clients))
    await strapi_legacy.log_out(clients[0])
    assert [await client.work() for client in clients] == ["session_closed", "ok", "ok"]


async def test_check_finds_out_whether_strapi_sees_the_caller_s_address(lab, strict_strapi, monkeypatch):
    assert "koa" not in (await (await lab.start(strict_strapi)).command("check")).output
    # Strapi without proxy.koa gets no use of the header, just as when it is never sent.
    monkeypatch.setattr("gateway.cms.calls.add_forwarding", lambda *_: None)
    assert "proxy: { koa: true }" in (await (await lab.start(strict_strapi)).command("check")).output
