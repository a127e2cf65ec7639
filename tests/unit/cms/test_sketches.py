"""The parts of the format that no shipped profile uses, tried on canned replies in the manner of other CMSs."""

import json
from pathlib import Path

import aiohttp
import jwt
import pytest

SKETCHES = Path(__file__).with_name("sketches")


@pytest.fixture
def sketch(lab, stand_in):
    async def start(name, replies):
        for path, (status, body, headers) in replies.items():
            stand_in.answer(path, status, text=json.dumps(body), headers=headers)
        return await lab.start(stand_in, upstream={"profile": str(SKETCHES / f"{name}.yaml")})

    return start


async def test_tokens_in_a_body_and_in_the_query(sketch, stand_in):
    gateway = await sketch(
        "directus",
        {
            "/auth/login": (200, {"data": {"access_token": "a.1.x", "refresh_token": "r1"}}, {}),
            "/auth/refresh": (200, {"data": {"access_token": "a.2.x", "refresh_token": "r2"}}, {}),
            "/users/me": (200, {"data": {"id": "7", "email": "a@example.test"}}, {}),
        },
    )
    client = gateway.client()
    await client.send("POST", "/auth/login", json={"email": "a@example.test", "password": "x"})
    assert (await client.send("POST", "/auth/refresh", json={"refresh_token": "other"})).reason == "session_unknown"
    assert (await client.send("POST", "/auth/refresh", json={"refresh_token": "r1"})).status == 200

    assert (await client.get("/items/a?access_token=other")).reason == "session_unknown"
    await client.get("/items/a?x=1&access%5Ftoken=a.2.x&access_token[]=other")
    assert (stand_in.seen[-1].target, stand_in.seen[-1].headers["Authorization"]) == ("/items/a?x=1", "Bearer a.2.x")
    await client.send("POST", "/auth/logout", json={"refresh_token": "r2"})
    assert (await client.get("/items/a?access_token=a.1.x")).reason == "session_closed"


async def test_a_session_that_waits_for_the_cms_s_own_second_step(sketch, stand_in):
    session = "/ghost/api/admin/session"
    cookie = {"Set-Cookie": "ghost-admin-api-session=s1; Path=/ghost"}
    gateway = await sketch(
        "ghost", {f"{session}/": (403, {}, cookie), session: (200, {"id": "1", "email": "a@b.test"}, {})}
    )
    client = gateway.client()
    assert (await client.send("POST", f"{session}/", json={"username": "a@b.test", "password": "x"})).reason is None
    for status, reason in ((401, "session_unknown"), (200, None)):
        stand_in.answer(f"{session}/verify", status)
        await client.send("PUT", f"{session}/verify", json={"token": "123456"})
        assert (await client.copy().get("/ghost/api/admin/posts")).reason == reason


async def test_another_scheme_two_name_fields_and_json_inside_a_form(sketch, stand_in):
    token = jwt.encode({"id": 1}, "k" * 32)
    user = {"user": {"id": 1, "email": "a@example.test", "roles": ["admin"]}}
    gateway = await sketch(
        "payload", {"/api/users/login": (200, {"token": token}, {}), "/api/users/me": (200, user, {})}
    )
    client, form = gateway.client(), aiohttp.FormData(default_to_multipart=True)
    both = {"email": "a@example.test", "username": "b", "password": "x"}
    assert (await client.send("POST", "/api/users/login", json=both)).reason == "bad_request"
    form.add_field("_payload", json.dumps({"username": "a", "password": "x"}))
    assert (await client.send("POST", "/api/users/login", data=form)).status == 200

    await client.get("/api/posts", {"Authorization": f"bearer {token}"})
    assert stand_in.seen[-1].headers["Authorization"] == f"JWT {token}"
    assert (await client.get("/api/posts", {"Authorization": "users API-Key k"})).reason == "machine_access_closed"
