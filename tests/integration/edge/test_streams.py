import asyncio

import aiohttp
import pytest
from aiohttp import web

from gateway.cms.loader import load_settings
from gateway.config.loader import gather
from tests.support.lab import MINUTE, eventually

SOCKETS = {"websocket_paths": ["/plugin/socket", "/api/socket"]}


@pytest.fixture
def closed(stand_in):
    """What the CMS saw end."""
    ended = []

    async def events(request):
        reply = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        await reply.prepare(request)
        await reply.write(b"data: first\n\n")
        await eventually(lambda: request.transport is None, 60)
        ended.append("events")
        return reply

    async def echo(request):
        socket = web.WebSocketResponse(protocols=["chat"], max_msg_size=0)
        await socket.prepare(request)
        async for message in socket:
            await (socket.send_str if message.type is web.WSMsgType.TEXT else socket.send_bytes)(message.data)
        ended.append(socket.close_code)
        return socket

    stand_in.overrides = {"/plugin/events": events, "/plugin/socket": echo, "/api/socket": echo, "/api/other": echo}
    return ended


def connect(client, target, **headers):
    headers |= {"Authorization": f"Bearer {client.token}"} if client.token else {}
    return client.http.ws_connect(client.url + target, headers=headers, protocols=["other", "chat"], max_msg_size=0)


async def test_a_websocket_carries_text_large_binaries_its_protocol_and_its_close_code(lab, stand_in, closed):
    async with connect((await lab.start(stand_in, upstream=SOCKETS)).client(), "/api/socket") as socket:
        await socket.send_str("é")
        await socket.send_bytes(b"x" * 6_000_000)
        assert (socket.protocol, await socket.receive_str(), len(await socket.receive_bytes())) == (
            "chat",
            "é",
            6_000_000,
        )
        await socket.close(code=4321)
    assert await eventually(lambda: closed) == [4321]


async def test_a_websocket_needs_a_listed_path_a_known_origin_and_in_the_admin_a_session(lab, stand_in, closed):
    gateway = await lab.start(stand_in, upstream=SOCKETS, allowed_origins="https://app.example.test")
    editor = await gateway.client().signed_in(await stand_in.new_account())
    for client, target, origin, status in (
        (editor, "/api/other", gateway.url, 403),
        (editor, "/plugin/socket", "https://evil.example.test", 403),
        (editor, "/api/socket", "null", 403),
        (gateway.client(), "/plugin/socket", gateway.url, 401),
    ):
        with pytest.raises(aiohttp.WSServerHandshakeError, match=str(status)):
            await connect(client, target, Origin=origin)
    for origin in (gateway.url, "https://app.example.test"):
        await (await connect(editor, "/plugin/socket", Origin=origin)).close()


@pytest.mark.parametrize("reason", ["session_replaced", "session_idle"])
async def test_both_kinds_of_stream_close_when_their_session_ends_on_any_replica(lab, stand_in, closed, reason):
    gateway, other, account = (
        await lab.start(stand_in, upstream=SOCKETS),
        await lab.start(stand_in),
        await stand_in.new_account(),
    )
    editor = await gateway.client().signed_in(account)
    headers = {"Authorization": f"Bearer {editor.token}"}
    async with (
        connect(editor, "/plugin/socket") as socket,
        lab.http.get(f"{gateway.url}/plugin/events", headers=headers) as stream,
    ):
        assert await asyncio.wait_for(stream.content.readany(), 5) == b"data: first\n\n"
        await asyncio.sleep(1.5)
        assert not closed

        lab.clock.advance(31 * MINUTE) if reason == "session_idle" else await other.client().signed_in(account)
        async with asyncio.timeout(5):
            farewell = await socket.receive()
            await asyncio.gather(stream.read(), return_exceptions=True)
            await eventually(lambda: len(closed) == 2)
        assert (farewell.data, farewell.extra) == (1008, reason)


async def test_a_silent_event_stream_is_let_go_when_its_caller_leaves(lab, stand_in, closed):
    editor = await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
    (await lab.http.get(f"{editor.url}/plugin/events", headers={"Authorization": f"Bearer {editor.token}"})).close()
    assert await eventually(lambda: closed) == ["events"]


async def test_a_stream_closes_even_when_renewals_have_pushed_out_its_token(lab, stand_in, closed):
    editor = await (await lab.start(stand_in, upstream=SOCKETS)).client().signed_in(await stand_in.new_account())
    async with connect(editor, "/plugin/socket") as socket:
        for _ in range(105):
            await stand_in.renew(editor)
        await stand_in.log_out(editor)
        assert (await socket.receive(5)).extra == "session_closed"


async def test_a_stream_from_report_mode_closes_at_the_switch(lab, stand_in, closed):
    gateway = await lab.start(stand_in, mode="report", upstream=SOCKETS)
    async with connect(gateway.client().copy(token="unknown"), "/plugin/socket") as socket:
        await gateway.running.reload(*load_settings(gather(lab.settings_file(stand_in, upstream=SOCKETS), {})))
        assert (await socket.receive(5)).data == 1008


async def test_a_redirected_handshake_is_not_followed_and_a_broken_one_is_a_plain_request(lab, stand_in, closed):
    gateway = await lab.start(stand_in, upstream=SOCKETS)
    stand_in.answer("/api/socket", 302, headers={"Location": "/plugin/socket"})
    with pytest.raises(aiohttp.WSServerHandshakeError, match="502"):
        await connect(gateway.client(), "/api/socket")
    assert not stand_in.heard("/plugin/socket")
    broken = {"Upgrade": "websocket", "Connection": "upgrade", "Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "é"}
    assert (await gateway.client().get("/api/socket", broken)).status == 302
