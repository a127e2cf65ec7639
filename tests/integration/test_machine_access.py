"""Doors that take a password or a key with no session."""

import base64
import xmlrpc.client

import aiohttp
import pytest

pytestmark = pytest.mark.system

OPEN = {"machine_access": {"networks": ["192.0.2.0/24"]}}
LISTED = "192.0.2.1"


def assert_closed(result):
    assert (result.status, result.reason) == (403, "machine_access_closed")
    assert "machine_access setting" in result.text


async def new_key(admin, route, **fields):
    result = await admin.send(
        "POST", route, json={"name": admin.token[-12:], "description": "", "lifespan": None} | fields
    )
    assert result.status == 201, result.text
    return result.json["data"]["accessKey"]


async def test_strapi_s_admin_token_works_from_listed_networks_alone_and_is_watched_too(lab, strapi):
    gateway, account = await lab.start(strapi, **OPEN), await strapi.new_account()
    admin, editor = (
        await gateway.client().signed_in(await strapi.new_account("admin")),
        await gateway.client().signed_in(account),
    )
    rights = [{"action": f"admin::users.{verb}"} for verb in ("read", "update")]
    key = await new_key(admin, "/admin/admin-tokens", adminPermissions=rights)

    assert_closed(await admin.copy(token=key).get("/admin/users"))
    machine = gateway.client(LISTED).copy(token=key)
    assert (await machine.get("/admin/users")).status == 200
    await strapi.set_password(machine, account, "Changed-pass-77")
    assert await editor.copy(address=LISTED).work() == "session_revoked"


async def test_strapi_s_content_api_takes_its_tokens_from_anywhere(lab, any_strapi):
    gateway = await lab.start(any_strapi)
    admin = await gateway.client().signed_in(await any_strapi.new_account("admin"))
    key = await new_key(admin, "/admin/api-tokens", type="read-only")
    assert (await gateway.client().copy(token=key).get("/api/articles")).status == 200


async def test_strapi_s_transfer_socket_opens_for_listed_networks_alone(lab, any_strapi):
    gateway, target = await lab.start(any_strapi, **OPEN), "/admin/transfer/runner/pull"
    admin = await gateway.client().signed_in(await any_strapi.new_account("admin"))
    key = await new_key(admin, "/admin/transfer/tokens", permissions=["pull"])

    def connect(address, token):
        return lab.http.ws_connect(
            gateway.url + target, headers={"X-Forwarded-For": address, "Authorization": f"Bearer {token}"}
        )

    assert_closed(await gateway.client().copy(token=key).get(target))
    for address, token, status in (("198.51.100.1", key, 403), (LISTED, admin.token, 401)):
        with pytest.raises(aiohttp.WSServerHandshakeError, match=str(status)):
            await connect(address, token)
    async with connect(LISTED, key) as socket:
        await socket.send_json({"type": "command", "command": "init", "uuid": "1", "params": {"transfer": "pull"}})
        answer = await socket.receive_json(timeout=20)
        while "diagnostic" in answer:
            answer = await socket.receive_json(timeout=20)
        assert answer["data"]["transferID"]


@pytest.mark.parametrize("target", ["/xmlrpc.php", "/xmlrpc.php/x"])
async def test_xml_rpc_works_from_listed_networks_alone(lab, wordpress, target):
    gateway, account = await lab.start(wordpress, **OPEN), await wordpress.new_account()
    call = xmlrpc.client.dumps((account.name, account.password), "wp.getUsersBlogs")
    assert_closed(await gateway.client().send("POST", target, data=call))
    assert "blogName" in (await gateway.client(LISTED).send("POST", target, data=call)).text
    for spelling in ("//xmlrpc.php", "/%78mlrpc.php", "/x/../xmlrpc.php"):
        assert (await gateway.client().send("POST", spelling, data=call)).reason


async def test_an_application_password_works_from_listed_networks_alone_and_yields_no_session(lab, wordpress):
    gateway, account = await lab.start(wordpress, **OPEN), await wordpress.new_account()
    editor = await gateway.client().signed_in(account)
    made = await wordpress.rest(
        editor, "POST", "/wp-json/wp/v2/users/me/application-passwords", json={"name": "script"}
    )
    basic = {"Authorization": "Basic " + base64.b64encode(f"{account.name}:{made.json['password']}".encode()).decode()}

    for target in ("/wp-json/wp/v2/users/me", "/?rest_route=/wp/v2/users/me"):
        assert_closed(await gateway.client().get(target, basic))
        assert (await gateway.client().get(target, basic | {"Accept": "text/html"})).status == 401
    assert (await gateway.client().send("POST", "/", basic, data={"rest_route": "/wp/v2/settings"})).status == 401

    machine = gateway.client(LISTED)
    assert (await machine.get("/wp-json/wp/v2/users/me", basic)).json["id"] == account.id
    assert (await machine.send("POST", "/wp-json/wp/v2/users/me", basic, json={"password": "x"})).status == 200
    assert (await machine.work(), await editor.work()) == ("session_unknown", "session_revoked")
