"""No one request keeps the others waiting, and no padding hides what a request is. Work is counted, never timed."""

import asyncio
import gzip
import html
import json
import unicodedata
from contextlib import AsyncExitStack, suppress

import aiohttp
import pytest

from gateway.cms import fields
from gateway.events import redaction
from gateway.proxy.websocket import LARGEST_MESSAGE
from tests.support.any_cms import multipart, run_any_cms
from tests.support.client import PAGE

KIB, MIB = 1024, 2**20
JSON, FORM = {"Content-Type": "application/json"}, {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture
async def site(lab):
    async with AsyncExitStack() as stack:

        async def start(profile, role=None, **settings):
            cms = await stack.enter_async_context(run_any_cms(profile))
            gateway = await lab.start(cms, passwords={"min_length": 12}, **settings)
            client = await gateway.client().signed_in(await cms.new_account(role)) if role else gateway.client()
            return gateway, cms, client

        yield start


def sizes_given_to(monkeypatch, owner, name, position=0):
    sizes, real = [], getattr(owner, name)

    def noting(*arguments, **options):
        sizes.append(len(arguments[position]))
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, noting)
    return sizes


async def in_chunks(body):
    for start in range(0, len(body), 50_000):
        yield body[start : start + 50_000]


async def test_a_name_of_thousands_of_accents_is_cut_before_it_is_normalised(site, monkeypatch):
    gateway, _, stranger = await site("strapi")
    sizes = sizes_given_to(monkeypatch, unicodedata, "normalize", 1)
    body = json.dumps({"email": "a" + "\u0301" * 15_000 + "\u0316" * 15_000}, ensure_ascii=False).encode()
    assert (await stranger.send("POST", "/admin/forgot-password", JSON, data=body)).status == 200
    assert 0 < max(sizes) <= 510 and await gateway.audit(event="password_reset_requested")


@pytest.mark.parametrize(
    ("profile", "role", "path"),
    [
        ("wordpress", None, "/wp-json/wp/v2/users/1"),
        ("wordpress", "member", "/wp-json/wp/v2/users/me"),
        ("wagtail", None, "/admin/password_reset/confirm/MQ/set-password/"),
        ("wagtail", None, "/admin/password_reset/"),
        ("strapi", None, "/admin/forgot-password"),
        ("strapi", None, "/_gateway/api/second-factor/verify"),
    ],
)
async def test_without_an_editor_s_session_a_body_over_64_kib_is_refused_unparsed(
    site, monkeypatch, profile, role, path
):
    _, cms, client = await site(profile, role)
    parsed = sizes_given_to(monkeypatch, fields, "_from_json")
    for body in (b'{"a":"' + b"x" * 64 * KIB + b'"}', b'{"a":[' + b"{}," * 5 * MIB + b"{}]}"):
        result = await client.send("POST", path, JSON, data=in_chunks(body))
        assert (result.status, result.reason) == (413, "too_large") and "64 KiB" in result.text
    assert not parsed and not cms.seen


@pytest.mark.parametrize("last", [b"", b"\xff"], ids=["well formed", "malformed at its end"])
@pytest.mark.parametrize(("role", "path"), [(None, "/wp-json/wp/v2/users/1"), ("admin", "/wp-admin/profile.php")])
async def test_a_form_that_several_steps_ask_about_is_parsed_once(site, monkeypatch, role, path, last):
    _, _, client = await site("wordpress", role)
    parsed = sizes_given_to(monkeypatch, fields, "_from_multipart")
    headers, body = multipart((b"action", b"update"), *[(b"a", b"")] * 1100, (b"z", last))
    await client.send("POST", path, headers, data=body)
    assert parsed == [len(body)]


async def test_of_a_file_name_full_of_entities_only_the_last_is_decoded(site, monkeypatch):
    _, _, stranger = await site("wordpress")
    sizes = sizes_given_to(monkeypatch, html, "unescape")
    headers, body = multipart((b"a", b"", b"&a" * 1900))
    assert (await stranger.send("POST", "/wp-json/wp/v2/users/1", headers, data=body)).status == 200
    assert max(sizes) == 2


async def test_a_long_path_with_many_readings_is_refused_and_one_with_few_is_judged(site):
    _, cms, stranger = await site("wagtail")
    middle = "/django-admin" * 1100
    assert (await stranger.send("POST", f"/q%41;x//./y\\z{middle}/_util/login/")).status == 414
    assert (await stranger.send("POST", f"/q%41{middle}/x/")).reason == "login_required"
    assert not cms.seen


async def test_an_id_that_looks_like_thousands_of_tokens_is_cut_before_it_is_redacted(site, monkeypatch):
    gateway, _, editor = await site("strapi", "admin")
    searched, real = [], redaction._TOKEN

    class Noting:
        def sub(self, replacement, text):
            searched.append(len(text))
            return real.sub(replacement, text)

    monkeypatch.setattr(redaction, "_TOKEN", Noting())
    assert (await editor.send("POST", "/admin/users/batch-delete", json={"ids": ["eyJ-" * 15_000]})).status == 200
    assert max(searched) < 100 and await gateway.audit(event="user_deleted")


@pytest.mark.parametrize(
    ("profile", "path", "name"),
    [("wagtail", "/admin/account/", b"password-new_password1"), ("wordpress", "/wp-admin/profile.php", b"pass1")],
)
async def test_an_editor_s_form_with_a_portrait_passes_whole_and_its_password_is_judged(site, profile, path, name):
    _, cms, editor = await site(profile, "editor")
    for password, reason in ((b"short", "password_refused"), (b"Long-enough-1234", None)):
        headers, body = multipart((b"avatar", b"\r\n-" * 2 * MIB, b"a.png"), (name, password), (b"action", b"update"))
        assert (await editor.send("POST", path, headers, data=in_chunks(body))).reason == reason
    assert [seen.body == body for seen in cms.seen] == [True]


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        (JSON, b'{"a":"' + b"x" * 256 * KIB + b'"}'),
        (JSON, b'{"a":[' + b"{}," * 5000 + b"{}]}"),
        (FORM, b"a&" * 2000),
        multipart((b"a", b"x" * 256 * KIB)),
        multipart(*[(b"a", b"")] * 2001),
    ],
    ids=["text", "values", "fields", "text in a part", "parts"],
)
async def test_an_editor_cannot_pad_a_password_past_the_check(site, headers, body):
    _, cms, editor = await site("wagtail", "editor")
    assert (await editor.send("POST", "/admin/account/", headers, data=body)).status == 413
    assert not cms.seen


def padded(kind, size):
    if kind == "multipart":
        fields = (b"password", b"short"), (b"rest.route", b"/wp/v2/users/me")
        return multipart((b"file", b"x" * size, b"a.txt"), *fields)
    padding = {"one field": b"a=" + b"x" * size, "many fields": b"a&" * (size // 2), "no UTF-8": b"a=%ff" + b"x" * size}
    return FORM, padding[kind] + b"&password=short&+rest%2eroute=/wp/v2/users/me"


@pytest.mark.parametrize("kind", ["one field", "many fields", "no UTF-8", "multipart"])
async def test_padding_does_not_hide_a_route_that_the_body_names(site, kind):
    _, cms, editor = await site("wordpress", "editor")
    for size in (8 * KIB, 500 * KIB, 2 * MIB):
        headers, body = padded(kind, size)
        for data in (body, in_chunks(body)):
            result = await editor.send("POST", "/", headers, data=data)
            # Forbidden by the password check: this CMS does not say whose password it is.
            assert result.reason in ("forbidden", "bad_request", "too_large")
    await asyncio.sleep(0.05)
    assert not any(b"/wp/v2" in seen.body for seen in cms.seen)


@pytest.mark.parametrize("coding", ["identity", "gzip"])
async def test_a_content_encoding_that_the_cms_ignores_does_not_hide_a_route_that_the_body_names(site, coding):
    _, cms, editor = await site("wordpress", "editor")
    headers, body = padded("one field", 1)
    assert (await editor.send("POST", "/", {**headers, "Content-Encoding": coding}, data=body)).reason == "bad_request"
    assert not cms.seen


async def test_padding_does_not_hide_a_login(site):
    _, cms, stranger = await site("wordpress")
    for size in (100 * KIB, 2 * MIB):
        result = await stranger.send("POST", "/wp-login.php", FORM, data=in_chunks(b"a=%s&log=a&pwd=b" % (b"x" * size)))
        assert result.status == 413
    assert not cms.seen


@pytest.mark.parametrize(("count", "status"), [(200, 200), (201, 413)])
async def test_a_login_may_have_200_fields(site, count, status):
    _, cms, stranger = await site("wordpress")
    form = {"log": "a", "pwd": "b"} | {f"f{number}": "" for number in range(count - 2)}
    assert (await stranger.send("POST", "/wp-login.php", data=form)).status == status
    assert len(cms.seen) == (status == 200)


async def test_padding_does_not_keep_a_write_out_of_the_audit_log(site):
    gateway, _, editor = await site("wordpress", "editor")
    for size in (300 * KIB, 2 * MIB):
        body = in_chunks(b"action=delete-post&a=" + b"x" * size)
        assert (
            await editor.send("POST", "/wp-admin/admin-ajax.php?action=get-attachment", FORM, data=body)
        ).status == 200
    assert len(await gateway.audit(event="write")) == 2


@pytest.mark.parametrize("role", [None, "member", "editor"])
async def test_large_uploads_and_public_posts_stream_through(site, role):
    _, cms, client = await site("wordpress", role)
    upload = multipart((b"file", b'name="rest_route"&rest_route=/wp/v2/users/1' * 50_000, b"a"), (b"action", b"save"))
    for path, (headers, body) in (
        ("/wp-json/wp/v2/media", upload),
        ("/wp-admin/admin-ajax.php", upload),
        ("/wp-admin/admin-ajax.php", (FORM, b"a=" + b"x" * 2 * MIB + b"&action=heartbeat")),
        ("/contact/", (FORM, b"a=%ff" + b"x" * 200 * KIB)),
    ):
        assert (await client.send("POST", path, headers, data=in_chunks(body))).status == 200
        assert cms.seen[-1].body == body


async def test_in_report_mode_a_padded_body_reaches_the_cms_as_it_came(site):
    _, cms, editor = await site("wordpress", "editor", mode="report")
    headers, body = padded("one field", 2 * MIB)
    assert (await editor.send("POST", "/", headers, data=in_chunks(body))).status == 200
    assert cms.seen[-1].body == body


async def test_a_request_on_which_a_pattern_is_given_up_is_refused(site, lab):
    route = {"path": "/api/x", "where": {"query.q": r"^(?=a)(a+)+\1$"}}
    (lab.folder / "own.yaml").write_text(json.dumps({"extends": "strapi", "routes": [route]}))
    _, cms, stranger = await site("strapi", upstream={"profile": "own.yaml"})
    reasons = [(await stranger.get(f"/api/x?q={text}")).reason for text in ("aa", "a" * 5000 + "b", "b" * 5000)]
    assert reasons == ["login_required", "too_large", None] and len(cms.seen) == 1


async def test_thousands_of_cookies_or_parameters_are_refused_and_a_full_jar_is_not(site):
    _, _, stranger = await site("wordpress")
    assert (await stranger.get("/", {"Cookie": "a;" * 1501})).status == 431
    assert (await stranger.get("/?" + "a&" * 2000)).status == 414
    assert (await stranger.get("/", {"Cookie": "; ".join(f"c{n}=a=1&b=2" for n in range(180))})).status == 200


async def test_a_page_that_unpacks_to_many_megabytes_gets_its_script_and_arrives_whole(site):
    _, cms, editor = await site("wagtail", "editor")
    page = gzip.compress(b"<!doctype html><head></head>" + bytes(5 * MIB))
    cms.reply = {"body": page, "content_type": "text/html", "headers": {"Content-Encoding": "gzip"}}
    body = (await editor.get("/admin/", PAGE)).body
    assert b"client.js" in body and body.count(0) == 5 * MIB


async def test_a_write_whose_reply_is_too_large_to_parse_passes_and_is_recorded(site):
    gateway, cms, editor = await site("strapi", "admin")
    cms.reply = {"body": b'{"data":[' + b"{}," * 30_000 + b"{}]}", "content_type": "application/json"}
    assert (await editor.send("POST", "/admin/webhooks", json={})).status == 200
    assert len(await gateway.audit(resource="webhook")) == 1


async def test_a_websocket_message_over_the_limit_closes_the_socket(site, lab):
    gateway, _, _ = await site("strapi", upstream={"websocket_paths": "/api/socket"})
    async with lab.http.ws_connect(f"{gateway.url}/api/socket", max_msg_size=0) as socket:
        await socket.send_str("é")
        assert await socket.receive_str() == "é"
        with suppress(ConnectionError):
            await socket.send_bytes(bytes(LARGEST_MESSAGE + 1))
        assert (await socket.receive()).type is not aiohttp.WSMsgType.BINARY
