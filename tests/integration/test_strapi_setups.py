"""Strapi as people set it up: public files, another API prefix, plugins, and a panel that has moved."""

import asyncio
import secrets
import shutil
from urllib.parse import quote

import pytest

from gateway.cms.loader import load_settings
from gateway.config.document import Document, SettingsError
from tests.support.client import PAGE
from tests.support.cms import PASSWORD
from tests.support.strapi import run_strapi

system, extended = pytest.mark.system, pytest.mark.extended
PANEL = "https://panel.example.test"
MOVED = {"admin_path": "/dashboard"}
PREFIXED = MOVED | {"api_prefix": "/v1"}


@pytest.fixture(scope="module", params=[False, True], ids=["strapi", "strapi_legacy"])
def custom(request, tmp_path_factory):
    """`rest.prefix` is /v1, `admin.url` is /dashboard, its own limiter is on, and it has a plugin."""
    with run_strapi(tmp_path_factory.mktemp("strapi"), legacy=request.param, custom=True) as running:
        # An owner's logins count at the limiter, so one has to do.
        token = running.owner_token()
        running.owner_token = lambda: token
        yield running


@pytest.fixture
def public_files(any_strapi):
    """Other test runs share the folder, so the names are this test's own."""
    public, mark = any_strapi.site / "public", secrets.token_hex(4)
    names = [
        f"{mark}.docx",
        f"{mark}.tar.gz",
        mark,
        f"{mark}-files/2026/Price list (été).zip",
        f"{mark}-files/a/README",
    ]
    names += [f"email/{mark}.docx", f"administration-{mark}"]
    for name in names:
        (public / name).parent.mkdir(parents=True, exist_ok=True)
        (public / name).write_text(name)
    yield names
    for name in names:
        (public / name).unlink()
    shutil.rmtree(public / f"{mark}-files")


def preflight(client, path):
    asked = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "authorization"}
    return client.send("OPTIONS", path, {"Origin": PANEL} | asked)


async def banned_client(gateway):
    client = gateway.client("203.0.113.9")
    for number in range(6):
        result = await gateway.cms.log_in(client, f"nobody{number}@example.test", "Wrong-pass-1")
    assert result.reason == "address_banned"
    return client


@system
async def test_any_file_in_the_public_folder_is_served_even_to_an_address_that_is_banned(lab, any_strapi, public_files):
    client = await banned_client(await lab.start(any_strapi))
    for name in public_files:
        result = await client.get(f"/{quote(name)}?v=2", PAGE)
        assert (result.status, result.text) == (200, name)
    assert (await client.send("HEAD", f"/{public_files[0]}")).status == 200
    assert (await client.get("/no-such-file.docx")).status == 404


@system
async def test_a_panel_on_another_origin_gets_its_preflights_answered_on_every_route(lab, any_strapi):
    gateway = await lab.start(any_strapi, allowed_origins=[PANEL], upstream={"guarded_paths": ["/any-plugin"]})
    client = gateway.client()
    for path in ("/admin/login", "/content-releases", "/review-workflows/workflows", "/email/test", "/any-plugin/x"):
        result = await preflight(client, path)
        assert (result.status, result.headers["Access-Control-Allow-Origin"]) == (204, PANEL), path
    assert (await client.send("OPTIONS", "/email/test")).reason == "login_required"
    assert (await preflight(client.copy(token="made.up.token"), "/email/test")).reason == "session_unknown"


@system
async def test_check_has_no_advice_for_a_strapi_that_is_set_up_for_the_gateway(lab, any_strapi):
    output = (await (await lab.start(any_strapi)).command("check")).output
    assert "fits" in output and "Strapi's" not in output


async def test_files_and_preflights_need_no_database(lab, stand_in, monkeypatch):
    gateway = await lab.start(stand_in)
    monkeypatch.setattr(gateway.running.core.feed, "catch_up", None)
    results = [await gateway.client().get("/files/report.docx"), await preflight(gateway.client(), "/email/test")]
    assert [(result.reason, result.status < 500) for result in results] == [(None, True)] * 2


async def test_guesses_at_the_documentation_plugin_s_password_pass_and_can_be_counted(lab, stand_in):
    client = (await lab.start(stand_in, rate_limits={"public_auth": "1/15m"})).client()
    results = [await client.send("POST", "/documentation/login", data={"password": "guess"}) for _ in range(2)]
    assert [result.reason for result in results] == [None, "rate_limited"]


@pytest.mark.parametrize("listed", ["/plugin/socket", "/Plugin/*/", "/**"])
async def test_a_plugin_s_websocket_is_not_taken_for_a_file_whatever_headers_are_hidden(lab, stand_in, listed):
    handshake = (
        b"GET /plugin/socket/ HTTP/1.1\r\nHost: cms\r\nUpgrade: websocket\r\n"
        b"Connection: upgrade, sec-websocket-key, sec-websocket-version\r\n"
        b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + b"A" * 22 + b"==\r\n\r\n"
    )

    async def first_line(**upstream):
        gateway = await lab.start(stand_in, upstream={"websocket_paths": [listed]} | upstream)
        reader, writer = await asyncio.open_connection("127.0.0.1", gateway.running.listen.port)
        writer.write(handshake)
        line = await reader.readline()
        writer.close()
        return line

    assert (b" 401 " in await first_line(), stand_in.heard("/plugin/socket/")) == (True, [])
    await first_line(public_paths=["/plugin/socket"])
    assert stand_in.heard("/plugin/socket/")


async def test_what_may_be_the_admin_s_is_not_taken_for_a_file(lab, stand_in):
    client = (await lab.start(stand_in, upstream={"guarded_paths": ["/private"]})).client()
    targets = [
        *("/content-manager/collection-types/api::article.article", "/Content-Manager/init", "/%63ontent-manager/init"),
        *("/upload", "/upload/files", "/email/settings", "/users-permissions/roles", "/content-releases", "/mcp"),
        *("/x/../upload/files", "//upload/files", "/x\\..\\upload/files", "/upload;x/files", "/private/plan.docx"),
    ]
    assert [target for target in targets if not (await client.get(target)).reason] == []


@pytest.mark.parametrize(
    "prefix", ["/", "/admin", "/Admin/", "/admin/api", "/content-manager", "/upload", "/*", "/{admin,v1}", "/v1/.."]
)
def test_an_api_prefix_that_would_cover_admin_routes_is_an_error(prefix, tmp_path):
    upstream = {"url": "http://127.0.0.1:1337", "profile": "strapi", "api_prefix": prefix}
    with pytest.raises(
        SettingsError, match=r"upstream\.api_prefix: (would leave the admin's routes|must be one plain)"
    ):
        load_settings(Document("test", tmp_path, {"upstream": upstream}))


@pytest.mark.parametrize("prefix", ["/v1", "/v1/", "/api/v2", "/administration", "/cms/v1"])
async def test_an_api_prefix_moves_what_is_public(lab, stand_in, prefix):
    gateway = await lab.start(stand_in, upstream={"api_prefix": prefix}, public_url="http://127.0.0.1/cms")
    client, inside = gateway.client(), prefix.removeprefix("/cms").rstrip("/")
    reasons = [(await client.send("POST", f"/cms{each}/articles")).reason for each in (inside, "/api")]
    assert reasons == [None, "login_required"]


async def end_user_and_api_token(strapi, client):
    name = secrets.token_hex(4)
    fields = {"username": name, "email": f"{name}@example.test", "password": PASSWORD}
    user = await client.send("POST", "/v1/auth/local/register", json=fields)
    key = {"name": name, "description": "", "type": "read-only", "lifespan": None}
    key = strapi.call("/admin/api-tokens", key, strapi.owner_token())["accessKey"]
    return client.copy(token=user.json["jwt"]), client.copy(token=key)


@system
@extended
async def test_a_headless_front_end_works_under_another_api_prefix_and_its_doors_are_counted(lab, custom):
    gateway = await lab.start(custom, upstream=PREFIXED, failban={"public_doors": ["login"]})
    user, machine = await end_user_and_api_token(custom, client := gateway.client())
    assert [(await user.get("/v1/users/me")).status, (await machine.get("/v1/articles")).status] == [200, 200]
    assert (await preflight(client, "/v1/articles")).status == 204
    wrong = {"identifier": "nobody", "password": "Wrong-pass-1"}
    reasons = [(await client.send("POST", "/v1/auth/local", json=wrong)).reason for _ in range(6)]
    assert reasons == [None] * 5 + ["address_banned"]
    assert "api_prefix" not in (await gateway.command("check")).output


@system
@extended
async def test_without_the_setting_such_an_api_works_or_the_refusal_names_the_setting(lab, custom):
    gateway = await lab.start(custom, upstream=MOVED)
    client = gateway.client()
    user, machine = [
        each.copy(url=gateway.url) for each in await end_user_and_api_token(custom, client.past_the_gateway())
    ]
    through, direct = await client.get("/v1/articles"), await client.past_the_gateway().get("/v1/articles")
    assert (through.reason, through.body) == (None, direct.body)
    refused = [
        await user.get("/v1/users/me"),
        await machine.get("/v1/articles"),
        await client.send("POST", "/v1/auth/local"),
    ]
    assert [result.reason for result in refused] == ["session_unknown", "machine_access_closed", "login_required"]
    assert all("upstream.api_prefix" in result.json["error"]["hint"] for result in refused)
    assert "Set upstream.api_prefix" in (await gateway.command("check")).output

    listed = await lab.start(custom, upstream=MOVED | {"public_paths": ["/v1"]})
    assert (await user.copy(url=listed.url).get("/v1/users/me")).status == 200


@system
@extended
async def test_no_plugin_route_is_reached_with_a_token_that_was_not_judged(lab, custom):
    gateway, account = await lab.start(custom, upstream=PREFIXED), await custom.new_account()
    dead, live = [await gateway.client().signed_in(account) for _ in range(2)]
    stranger = gateway.client()
    assert [(await client.get("/reports/private")).status for client in (live, stranger)] == [200, 401]
    assert (await stranger.get("/reports/open")).json == {"reached": True}
    refused = [
        await dead.get("/reports/private"),
        await dead.get("/reports/open"),
        await stranger.get("/reports/open", {"Authorization": f"Token {dead.token}"}),
        await stranger.get(f"/reports/open?token={dead.token.replace('.', '%2E')}"),
        await stranger.get(f"/reports/open?key={'a1' * 128}"),
        await stranger.copy(cookies={"jwtToken": dead.token}).get("/reports/open"),
        await stranger.send("POST", "/reports/open"),
    ]
    assert [result.reason for result in refused] == ["session_replaced"] * 2 + ["login_required"] * 5

    guarded = await lab.start(custom, upstream=PREFIXED | {"guarded_paths": ["/reports"]})
    assert (await guarded.client().get("/reports/open")).reason == "login_required"


@system
@extended
async def test_a_panel_at_another_path_is_guarded_and_check_names_the_setting(lab, custom):
    assert "upstream.admin_path" in (await (await lab.start(custom)).command("check")).output
    gateway, account = await lab.start(custom, upstream=PREFIXED), await custom.new_account()
    assert "/_gateway/client.js" in (await gateway.client().get("/dashboard/auth/login", PAGE)).text
    dead, live = [await gateway.client().signed_in(account) for _ in range(2)]
    held = (await gateway.client().past_the_gateway().log_in(account)).cookies.values()
    refusal = await dead.get(custom.admin_target)
    assert (refusal.reason, await live.work()) == ("session_replaced", "ok")
    for cookie in held:
        assert any(
            header.startswith(f"{cookie.key}=") and f"Path={cookie['path']};" in f"{header};"
            for header in refusal.headers.getall("Set-Cookie")
        )


@system
@extended
async def test_strapi_s_own_limiter_does_what_check_warns_of(lab, custom):
    gateway, account = await lab.start(custom, upstream=PREFIXED), await custom.new_account()
    assert "rateLimit: { enabled: false }" in (await gateway.command("check")).output
    neighbour, owner = gateway.client("203.0.113.7"), gateway.client("203.0.113.7")
    await owner.signed_in(account)
    await neighbour.guess(account, 4)
    await gateway.command("accounts", "unlock", account.name)
    entries = len(await gateway.audit())
    held_out = await owner.device_only().log_in(account)
    assert (held_out.status, held_out.reason, len(await gateway.audit())) == (429, None, entries)
    await gateway.client().signed_in(account)


@system
@extended
@pytest.mark.parametrize("custom", [False], ids=["strapi"], indirect=True)
async def test_a_plugin_s_single_sign_on_goes_through_the_sign_in_flow(lab, custom):
    gateway, account = await lab.start(custom, upstream=PREFIXED), await custom.new_account()
    client = gateway.client()
    client.token = (await client.get(f"/reports/callback?id={account.id}")).text.split('"')[1]
    assert (await client.work(), gateway.events("login")[0]["account"]) == ("ok", account.name)
    strict = await lab.start(custom, upstream=PREFIXED, second_factor={"required": "all"})
    refused = await strict.client().get(f"/reports/callback?id={account.id}")
    assert (refused.reason, "eyJ" in refused.text) == ("second_factor_required", False)
