"""The site's end users: left alone by default, and counted apart from the admin when asked."""

import asyncio
import secrets

import pytest

from tests.support.lab import MINUTE

VISITOR = "203.0.113.7"
BANNING = {"failban": {"public_doors": ["login", "register", "token"]}}
WRONG = {"identifier": "nobody@example.test", "password": "wrong"}


@pytest.fixture
def site(stand_in):
    stand_in.answer("/api/auth/local", 400)
    return stand_in


async def knock(client, times, target="/api/auth/local"):
    return [(await client.send("POST", target, json=WRONG)).reason for _ in range(times)]


async def test_by_default_nothing_is_counted(lab, site):
    assert await knock((await lab.start(site)).client(), 8) == [None] * 8


@pytest.mark.every_engine
async def test_a_ban_from_the_public_doors_closes_only_those(lab, site):
    gateway = await lab.start(site, **BANNING)
    client = gateway.client(VISITOR)
    assert await knock(client, 6) == [None] * 5 + ["address_banned"]
    assert await knock(client, 1, "/API/auth/local/register/") == ["address_banned"]
    assert (await client.get("/api/articles")).status == 200
    await client.signed_in(await site.new_account())
    lab.clock.advance(15 * MINUTE)
    assert await knock(client, 1) == [None]


async def test_a_ban_from_the_admin_leaves_the_public_doors_open(lab, site):
    client = (await lab.start(site, **BANNING)).client(VISITOR)
    await client.guess(await site.new_account(), 5)
    assert await knock(client, 1) == [None]


async def test_only_the_listed_doors_count(lab, site):
    assert await knock((await lab.start(site, failban={"public_doors": "register"})).client(), 8) == [None] * 8


@pytest.mark.every_engine
@pytest.mark.parametrize("settings", [BANNING, {"rate_limits": {"public_auth": "5/15m"}}], ids=["failban", "rate"])
async def test_parallel_attempts_on_two_replicas_cannot_outrun_the_count(lab, site, settings):
    gateways = [await lab.start(site, **settings) for _ in range(2)]
    await asyncio.gather(*(knock(gateway.client(VISITOR), 1) for gateway in gateways * 15))
    assert len(site.heard("/api/auth/local")) == 5


async def test_the_rate_limit_counts_every_door_and_says_when_to_come_back(lab, site):
    gateway = await lab.start(site, rate_limits={"public_auth": "2/15m"}, failban={"allow": "192.0.2.1"})
    client = gateway.client(VISITOR)
    await knock(client, 1, "/api/auth/forgot-password")
    lab.clock.advance(10 * MINUTE)
    await knock(client, 1, "/api/auth/refresh")
    refused = await client.send("POST", "/api/auth/local", json=WRONG)
    assert (refused.status, refused.reason) == (429, "rate_limited") and 290 < int(
        refused.headers["Retry-After"]
    ) <= 300
    assert await knock(gateway.client("192.0.2.1"), 4) == [None] * 4
    lab.clock.advance(5 * MINUTE)
    assert await knock(client, 2) == [None, "rate_limited"]


async def test_the_doors_stay_open_without_the_database(lab, site):
    gateway = await lab.start(site, rate_limits={"public_auth": "1/15m"}, **BANNING)
    await gateway.sql("DROP TABLE gateway_strikes")
    assert await knock(gateway.client(), 3) == [None] * 3


@pytest.mark.system
async def test_a_member_of_real_strapi_signs_in_and_gets_neither_the_admin_nor_its_rules(lab, strapi):
    gateway, name = await lab.start(strapi, **BANNING), secrets.token_hex(6)
    fields = {"username": name, "email": f"{name}@example.test", "password": "Member-pass-1"}
    assert (await gateway.client().send("POST", "/api/auth/local/register", json=fields)).status == 200
    members = [gateway.client(VISITOR) for _ in range(2)]
    for member in members:
        result = await member.send("POST", "/api/auth/local", json={"identifier": name, "password": fields["password"]})
        member.token = result.json["jwt"]
    lab.clock.advance(60 * MINUTE)
    for member in members:
        assert (await member.get("/api/users/me")).json["username"] == name
        assert await member.copy().work() == "session_unknown"
    assert await knock(gateway.client(VISITOR), 6) == [None] * 5 + ["address_banned"]


@pytest.mark.system
async def test_wordpress_s_registration_and_reset_requests_can_be_counted(lab, wordpress):
    client = (await lab.start(wordpress, **BANNING)).client()
    actions = ["register", "lostpassword"] * 3
    results = [
        await client.send("POST", f"/wp-login.php?action={action}", data={"user_login": "<>"}) for action in actions
    ]
    assert [result.reason for result in results] == [None] * 5 + ["address_banned"]


async def test_a_preflight_s_header_does_not_exempt_a_real_request(lab, site):
    client = (await lab.start(site, rate_limits={"public_auth": "1/15m"})).client()
    preflight = {"Access-Control-Request-Method": "POST"}
    results = [await client.send(method, "/api/auth/local", preflight) for method in ("OPTIONS", "POST", "POST")]
    assert [result.reason for result in results] == [None, None, "rate_limited"]
