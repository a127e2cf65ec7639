"""Who gets at the console and the API."""

import asyncio
import json
import re
from pathlib import Path

import jsonschema
import pytest

from gateway.web.api.endpoints import ENDPOINTS
from gateway.web.api.openapi import openapi
from tests.support.client import PAGE
from tests.support.lab import MINUTE, eventually


def route_of(endpoint):
    return re.sub(r"\{\w+\}", "1", endpoint.path.removeprefix("api/"))


async def test_every_route_takes_its_right(lab, stand_in):
    viewer, editor = await stand_in.new_account(), await stand_in.new_account()
    gateway = await lab.start(stand_in, operators={"view": {"accounts": viewer.name.upper()}})
    callers = [
        gateway.client(),
        *[await gateway.client().signed_in(a) for a in (editor, viewer)],
        await gateway.operator(),
    ]
    assert [(await caller.get("/_gateway/console", PAGE)).status for caller in callers] == [302, 403, 200, 200]
    assert [(await caller.get("/_gateway/account", PAGE)).status for caller in callers] == [302, 200, 200, 200]
    assert [(await caller.api("GET", "session")).json["operator"] for caller in callers[1:]] == [None, "view", "manage"]
    # The one that expires every password comes last.
    for endpoint in sorted(ENDPOINTS, key=lambda each: each.path == "api/passwords/expire"):
        reasons = [(await caller.api(endpoint.method, route_of(endpoint))).reason for caller in callers]
        is_own, reads = endpoint.path.startswith("api/account/"), endpoint.method == "GET"
        assert reasons[0] == "login_required"
        assert [reason == "forbidden" for reason in reasons[1:]] == [not is_own, not (is_own or reads), False], endpoint


async def test_each_cms_s_top_role_manages_unless_the_settings_name_another(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    admin, editor = await gateway.operator(), await gateway.client().signed_in(account)
    assert [(await each.api("POST", "bans", address="192.0.2.1")).status for each in (admin, editor)] == [200, 403]
    other = await lab.start(cms, operators={"manage": {"accounts": account.name}})
    assert [(await each.copy(url=other.url).api("GET", "bans")).status for each in (admin, editor)] == [403, 200]


async def test_an_operator_demoted_behind_the_gateway_s_back_is_out_within_a_minute(lab, stand_in):
    gateway = await lab.start(stand_in)
    operator = await gateway.operator()
    await asyncio.gather(*(operator.items("bans") for _ in range(5)))
    assert len(stand_in.heard("/admin/users/me")) == 2
    stand_in.roles[1] = "strapi-editor"
    lab.clock.advance(MINUTE / 2)
    assert (await operator.api("GET", "bans")).reason == (await operator.get("/_gateway/console")).reason == "forbidden"


@pytest.mark.parametrize("name", ["wagtail", "django"])
async def test_a_listed_operator_whom_the_cms_has_deactivated_is_out_too(lab, named_cms):
    account, boss = await named_cms.new_account(), await named_cms.new_account("admin")
    gateway = await lab.start(named_cms, operators={"manage": {"accounts": account.name}})
    operator, direct = (
        await gateway.client().signed_in(account),
        await gateway.client().past_the_gateway().signed_in(boss),
    )
    await operator.items("bans")
    await named_cms.post(direct, f"/django-admin/auth/user/{account.id}/delete/", {"post": "yes"})
    lab.clock.advance(MINUTE / 2)
    assert (await operator.api("GET", "bans")).reason == "forbidden"


async def test_without_the_cms_s_word_nobody_is_an_operator(lab, stand_in):
    gateway = await lab.start(stand_in)
    operator = await gateway.operator()
    del stand_in.tokens[operator.token]
    assert (await operator.api("GET", "bans")).reason == "login_required"
    await stand_in.renew(operator)
    await operator.items("bans")
    for fault in (500, 429):
        stand_in.answer("/admin/users/me", fault)
        lab.clock.advance(MINUTE)
        assert (await operator.api("GET", "bans")).reason == "upstream_unavailable"


async def test_an_editor_who_takes_an_operator_s_name_or_is_given_the_address_gains_nothing(lab, stand_in):
    listed = {"accounts": "boss@example.test", "roles": stand_in.top_role}
    gateway, account = await lab.start(stand_in, operators={"manage": listed}), await stand_in.new_account()
    editor, operator = await gateway.client().signed_in(account), await gateway.operator()
    await operator.api("PUT", f"accounts/{account.name}/email", email="boss@example.test")
    await editor.send("PUT", "/admin/users/me", json={"email": "boss@example.test"})
    account.name = "boss@example.test"
    assert (await (await editor.signed_in(account)).api("GET", "bans")).status == 403
    assert (await editor.api("GET", "validate")).headers["X-Gateway-Account"] == "editor1@example.test"


async def test_a_write_with_the_cookie_needs_its_token(lab, stand_in):
    browser = (await (await lab.start(stand_in)).operator()).copy(token=None)
    for headers in ({}, {"X-Gateway-CSRF": "0" * 64}):
        assert (await browser.send("POST", "/_gateway/api/bans", headers, json={"address": "192.0.2.1"})).status == 403
    assert await browser.items("bans") == []
    assert (await browser.api("POST", "bans", address="192.0.2.1")).status == 200


async def test_a_body_that_is_held_back_until_after_a_revocation_changes_nothing(lab, stand_in):
    gateway = await lab.start(stand_in)
    operator = await gateway.operator()

    async def late():
        yield b'{"address": '
        await eventually(lambda: len(stand_in.heard("/admin/users/me")) == 2)
        await gateway.revoke(gateway.events("session_created")[0]["session"])
        yield b'"192.0.2.1"}'

    result = await operator.send("POST", "/_gateway/api/bans", {"Content-Type": "application/json"}, data=late())
    assert (result.reason, gateway.events("ip_banned")) == ("session_revoked", [])


async def test_an_editor_sees_and_ends_only_their_own(lab, stand_in):
    gateway, account = await lab.start(stand_in, sessions={"on_second_login": "allow"}), await stand_in.new_account()
    operator, (laptop, phone) = await gateway.operator(), [await gateway.client().signed_in(account) for _ in range(2)]
    await gateway.client("203.0.113.7").guess(account)
    await operator.api("POST", f"accounts/{account.name}/unlock")
    own, theirs = await laptop.items("account/sessions"), (await operator.items("account/sessions"))[0]
    assert [session["current"] for session in own] == [False, True]
    assert (await laptop.api("DELETE", f"account/sessions/{theirs['id']}")).status == 404
    await laptop.api("DELETE", f"account/sessions/{own[0]['id']}")
    assert [await each.work() for each in (operator, laptop, phone)] == ["ok", "ok", "session_revoked"]
    assert [(each["event"], each["address"]) for each in await laptop.items("account/history")] == [
        ("session_revoked", laptop.address),
        ("account_unlocked", None),
        ("login_failed", "203.0.113.7"),
        ("new_device", phone.address),
        ("login", phone.address),
        ("login", laptop.address),
    ]


async def test_the_openapi_file_is_current_and_every_answer_meets_it(lab, stand_in):
    published = (Path(__file__).parents[3] / "docs/openapi.json").read_text()
    assert published == openapi(), "run: python -m gateway.web.api.openapi > docs/openapi.json"
    document, account, held = json.loads(published), await stand_in.new_account(), await stand_in.new_account()
    gateway = await lab.start(stand_in, sessions={"exempt": {"accounts": [held.name]}})
    await gateway.client().signed_in(held)
    held.name = stand_in.accounts[held.id].name = "successor@example.test"
    await gateway.client().log_in(held)
    operator, name = await gateway.operator(), account.name
    await gateway.client().signed_in(account)
    await gateway.client().guess(account, 5)
    theirs, own = (session["id"] for session in await operator.items("sessions"))
    calls = {
        ("get", "/api/accounts/{account}"): (f"/api/accounts/{name}", None),
        ("get", "/api/audit/{id}"): ("/api/audit/1", None),
        ("post", "/api/accounts/{account}/unlock"): (f"/api/accounts/{name}/unlock", None),
        ("put", "/api/accounts/{account}/email"): (f"/api/accounts/{name}/email", {"email": "a@example.test"}),
        ("delete", "/api/accounts/{account}/factors"): (f"/api/accounts/{name}/factors", None),
        ("post", "/api/accounts/{account}/enrolment-code"): (f"/api/accounts/{name}/enrolment-code", None),
        ("post", "/api/accounts/{account}/expire-password"): (f"/api/accounts/{name}/expire-password", None),
        ("post", "/api/accounts/{account}/confirm"): (f"/api/accounts/{held.name}/confirm", None),
        ("delete", "/api/accounts/{account}"): (f"/api/accounts/{held.name}", None),
        ("post", "/api/bans"): ("/api/bans", {"address": "192.0.2.1", "duration": "1h"}),
        ("delete", "/api/bans"): ("/api/bans?address=192.0.2.1", None),
        ("patch", "/api/settings"): ("/api/settings", {"set": {"lockout.enabled": False}}),
        ("delete", "/api/sessions/{id}"): (f"/api/sessions/{theirs}", None),
        ("delete", "/api/sessions"): (f"/api/sessions?account={name}", None),
        ("delete", "/api/account/sessions/{id}"): (f"/api/account/sessions/{own}", None),
    }
    described = {(method, path) for path, methods in document["paths"].items() for method in methods}
    served = {(r.method.lower(), f"/{r.path}") for _, r in gateway.parts.pipeline.own_routes.__self__._routes}
    assert {route for route in served if route[1].startswith(("/api/", "/heartbeat"))} == described

    def check(data, content):
        jsonschema.validate(data, content["application/json"]["schema"] | {"components": document["components"]})

    # The second factor's tests hold their own calls to the file.
    others = {each for each in described - calls.keys() if each[0] == "get" or each[1] == "/heartbeat"}
    for method, path in [*sorted(others), *calls]:
        target, body = calls.get((method, path), (path, None))
        result, spec = (
            await operator.send(method.upper(), f"/_gateway{target}", json=body),
            document["paths"][path][method],
        )
        answer = spec["responses"].get(str(result.status))
        assert answer, (method, path, result.text)
        if body:
            check(body, spec["requestBody"]["content"])
        if "application/json" in answer.get("content", ()):
            assert result.json.get("items") != []
            check(result.json, answer["content"])
    check((await operator.api("GET", "bans")).json, document["components"]["responses"]["Refusal"]["content"])
