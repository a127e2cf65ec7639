"""What the gateway has no reason to change arrives unchanged. The CMS here is a bare socket, so nothing is tidied."""

import asyncio
import gzip
import re
import zlib
from pathlib import Path
from types import SimpleNamespace

import brotli
import pytest
from aiohttp import ClientTimeout, web

from gateway.proxy import reads
from tests.support.client import PAGE
from tests.support.lab import eventually
from tests.support.process import serve

TAG = '<script async fetchpriority="high" src="/_gateway/client.js"></script>'
EMPTY = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"


@pytest.fixture
async def wire(lab):
    """`cms.script(reader, writer, number)` answers the numberth request of a connection; False closes it."""
    cms = SimpleNamespace(upstream={"profile": "django"}, heads=[], reply=EMPTY, script=None)

    async def serve_connection(reader, writer):
        try:
            for number in range(100):
                cms.heads.append(await reader.readuntil(b"\r\n\r\n"))
                if cms.script and not await cms.script(reader, writer, number):
                    break
                writer.write(cms.reply)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        writer.close()

    server = await asyncio.start_server(serve_connection, "127.0.0.1", 0, limit=2**20)
    cms.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    yield await lab.start(cms), cms
    server.close()


def header_lines(message, *left_out):
    lines = message.partition(b"\r\n\r\n")[0].split(b"\r\n")[1:]
    return [line.lower() for line in lines if not line.lower().startswith(left_out)]


async def test_repeated_and_large_headers_keep_their_order_and_hop_by_hop_ones_go(wire):
    gateway, cms = wire
    lines = [b"X-A: 1", b"X-B: 2", b"x-a: 3", b"Cookie: a=" + b"c" * 32766, b"Cookie: b=2", "X-C: é".encode()]
    hops = b"\r\nConnection: X-Hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=5\r\nProxy-Authorization: x\r\n"
    answer = [b"Set-Cookie: a=1", b"X-B: " + b"b" * 32768, b"set-cookie: b=2", b"Date: today", b"Content-Length: 2"]
    cms.reply = b"HTTP/1.1 299 Odd Reason\r\n" + b"\r\n".join(answer) + hops + b"\r\nhi"
    reply = await gateway.raw(
        b"GET /x HTTP/1.1\r\n" + b"\r\n".join(lines) + hops.replace(b"X-Hop\r", b"X-Hop, close\r") + b"\r\n"
    )

    assert header_lines(cms.heads[0], b"x-forwarded", b"x-re", b"host") == [line.lower() for line in lines]
    assert header_lines(reply, b"x-request-id", b"connection: close") == [line.lower() for line in answer]
    assert reply.startswith(b"HTTP/1.1 299 Odd Reason\r\n") and reply.endswith(b"\r\n\r\nhi")


@pytest.mark.parametrize(
    ("request_line", "status", "lines", "body"),
    [
        (b"HEAD /x", b"200 OK", [b"Content-Length: 1234"], b""),
        (b"DELETE /x", b"204 No Content", [], b""),
        (b"GET /x", b"304 Not Modified", [b'ETag: "1"'], b""),
        (b"GET /x", b"206 Partial Content", [b"Content-Range: bytes 2-3/9", b"Content-Length: 2"], b"cd"),
        (
            b"GET /admin/login/",
            b"206 Partial Content",
            [b"Content-Type: text/html", b"Content-Length: 13"],
            b"<head></head>",
        ),
    ],
)
async def test_replies_with_no_body_or_a_part_of_one(wire, request_line, status, lines, body):
    gateway, cms = wire
    cms.reply = b"\r\n".join([b"HTTP/1.1 " + status, *lines, b"", body])
    head, _, received = (await gateway.raw(request_line + b" HTTP/1.1\r\nRange: bytes=2-3\r\n\r\n")).partition(
        b"\r\n\r\n"
    )
    assert b"Range: bytes=2-3" in cms.heads[0] and b"Transfer-Encoding" not in head
    assert (
        head.startswith(b"HTTP/1.1 " + status)
        and received == body
        and all(line.lower() in head.lower() for line in lines)
    )


@pytest.mark.parametrize("method", ["GET", "POST", "PUT", "DELETE"])
async def test_a_connection_closed_just_as_it_is_reused_causes_no_502_and_no_double_submit(wire, method):
    gateway, cms = wire

    async def close_at_the_second_request(_reader, _writer, number):
        await asyncio.sleep(0.02)
        return number == 0

    cms.script = close_at_the_second_request
    await asyncio.gather(*(gateway.client().get("/warm") for _ in range(3)))
    assert (await gateway.client().send(method, "/x")).status == 200
    assert method == "GET" or len(cms.heads) == 4


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
async def test_a_write_that_the_cms_drops_is_not_sent_again(wire, method):
    gateway, cms = wire
    cms.script = lambda *_: asyncio.sleep(0, False)
    assert ((await gateway.client().send(method, "/x")).status, len(cms.heads)) == (502, 1)


async def test_reads_share_a_connection_but_never_get_what_the_cms_sent_unasked(wire):
    gateway, cms = wire
    numbers, writers = [], []

    async def script(_reader, writer, number):
        numbers.append(number)
        writers.append(writer)
        writer.write(b"HTTP/1.1 103 Early Hints\r\n\r\n")
        return True

    cms.script, client = script, gateway.client()
    assert [(await client.get("/page")).status for _ in range(2)] == [200, 200]
    writers[-1].write(b"HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\nprivate")
    await asyncio.sleep(0.1)
    assert ((await client.get("/page")).text, numbers) == ("", [0, 1, 0])


async def test_an_idle_connection_to_the_cms_is_closed_by_the_gateway(wire):
    gateway, cms = wire
    readers = []
    cms.script = lambda reader, *_: asyncio.sleep(0, readers.append(reader) or True)
    await gateway.client().get("/page")
    await eventually(readers[0].at_eof)


@pytest.mark.parametrize(("method", "status"), [("HEAD", b"200"), ("GET", b"204"), ("GET", b"304")])
async def test_a_body_that_comes_late_where_none_is_allowed_is_not_the_next_caller_s_reply(wire, method, status):
    gateway, cms = wire
    late = b"HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\nprivate"

    async def script(reader, writer, _number):
        if b" /file " not in cms.heads[-1]:
            return True
        writer.write(b"HTTP/1.1 %s X\r\nContent-Length: %d\r\n\r\n" % (status, len(late)))
        await reader.readuntil(b"\r\n\r\n")
        writer.write(late)
        return False

    cms.script = script
    await gateway.client().send(method, "/file")
    assert (await gateway.client().get("/page")).text == ""


async def test_an_interim_reply_does_not_lift_the_limit_on_silence(wire, monkeypatch):
    gateway, cms = wire
    monkeypatch.setattr(reads, "TIMEOUTS", ClientTimeout(sock_read=1))

    async def hint_and_stall(reader, writer, _number):
        await asyncio.sleep(0.9)
        writer.write(b"HTTP/1.1 103 Early Hints\r\n\r\n")
        await reader.read()

    cms.script = hint_and_stall
    assert (await gateway.raw(b"GET /page HTTP/1.1\r\n\r\n")).startswith(b"HTTP/1.1 504")


@pytest.mark.parametrize("start", [b"", b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf"])
async def test_a_cms_that_falls_silent_is_not_waited_for_without_end(wire, monkeypatch, start):
    gateway, cms = wire
    monkeypatch.setattr(reads, "TIMEOUTS", ClientTimeout(sock_read=0.1))

    async def stall(reader, writer, _number):
        writer.write(start)
        await reader.read()

    cms.script = stall
    reply = await gateway.raw(b"GET /page HTTP/1.1\r\n\r\n")
    assert reply.endswith(b"\r\n\r\nhalf") if start else reply.startswith(b"HTTP/1.1 504")


async def test_callers_who_share_connections_each_get_their_own_reply(wire):
    gateway, cms = wire
    cms.reply = b""

    async def echo_in_two_parts(_reader, writer, _number):
        path = cms.heads[-1].split()[1]
        writer.write(b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: %d\r\n\r\n" % len(path))
        await asyncio.sleep(path[-1] % 3 / 1000)
        writer.write(path)
        return True

    async def browse(caller):
        for path in (f"/{caller}/{number}" for number in range(20)):
            assert (await gateway.client().get(path)).text == path

    cms.script = echo_in_two_parts
    await asyncio.gather(*map(browse, range(8)))


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (b"299 Odd\r\nX-A: 1\r\nContent-Length: 2\r\nx-a: 2\r\n\r\nhi", b"299 odd|x-a: 1|content-length: 2|x-a: 2"),
        (b"200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n", b"200 ok|content-length: 2"),
        (b"200 O\x01K\r\nContent-Length: 2\r\n\r\nhi", b"200 ok|content-length: 2"),
    ],
)
async def test_replies_on_a_connection_that_stays_open_are_framed_and_gain_only_a_date(wire, answer, expected):
    gateway, cms = wire
    cms.reply = b"HTTP/1.1 " + answer
    reader, writer = await asyncio.open_connection("127.0.0.1", int(gateway.url.rpartition(":")[2]))
    writer.write(b"GET /x HTTP/1.1\r\nHost: x\r\n\r\n" * 2)
    for _ in range(2):
        reply = await asyncio.wait_for(reader.readuntil(b"\r\n\r\nhi"), 10)
        status = reply.partition(b"\r\n")[0].lower().removeprefix(b"http/1.1 ")
        assert b"|".join([status, *header_lines(reply, b"x-request-id", b"date")]) == expected and b"\nDate: " in reply
    writer.close()


@pytest.mark.parametrize("hangs_up", [False, True])
async def test_an_early_reply_to_an_upload_gets_through(wire, hangs_up):
    gateway, cms = wire

    async def refuse(reader, writer, _number):
        await reader.readexactly(1_000_000)
        writer.write(b"HTTP/1.1 413 Too Large\r\nContent-Length: 7\r\n\r\ntoo big")
        await asyncio.sleep(0 if hangs_up else 1)

    async def upload():
        for _ in range(4000):
            yield b"x" * 65536

    cms.script = refuse
    for _ in range(5):
        result = await gateway.client().send("POST", "/upload", data=upload())
        assert (result.status, result.body) == (413, b"too big")


async def test_a_request_id_goes_to_the_cms_the_caller_and_the_log_and_only_a_trusted_proxy_chooses_it(lab, stand_in):
    given = {"X-Request-Id": "chosen-by-the-peer"}
    for trusted, kept in ((["127.0.0.1"], True), ([], False)):
        gateway = await lab.start(stand_in, trusted_proxies=trusted, log_requests=True)
        result = await gateway.client().send("POST", "/admin/login", given, json={"email": "a", "password": "x"})
        seen = [
            stand_in.seen[-1].headers["X-Request-Id"],
            *(gateway.events(kind)[0]["request_id"] for kind in ("login_failed", "request")),
        ]
        assert seen == [result.headers["X-Request-Id"]] * 3 and (seen[0] == given["X-Request-Id"]) is kept


CODINGS = {
    "identity": (bytes, bytes),
    "gzip": (gzip.compress, gzip.decompress),
    "deflate": (zlib.compress, zlib.decompress),
    "br": (brotli.compress, brotli.decompress),
}


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("charset", ["utf-8", "windows-1252", "shift_jis", "utf-16", "utf-16be"])
@pytest.mark.parametrize("chunked", [False, True])
async def test_the_script_goes_into_any_page_and_its_length_and_validators_stay_true(wire, coding, charset, chunked):
    gateway, cms = wire
    page = f"<!doctype html><head><title>{'表示' if charset == 'shift_jis' else 'été'}</title></head><body>{'§' * 5000}"
    pack, unpack = CODINGS[coding]
    body = pack(page.encode(charset))
    head = (
        f'HTTP/1.1 200 OK\r\nContent-Type: text/html; charset={charset}\r\nContent-Encoding: {coding}\r\nETag: "1"\r\n'
    )
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(body[at : at + 37]), body[at : at + 37]) for at in range(0, len(body), 37))
    framed = (
        b"Transfer-Encoding: chunked\r\n\r\n%s0\r\n\r\n" % chunks
        if chunked
        else b"Content-Length: %d\r\n\r\n%s" % (len(body), body)
    )
    cms.reply = head.encode() + framed

    asked = PAGE | {"Accept-Encoding": "gzip, zstd, br"}
    result = await gateway.client().send("GET", "/admin/login/", asked, auto_decompress=False)
    assert unpack(result.body).decode(charset) == page.replace("</head>", f"{TAG}</head>")
    assert (result.headers["ETag"], int(result.headers.get("Content-Length", len(result.body)))) == (
        'W/"1"',
        len(result.body),
    )
    assert b"Accept-Encoding: gzip, br\r\n" in cms.heads[0]


async def test_head_and_304_agree_with_the_page_that_has_the_script(wire):
    gateway, cms = wire
    cms.reply = b'HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: 9\r\nETag: "1"\r\n\r\n'
    result = await gateway.client().send("HEAD", "/admin/login/")
    assert (result.headers["ETag"], result.headers.get("Content-Length")) == ('W/"1"', None)
    cms.reply = b'HTTP/1.1 304 Not Modified\r\nETag: "1"\r\n\r\n'
    assert (await gateway.client().get("/admin/login/", {"If-None-Match": 'W/"1"'})).headers["ETag"] == 'W/"1"'


async def test_a_page_in_two_gzip_members_arrives_whole_and_a_cut_one_does_not_look_whole(wire):
    gateway, cms = wire
    body = gzip.compress(b"<html><head></head>first ") + gzip.compress(b"second")
    head = b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Encoding: gzip\r\nContent-Length: %d\r\n\r\n"
    cms.reply = head % len(body) + body
    assert (await gateway.client().get("/admin/login/")).text.endswith(f"{TAG}</head>first second")
    cms.reply = head % (len(body) - 12) + body[:-12]
    assert not (await gateway.raw(b"GET /admin/login/ HTTP/1.1\r\n\r\n")).endswith(b"0\r\n\r\n")


async def test_an_old_client_learns_where_a_reply_ends_and_a_control_byte_is_no_500(wire):
    gateway, cms = wire
    cms.reply = b"HTTP/1.1 200 OK\r\nX-A: a\x01b\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n"
    reader, writer = await asyncio.open_connection("127.0.0.1", int(gateway.url.rpartition(":")[2]))
    writer.write(b"GET /x HTTP/1.0\r\nHost: x\r\nConnection: keep-alive\r\n\r\n")
    reply = await asyncio.wait_for(reader.read(), 10)
    writer.close()
    assert b"X-A: ab\r\n" in reply and reply.endswith(b"\r\n\r\nhi")


def peak_memory(process):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads a process's memory from /proc")
async def test_a_gibibyte_each_way_to_a_slow_reader_adds_under_30_mib(lab, stand_in):
    gateway, chunk = await serve(lab, stand_in), b"x" * 2**20

    async def source():
        for _ in range(1024):
            yield chunk

    async def count(stream):
        await asyncio.sleep(1.5)
        return sum([len(piece) async for piece in stream.iter_any()])

    async def sink(request):
        return web.Response(text=str(await count(request.content)))

    stand_in.overrides = {"/api/up": sink, "/api/down": lambda _: asyncio.sleep(0, web.Response(body=source()))}
    await gateway.client().get("/api/warm")
    before = peak_memory(gateway.process)
    assert (await gateway.client().send("POST", "/api/up", data=source())).text == str(2**30)
    async with lab.http.get(f"{gateway.url}/api/down") as reply:
        assert await count(reply.content) == 2**30
    print(f"{(peak_memory(gateway.process) - before) / 2**20:.1f} MiB")
    assert peak_memory(gateway.process) - before < 30 * 2**20
