import asyncio
import gzip
import re

import pytest
from aiohttp import web
from yarl import URL

from tests.support.client import PAGE
from tests.support.lab import eventually

TAG = b'<script async fetchpriority="high" src="/_gateway/client.js"></script>'


@pytest.mark.parametrize("target", ["/api/a%2Fb%20c/%7e?x=%2f&y=a+b&y=[1]", "/api//x/./y?", "/api/%ff?%"])
async def test_the_target_arrives_as_it_was_written(lab, stand_in, target):
    await (await lab.start(stand_in)).client().get(target)
    assert stand_in.seen[-1].target == target


async def test_a_target_cannot_change_the_upstream_host(lab, stand_in):
    gateway = await lab.start(stand_in, upstream={"profile": "django"})
    await gateway.raw(b"GET //localhost:1/x HTTP/1.1\r\n\r\n")
    await gateway.raw(b"GET http://localhost:1/y HTTP/1.1\r\n\r\n")
    assert [request.target for request in stand_in.seen] == ["//localhost:1/x", "/y"]


async def test_a_byte_that_would_be_dropped_cannot_turn_a_public_path_into_the_admin(lab, stand_in):
    gateway = await lab.start(stand_in, upstream={"profile": "django"})
    await gateway.raw(b"GET /ad\xffmin/ HTTP/1.1\r\nCookie: sessionid=dead\r\n\r\n")
    assert not stand_in.heard("/admin/")


async def test_only_the_gateway_says_who_is_calling_and_where(lab, stand_in):
    gateway = await lab.start(stand_in, trusted_proxies=[])
    claims = ["X-Forwarded-For", "X_Forwarded_For", "Forwarded", "X-Forwarded-Proto", "SCRIPT_NAME", "X-Original-URL"]
    await gateway.client().get("/api/x", dict.fromkeys(claims, "forged") | {"Host": "cms.example.test"})
    headers = stand_in.seen[-1].headers
    assert "forged" not in headers.values()
    assert (headers["Host"], headers["X-Forwarded-For"]) == ("cms.example.test", "127.0.0.1")


async def test_one_caller_s_cookies_never_reach_the_next(lab, stand_in):
    gateway = await lab.start(stand_in)
    stand_in.answer("/api/cart", headers={"Set-Cookie": "cart=1; Path=/"})
    for _ in range(2):
        await gateway.client().get("/api/cart")
    assert "Cookie" not in stand_in.seen[-1].headers


async def test_compressed_bodies_cross_unchanged(lab, stand_in):
    gateway, packed = await lab.start(stand_in), gzip.compress(b"text " * 100)
    await gateway.client().send("POST", "/api/in", {"Content-Encoding": "gzip"}, data=packed)
    assert stand_in.seen[-1].body == packed
    stand_in.answer("/api/out", body=packed, headers={"Content-Encoding": "gzip"})
    assert (await gateway.client().send("GET", "/api/out", auto_decompress=False)).body == packed


async def test_bodies_stream_both_ways(lab, stand_in):
    async def echo(request):
        reply = web.StreamResponse()
        await reply.prepare(request)
        async for chunk in request.content.iter_any():
            await reply.write(chunk)
        return reply

    stand_in.overrides["/api/echo"] = echo
    gateway, echoed = await lab.start(stand_in), asyncio.Event()

    async def upload():
        yield b"first"
        await echoed.wait()
        yield b"second"

    async with asyncio.timeout(20), lab.http.post(f"{gateway.url}/api/echo", data=upload()) as reply:
        assert await reply.content.readany() == b"first"
        echoed.set()
        assert await reply.read() == b"second"


async def test_an_upload_that_waits_to_be_asked_for_is_asked_for(lab, stand_in):
    async with asyncio.timeout(20):
        await (await lab.start(stand_in)).client().send("POST", "/api/x", data=b"body", expect100=True)
    assert stand_in.seen[-1].body == b"body"


async def test_a_reply_that_is_cut_short_does_not_look_whole(lab, stand_in):
    async def cut(request):
        reply = web.StreamResponse()
        await reply.prepare(request)
        await reply.write(b"half")
        request.transport.close()
        return reply

    stand_in.overrides["/api/cut"] = cut
    assert not (await (await lab.start(stand_in)).raw(b"GET /api/cut HTTP/1.1\r\n\r\n")).endswith(b"0\r\n\r\n")


async def test_connections_to_the_cms_are_reused(lab, stand_in):
    ports = set()

    async def note_port(request):
        ports.add(request.transport.get_extra_info("peername")[1])
        return web.Response(text="x")

    stand_in.overrides["/api/x"] = note_port
    client = (await lab.start(stand_in)).client()
    for _ in range(20):
        await client.get("/api/x")
    assert len(ports) < 5


async def test_an_unreachable_cms_gives_502_with_a_plain_page(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    await stand_in.stop()
    for target, headers in (("/admin", PAGE), ("/", {})):
        result = await gateway.client().get(target, headers)
        assert (result.status, result.reason) == (502, "upstream_unavailable")
        assert "<h1>Site unavailable</h1>" in result.text and str(URL(stand_in.url).port) not in result.text
    assert {(await gateway.client().log_in(account)).status for _ in range(7)} == {502}
    assert len(gateway.events("upstream_unreachable")) == 1


async def test_the_script_is_added_to_admin_pages_and_the_cms_s_policy_stays(lab, cms):
    client = (await lab.start(cms)).client()
    through, direct = await client.get(cms.login_page, PAGE), await client.past_the_gateway().get(cms.login_page, PAGE)
    assert through.body.count(TAG) == 1 and len(through.body) == len(direct.body) + len(TAG)
    assert through.headers.get("Content-Security-Policy") == direct.headers.get("Content-Security-Policy")
    assert TAG not in (await client.get(cms.public_target, PAGE)).body


@pytest.mark.parametrize(
    ("path", "body", "headers"),
    [
        ("/api/page", "<html><head></head>", {}),
        ("/admin/fragment", "<div><script>1</script></div>", {}),
        ("/admin/download", "<html><head></head>", {"Content-Disposition": "attachment"}),
        ("/admin/data", '"<html><head></head>"', {"Content-Type": "application/json"}),
    ],
)
async def test_what_is_not_an_admin_page_gets_no_script(lab, stand_in, path, body, headers):
    stand_in.answer(path, body=body.encode(), headers={"Content-Type": "text/html"} | headers)
    assert (await (await lab.start(stand_in)).client().get(path, PAGE)).text == body


async def test_the_script_is_placed_across_chunks_and_not_in_a_comment(lab, stand_in):
    pieces = [b"<!doctype html><head><!-- <scr", b"ipt> --><meta charset=utf-8><scr", b"ipt src=a></script></head>"]

    async def dribble(request):
        reply = web.StreamResponse(headers={"Content-Type": "text/html", "ETag": '"1"'})
        await reply.prepare(request)
        for piece in pieces:
            await reply.write(piece)
            await asyncio.sleep(0.02)
        return reply

    stand_in.overrides["/admin/page"] = dribble
    result = await (await lab.start(stand_in)).client().get("/admin/page", PAGE)
    assert result.body == b"".join(pieces).replace(b"utf-8>", b"utf-8>" + TAG)
    assert result.headers["ETag"] == 'W/"1"'


async def test_the_script_is_served_and_revalidated(lab, stand_in):
    client = (await lab.start(stand_in)).client()
    entry = await client.get("/_gateway/client.js")
    assert entry.headers["Content-Type"].startswith("text/javascript")
    assert "max-age=0, stale-while-revalidate" in entry.headers["Cache-Control"]
    assert (await client.get("/_gateway/client.js", {"If-None-Match": entry.headers["ETag"]})).status == 304
    module = re.search(r'type="module" src="(.+?)"', (await client.get("/_gateway/verify", PAGE)).text)[1]
    assert "immutable" in (await client.get(module)).headers["Cache-Control"]
    assert (await client.get("/_gateway/static/x/../../../app.py")).reason == "not_found"


async def test_cookies_are_secure_under_an_https_public_url(lab, stand_in):
    gateway = await lab.start(stand_in, public_url="https://cms.example.test")
    cookies = (await gateway.client().log_in(await stand_in.new_account())).cookies
    assert all(cookies[name]["secure"] and cookies[name]["httponly"] for name in ("gateway_session", "gateway_device"))
    assert {request.headers["X-Forwarded-Proto"] for request in stand_in.seen} == {"https"}


async def test_a_caller_who_hangs_up_frees_the_connection_to_the_cms(lab, stand_in):
    ended = []

    async def endless(request):
        reply = web.StreamResponse()
        await reply.prepare(request)
        try:
            for _ in range(2000):
                await reply.write(b"data: x\n\n")
                await asyncio.sleep(0.02)
        except ConnectionError:
            ended.append(True)
        return reply

    stand_in.overrides["/api/events"] = endless
    async with lab.http.get(f"{(await lab.start(stand_in)).url}/api/events") as reply:
        await reply.content.readany()
        reply.close()
    assert await eventually(lambda: ended)
