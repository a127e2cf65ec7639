"""What each fuzzer does with its bytes. A Refusal is an answer; any other exception, or a broken promise, is a find."""

import json
import re
import warnings
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qsl

from multidict import CIMultiDict, CIMultiDictProxy

from gateway.cms.credentials import Carrier
from gateway.cms.fields import encode_fields, parse_fields, read_as, unique
from gateway.cms.loader import built_in_profiles, load_settings
from gateway.cms.message import Answer
from gateway.cms.names import likeness, looks_like_a_name
from gateway.cms.patterns import Pattern
from gateway.cms.profile import Dialect, Encoding
from gateway.cms.router import Router
from gateway.cms.sieve import sieve_for
from gateway.config.document import Document
from gateway.events.redaction import redact, redact_text
from gateway.proxy.cookies import set_cookies
from gateway.proxy.escapes import split_query
from gateway.proxy.headers import from_caller
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target, readings
from gateway.refusal import Refusal

_TYPES = ("application/json", "application/x-www-form-urlencoded", "multipart/form-data; boundary=B")
_BODIES = [
    *rb'{"a_b": {"data": "id": [ ] } , \u0061 \ud800 1e999 NaN true & = %00 %ff + a_b a.b action= rest_route='.split(),
    *(b'--B\r\nContent-Disposition: form-data; name="a_b"', b'; filename="a"', b"\r\n\r\n", b"\r\n", b"\r\n--B--\r\n"),
]
WORDS = {
    "path": b"/admin /login /wp-login.php /wp-json/wp/v2/users/ /django-admin /../ /./ // %2f %2e ; ?action= http://".split(),
    "cookie": [
        *(
            b"sessionid=",
            b"wordpress_logged_in_" + b"a" * 32,
            b"strapi_admin_refresh=",
            b"; ",
            b",",
            b"\n",
            b"\xc2\xa0",
        ),
        *(b"; Max-Age=", b"; Expires=Thu, 01 Jan 1970 00:00:00 GMT", b" +0100", b"9" * 12),
    ],
    "field": _BODIES,
    "selector": [*_BODIES, b"<input name=a value=", b"<select>", b"<option selected ", b"<!--", b"&#x", b"[" * 200],
    "redaction": [*_BODIES, *b'eyJ . $2a$ $argon2id$ :// @ "password": "name": "value":'.split()],
    "pattern": rb"(?i) (?m) (?s) (?a) (?: (?= (?! (?<= (?> (?(1) ) *+ +? {1,2} [^ ] \w \W \s \d \b \B \1 | $ ^".split(),
}


def _load(name):
    settings, profile = load_settings(Document("fuzz", Path(), {"upstream": {"url": "http://cms", "profile": name}}))
    return profile, Router(profile, settings), Carrier(profile, "")


_SITES = [_load(name) for name in built_in_profiles()]


def _choice(data, among):
    return among[data[0] % len(among) if data else 0], data[1:]


def _text(data):
    """As aiohttp hands over a target or a header."""
    return data.decode(errors="surrogateescape")


def path(data):
    (_, router, _), data = _choice(data, _SITES)
    method, data = _choice(data, ("GET", "POST", "PUT"))
    with suppress(Refusal):
        target = Target.parse(_text(data))
        assert re.fullmatch("/[!-~]*", target.raw) and Target.parse(target.raw) == target
        assert all(reading.startswith("/") for reading in readings(target.path))
        assert split_query(target.query) == parse_qsl(target.query, keep_blank_values=True)
        assert "token" not in dict(split_query(target.without("token").query))
        target.below("/admin")
        router.write(method, target, CIMultiDict(), b"", by_editor=True)
        router.classify(method, target, CIMultiDict(), b"")


def cookie(data):
    (_, _, carrier), data = _choice(data, _SITES)
    lines = _text(data).split("\n")
    set_cookies(CIMultiDict(("Set-Cookie", line) for line in lines), 0)
    headers = from_caller(CIMultiDictProxy(CIMultiDict(("Cookie", line) for line in lines)))
    with suppress(Refusal):
        carrier.present_only(headers, [])
        # Nothing is left, even for a parser that splits at commas and spaces too.
        for text in headers.getall("Cookie", ()):
            for reading in (text, re.sub(r"[\s,]+(?=[^\s,=;]+=)", ";", text)):
                assert not carrier.presented(CIMultiDict({"Cookie": reading}), Target.parse("/"))


def field(data):
    kind, data = _choice(data, _TYPES)
    dialect, data = _choice(data, list(Dialect))
    size, body = _choice(data, (1, 3, 7, 4096))
    headers, sifted = CIMultiDict({"Content-Type": kind}), None
    with suppress(Refusal):
        sieve = sieve_for(headers, ["a_b"], dialect)
        for start in range(0, len(body), size):
            sieve.feed(body[start : start + size])
        sieve.feed(b"")
        sifted = [each for each in sieve.fields if each[0] == "a_b"]
    with suppress(Refusal):
        fields = parse_fields(headers, body, dialect)
        assert sifted in (None, [each for each in read_as(fields, dialect) if each[0] == "a_b"])
        for encoding in Encoding:
            written = encode_fields(unique(fields), encoding, headers)
            assert parse_fields(headers, written) == fields


def selector(data):
    (profile, router, _), data = _choice(data, _SITES)
    kind, data = _choice(data, _TYPES)
    query, _, body = data.partition(b"\n")
    headers = CIMultiDict({"Content-Type": kind, "Cookie": "wordpress_logged_in_=1"})
    with suppress(Refusal):
        target = Target.parse("/" + _text(query))
        question = router.question("POST", target, headers, body)
        question.reply = Answer(Reply(200, headers, body))
        for name in ("param.a_b", "body.data.id", "method", "path.2", "reply.body.data.id", "reply.input.a"):
            with suppress(Refusal):
                for value in question.select(name):
                    likeness(value), looks_like_a_name(value)
        for rule in profile.writes:
            with suppress(Refusal):
                question.pick(rule.id)
        router.classify("POST", target, headers, body)


def redaction(data):
    value = text = data.decode(errors="replace")
    with suppress(ValueError, RecursionError):
        value = json.loads(text)
    json.dumps(redact(value), allow_nan=False)
    if "hunter2" not in text:
        assert "hunter2" not in redact_text(f"{text} eyJa.hunter2.c")
        assert "hunter2" not in json.dumps(redact([value, {"password": "hunter2"}, json.dumps({"token": "hunter2"})]))


def pattern(data):
    source, _, text = data[:60].decode(errors="ignore").partition("\n")
    with warnings.catch_warnings(action="ignore"):
        try:
            plain = re.compile(source)
        except (re.error, OverflowError, ValueError):
            return
        bounded = Pattern(source)
    with suppress(Refusal):
        found = bounded._in_time(text[:8], whole=False)
        if bounded._is_quick(text[:8]):
            expected = plain.search(text[:8])
            assert (found and found.span()) == (expected and expected.span()), (source, text[:8])
