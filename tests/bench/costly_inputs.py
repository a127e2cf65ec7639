"""The costliest inputs known for each stated limit. Each is made for a size, so that it can be sent at a tenth too."""

import gzip
import json
from collections.abc import Callable
from dataclasses import dataclass, field

import brotli

from gateway.cms import replies
from gateway.cms.bodies import MOST_EDITOR_BYTES, MOST_UNAUTHENTICATED_BYTES
from gateway.cms.fields import MOST_FIELDS, MOST_PARSED_BYTES, MOST_VALUES
from gateway.cms.login import MOST_LOGIN_FIELDS
from gateway.proxy.headers import MOST_SEPARATORS
from gateway.proxy.reply import MOST_BUFFERED
from gateway.proxy.target import MOST_BYTES_IN_READINGS, MOST_PARAMETERS
from gateway.proxy.websocket import LARGEST_MESSAGE
from tests.support.any_cms import multipart

JSON, FORM = {"Content-Type": "application/json"}, {"Content-Type": "application/x-www-form-urlencoded"}
_TARGET, _HEADER, _MIB = 16 * 1024 - 100, 30 * 1024, 2**20
# Room for what surrounds the filling.
_STRANGERS, _EDITORS = MOST_UNAUTHENTICATED_BYTES - 200, MOST_PARSED_BYTES - 200
# Where a stranger's body is parsed for a password; where an editor's is; where a stranger names an account.
_PATHS = {
    "strapi": ("/admin/reset-password", "/admin/users/me", "/admin/forgot-password"),
    "wagtail": ("/admin/password_reset/confirm/a/set-password/", "/admin/account/", "/admin/password_reset/"),
    "django": ("/admin/login/", "/admin/password_change/", "/admin/login/"),
    "wordpress": ("/wp-json/wp/v2/users/1", "/wp-admin/profile.php", "/wp-login.php?action=lostpassword"),
}


@dataclass(frozen=True)
class Sent:
    target: str
    headers: dict = field(default_factory=dict)
    body: bytes = b""
    method: str = "POST"
    # What the CMS answers with.
    reply: dict | None = None
    # For a WebSocket.
    messages: list | None = None


@dataclass(frozen=True)
class Input:
    group: str
    name: str
    limit: int
    make: Callable[[int], Sent]
    by_editor: bool = False


def _fill(unit, size):
    return unit * (size // len(unit))


def _accents(size):
    return "a" + "\u0301" * (size // 4) + "\u0316" * (size // 4)


def _json(data):
    return json.dumps(data, ensure_ascii=False, separators=(",", ":")).encode()


def _fields(count, size):
    return b"&".join(b"f%d=%s" % (number, _fill(b"%", size // count - 8)) for number in range(count - 1))


def _in_chunks(size):
    return _fill(b"1\r\nx\r\n", size) + b"0\r\n\r\n"


def _targets(panel):
    yield "a repeated prefix", _TARGET, lambda n: Sent("/q%41" + _fill("/django-admin", n) + "/_util/login/")
    many = MOST_BYTES_IN_READINGS // 32 - 40
    yield "32 readings", many, lambda n: Sent("/q%41;x//./y\\z" + _fill("/a", n) + "/_util/login/")
    yield "too many readings", _TARGET, lambda n: Sent("/q%41;x//./y\\z" + _fill("/;", n))
    yield "a repeated REST prefix", _TARGET, lambda n: Sent(_fill("/wp-json/wp/v2/users", n))
    yield "slashes after a REST route", _TARGET, lambda n: Sent("/?rest_route=/wp/v2/users" + "/" * n + "a/b")
    yield "stray percent signs", _TARGET, lambda n: Sent(f"{panel}?" + "%" * n)
    yield "parameters", MOST_PARAMETERS - 1, lambda n: Sent(f"{panel}?" + "a.%41=%&" * n)


def _headers(panel, login):
    def sent(name, unit, target=panel):
        return lambda n: Sent(target, {name: unit * n, "Accept": "text/html"})

    most = MOST_SEPARATORS - 20
    yield "cookies", most, sent("Cookie", "wordpress_aaaaaaaa;")
    yield "equals signs in a cookie", most, sent("Cookie", "a b c d e f g h i=")
    yield "spaces in a cookie", _HEADER // 2, lambda n: Sent(panel, {"Cookie": "a " * n + "=b"})
    yield "names in Connection", most, lambda n: Sent(panel, {"Connection": ",".join(map(str, range(n)))})
    yield "trusted hops", most, lambda n: Sent(panel, {"X-Forwarded-For": "127.0.0.1,".ljust(20) * n + "127.0.0.1"})
    yield "a language", _HEADER // 3, sent("Accept-Language", "en-")
    yield "a user agent", _HEADER // 2, sent("User-Agent", "\u0085")
    yield "a device cookie", _HEADER // 4, lambda n: Sent(login, {"Cookie": "gateway_device=" + "W1tb" * n + ".e30.AA"})
    yield "all that the server takes", 120, lambda n: Sent(panel, {f"X-{i}": "a;" * 15_000 for i in range(n)})


def _bodies(path, size):
    yield "empty objects", MOST_VALUES // 2 - 2, lambda n: Sent(path, JSON, _json({"a": [{}] * n}))
    yield "long numbers", size, lambda n: Sent(path, JSON, _json({"a": [10**4000] * (n // 4002)}))
    yield "stray percent signs", size, lambda n: Sent(path, FORM, b"pass1=" + b"%" * n)
    yield "half escapes", size, lambda n: Sent(path, FORM, b"pass1=" + _fill(b"%g", n))
    yield "fields", size, lambda n: Sent(path, FORM, _fields(MOST_FIELDS * n // size, n))
    parts = min(MOST_FIELDS, size // 56)
    yield "parts", parts, lambda n: Sent(path, *multipart(*[(b"a", b"")] * n))
    files = min(MOST_FIELDS, size // 72)
    yield "files", files, lambda n: Sent(path, *multipart(*[(b"a", b"", b"&lt;")] * n))
    yield "a blank password", size, lambda n: Sent(path, FORM, b"action=update&pass1=" + b"+" * n)


def _strangers(cms, parsed, named):
    def name(path, key, make):
        return lambda n: Sent(path, JSON, _json({key: make(n), cms.password_field + "x" * (path == named): "x"}))

    yield from _bodies(parsed, _STRANGERS)
    yield (
        "accents in a reset",
        _STRANGERS,
        name(named, "user_login" if cms.profile == "wordpress" else "email", _accents),
    )
    yield "accents in a login", _STRANGERS, name(cms.login_path, cms.name_field, _accents)
    credentials = (cms.name_field.encode(), b"a"), (cms.password_field.encode(), b"a")

    def login(n):
        return Sent(cms.login_path, *multipart(*credentials, *((b"%x" % i, b"") for i in range(n))))

    yield "parts in a login", MOST_LOGIN_FIELDS - 2, login
    yield "too many parts in a login", _STRANGERS // 58, login
    yield "15 MiB of empty objects", 5 * _MIB, lambda n: Sent(parsed, JSON, b'{"a":[' + b"{}," * n + b"{}]}")
    keys = MOST_VALUES // 2
    yield (
        "unknown keys",
        keys,
        lambda n: Sent("/_gateway/api/second-factor/verify", JSON, _json({f"k{i}": 0 for i in range(n)})),
    )


def _streamed():
    cookie = {"Cookie": "wordpress_logged_in_x=1"}
    for size in (_MIB - 100, 16 * _MIB):
        yield f"{size / _MIB:.0f} MiB of empty fields", size, lambda n: Sent("/", FORM | cookie, b"&" * n)

    def parts(n):
        headers, body = multipart(*[(b"a", b"")] * (n // 56))
        return Sent("/", headers | cookie, body)

    yield "empty parts", 2 * _MIB, parts
    for kind, unit in (
        (FORM, b"&log=a"),
        (FORM, b"&" + b"%70" * 79),
        (JSON, b',"' + b"p" * 239),
        ({"Content-Type": "multipart/form-data; boundary=b"}, b";name=log" * 100 + b"\n"),
    ):
        yield (
            f"near a login's fields: `{unit[:9].decode()}`",
            2 * _MIB,
            lambda n, k=kind, u=unit: Sent("/", k, _fill(u, n)),
        )
    yield (
        "a form in chunks of one byte",
        _MIB,
        lambda n: Sent("/", FORM | {"Transfer-Encoding": "chunked"}, _in_chunks(n)),
    )
    yield "chunks of one byte", _MIB, lambda n: Sent("/", {"Transfer-Encoding": "chunked"}, _in_chunks(n))


def _editors(profile, form):
    def portrait(unit):
        return lambda n: Sent(form, *multipart((b"avatar", _fill(unit, n), b"a.png"), (b"action", b"update")))

    yield from _bodies(form, _EDITORS)
    yield "a portrait", MOST_EDITOR_BYTES - 300, portrait(b"x")
    yield "a portrait of near boundaries", MOST_EDITOR_BYTES - 300, portrait(b"\r\n--")
    if profile == "strapi":
        for unit in ("eyJ-", "://", "$argon2"):
            make = lambda n, unit=unit: Sent("/admin/users/batch-delete", JSON, _json({"ids": [_fill(unit, n)]}))  # noqa: E731
            yield f"an id of `{unit}`", _EDITORS, make


def _replies(profile, form):
    def answered(target, body, kind, method="POST", **headers):
        reply = {"body": body, "content_type": kind, "headers": headers}
        return Sent(target, {"Accept": "text/html"}, method=method, reply=reply)

    def page(pack, coding):
        start = b"<!doctype html><head></head>"
        return lambda n: answered(form, pack(start + bytes(n)), "text/html", "GET", **{"Content-Encoding": coding})

    yield "a page in gzip", 100 * _MIB, page(gzip.compress, "gzip")
    yield "a page in Brotli", 100 * _MIB, page(lambda data: brotli.compress(data, quality=4), "br")
    yield "a page of comments", 256 * 1024, lambda n: answered(form, _fill(b"<!---->", n), "text/html", "GET")
    if profile in ("strapi", "wordpress"):
        path, verb = ("/admin/users/1", "PUT") if profile == "strapi" else ("/wp-json/wp/v2/users", "POST")
        for name, limit, make in (
            ("empty objects", replies.MOST_VALUES // 2 - 2, lambda n: {"data": [{}] * n}),
            ("ids", MOST_VALUES, lambda n: {"data": {"id": list(range(n))}}),
            ("numbers", replies.MOST_VALUES - 4, lambda n: {"data": {"id": list(range(n))}, "id": [0]}),
            ("long numbers", replies.MOST_PARSED_BYTES - 99, lambda n: {"data": [10**4000] * (n // 4002)}),
            (
                "a long name",
                replies.MOST_PARSED_BYTES // 2 - 99,
                lambda n: {"data": {"email": _accents(n)}, "username": _accents(n)},
            ),
            ("all that is loaded", MOST_BUFFERED // 3 - 9, lambda n: {"data": [{}] * n}),
        ):
            yield name, limit, lambda n, make=make: answered(path, _json(make(n)), "application/json", verb)
    else:
        path = "/admin/users/edit/1/" if profile == "wagtail" else "/admin/auth/user/1/change/"
        for unit, limit in (
            (b"<a ", replies.MOST_MARKS),
            (b"<option>", replies.MOST_MARKS),
            (b"<input a>", replies.MOST_CONTROLS),
        ):
            yield f"tags `{unit.decode()}`", limit, lambda n, unit=unit: answered(path, unit * n, "text/html")


def _messages():
    yield "one message", LARGEST_MESSAGE - 8, lambda n: Sent("/api/socket", messages=["x" * n + "\U0001f600"])
    yield "small messages", 50_000, lambda n: Sent("/api/socket", messages=["x"] * n)


def inputs_for(cms):
    parsed, form, named = _PATHS[cms.profile]
    groups = [
        ("Target", _targets(form), False),
        ("Target", _targets(form), True),
        ("Headers", _headers(form, cms.login_path), False),
        ("A stranger's body", _strangers(cms, parsed, named), False),
        ("A body that streams", _streamed(), False),
        ("An editor's body", _editors(cms.profile, form), True),
        ("The CMS's reply", _replies(cms.profile, form), True),
        ("WebSocket", _messages(), False),
    ]
    return [Input(group, *each, by_editor) for group, inputs, by_editor in groups for each in inputs]
