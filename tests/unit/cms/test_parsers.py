"""Seeded properties of the path, cookie, header and login parsers. Django's own parsers stand for the CMS's."""

import json
import posixpath
import re
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlencode

import pytest
from django.http.cookie import parse_cookie
from hypothesis import example, given, settings
from hypothesis import strategies as st
from multidict import CIMultiDict, CIMultiDictProxy

from gateway.cms.credential import BEARER, Credential
from gateway.cms.credentials import Carrier
from gateway.cms.fields import FieldReader, encode_fields
from gateway.cms.loader import load_settings
from gateway.cms.login import LoginRequest
from gateway.cms.names import likeness
from gateway.cms.route import RouteKind
from gateway.cms.router import Router
from gateway.config.document import Document
from gateway.proxy.cookies import set_cookies
from gateway.proxy.headers import from_caller
from gateway.proxy.target import Target, readings
from gateway.refusal import Refusal

thorough = settings(max_examples=400)
WP_COOKIE = "wordpress_logged_in_" + "a" * 32


def load(name):
    return load_settings(Document("test", Path(), {"upstream": {"url": "http://cms", "profile": name}}))


def glued(*pieces, most=10):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


def respelled(path):
    """The path with some of its letters escaped, and noise at its slashes and its end."""
    slashes = st.sampled_from(["/", "/", "/", "//", "/./", "/x/../", "/%2e/", "%2f", "\\", "/x/%2E%2E/", ";a/"])
    letters = [slashes if c == "/" else st.sampled_from([c] * 8 + [c.upper(), f"%{ord(c):02x}"]) for c in path]
    return st.tuples(*letters, glued("/", "/x", "/..", ";a", "?a", "%20", most=2)).map("".join)


@pytest.mark.parametrize(
    ("name", "path", "kind"),
    [
        ("strapi", "/admin/login", RouteKind.LOGIN),
        ("wagtail", "/admin/login/", RouteKind.LOGIN),
        ("wagtail", "/django-admin/auth/", RouteKind.GUARDED),
        ("wordpress", "/wp-login.php", RouteKind.LOGIN),
        ("wordpress", "/xmlrpc.php", RouteKind.MACHINE),
    ],
)
def test_whatever_a_server_could_read_as_a_route_is_that_route_or_refused(name, path, kind):
    settings, profile = load(name)
    router, form = Router(profile, settings), CIMultiDict({"Content-Type": "application/x-www-form-urlencoded"})

    @thorough
    @given(respelled(path))
    def check(raw):
        try:
            target = Target.parse(raw)
            route = router.classify("POST", target, form, b"pwd=x")
        except Refusal:
            return
        decoded = unquote(target.path)
        ending = "/" if decoded.endswith("/") else ""
        if path in (
            target.path,
            decoded,
            re.sub("^/+", "/", decoded),
            "/" + posixpath.normpath(decoded).strip("/") + ending,
        ):
            assert route.kind is kind

    check()


@thorough
@given(st.text() | glued("/", "..", "%", "%ff", "\udcff", "é", "http://h", "?", "\\", ";", " "))
def test_any_target_is_refused_or_sent_on_as_printable_ascii(raw):
    try:
        target = Target.parse(raw)
    except Refusal:
        return
    assert re.fullmatch("/[!-~]*", target.raw) and Target.parse(target.raw) == target
    assert all(reading.startswith("/") for reading in readings(target.path))


def php_cookies(header):
    pairs = (pair.lstrip(" \t").partition("=") for pair in header.split(";"))
    return dict(reversed([(re.sub(r"[ .\[]", "_", name), value) for name, _, value in pairs]))


@pytest.mark.parametrize(
    ("name", "cookie", "parse"), [("django", "sessionid", parse_cookie), ("wordpress", WP_COOKIE, php_cookies)]
)
def test_the_cms_finds_only_the_cookie_that_was_judged(name, cookie, parse):
    carrier = Carrier(load(name)[1], "")
    spellings = (cookie, cookie.replace("_", "."), cookie.replace("_", "[", 1), cookie[:3] + "\udcff" + cookie[3:])
    lines = glued(*spellings, f"{cookie}=dead", "=", "=dead", ";", "; ", ",", " ", "\t", "\xa0", "\u2003", '"', "a=1")

    @thorough
    @given(st.lists(lines, max_size=3), st.booleans())
    def check(values, live):
        headers = from_caller(CIMultiDictProxy(CIMultiDict([("Cookie", value) for value in values])))
        carrier.present_only(headers, [Credential(cookie, "live")] if live else [])
        arrives = ",".join(headers.getall("Cookie", ())).encode(errors="ignore").decode()
        assert (parse(arrives).get(cookie) or None) == ("live" if live else None)

    check()


@thorough
@given(
    st.lists(glued("Bearer", "bEARER", " ", "\t", "\xa0", "\udca0", "dead", "null", '"', "Basic"), max_size=3),
    st.booleans(),
)
def test_the_cms_finds_only_the_token_that_was_judged(values, live):
    headers = from_caller(CIMultiDictProxy(CIMultiDict([("authorization", value) for value in values])))
    STRAPI.presented(headers, Target.parse("/"))
    STRAPI.present_only(headers, [Credential(BEARER, "live")] if live else [])
    assert headers.getall("Authorization", []) == (["Bearer live"] if live else [])


STRAPI = Carrier(load("strapi")[1], "")


@thorough
@given(
    st.lists(
        st.tuples(
            glued("X", "x", "-", "_", "Forwarded", "For", "Proto", "Real", "IP", "Connection", most=5), st.text("x-, ")
        )
    )
)
def test_no_header_of_the_caller_s_arrives_as_a_forwarding_header(pairs):
    arriving = {name.upper().replace("-", "_") for name in from_caller(CIMultiDictProxy(CIMultiDict(pairs)))}
    assert not arriving & {"X_FORWARDED_FOR", "X_FORWARDED_PROTO", "FORWARDED", "X_REAL_IP", "CONNECTION"}


@thorough
@given(
    glued(
        "a",
        "=",
        ";",
        " ",
        "Max-Age=",
        "Expires=",
        "-1",
        "9" * 30,
        "Thu, 01 Jan ",
        "1970",
        "99999",
        " 00:00:00 GMT",
        '"',
    )
)
@example("Expires=Thu, 01 Jan 99999 00:00:00 GMT")
def test_any_set_cookie_header_can_be_read(value):
    (cookie,) = set_cookies(CIMultiDict({"Set-Cookie": f"a=b; {value}"}), 0)
    assert (cookie.name, cookie.value) == ("a", "b")


@pytest.mark.parametrize("name", ["strapi", "django", "wordpress"])
def test_a_login_is_refused_or_the_cms_reads_the_one_name_that_is_counted(name):
    profile = load(name)[1]
    rules = next(route.login for route in profile.routes if route.login)
    user, password = rules.name[0], rules.password
    keys = st.sampled_from([f" {user}", f"{user}\0", f"[{user}]", f"{user}[]", user.upper(), user, password, "next"])
    extras = st.lists(st.tuples(keys, st.text(max_size=4)), max_size=2)

    @thorough
    @given(st.text(max_size=8), extras, extras, st.sampled_from(["form", "json", "junk"]), st.binary(max_size=30))
    def check(typed, in_body, in_query, form, junk):
        pairs = [(user, typed), (password, "x"), *in_body]
        as_json = "{" + ",".join(f"{json.dumps(key)}:{json.dumps(value)}" for key, value in pairs) + "}"
        body = {"form": urlencode(pairs).encode(), "json": as_json.encode(), "junk": junk}[form]
        headers = CIMultiDict(
            {"Content-Type": "application/" + ("x-www-form-urlencoded" if form == "form" else "json")}
        )
        try:
            login = LoginRequest.parse(
                profile,
                rules,
                Target.parse(f"/login?{urlencode(in_query)}"),
                FieldReader().read(headers, body, profile.dialect),
            )
            sent = encode_fields(login.fields, profile.encoding, headers).decode()
        except Refusal as refusal:
            assert refusal.status == 400
            return
        arrives = json.loads(sent, object_pairs_hook=list) if name == "strapi" else parse_qsl(sent, True)
        arrives += parse_qsl(login.target.partition("?")[2], True)
        assert [value for key, value in arrives if user in key.lower()] == [login.name] == [typed]

    check()


@thorough
@given(st.text("abcxyz019@.-", min_size=1), st.data())
def test_case_accents_width_and_invisible_characters_do_not_change_the_likeness(name, data):
    def variants(letter):
        wide = chr(ord(letter) + 0xFEE0)
        return [letter, letter.upper(), wide, *(letter + extra for extra in "\u0301\u200b\u200d\xad\ufeff\u2060 ")]

    assert likeness("".join(data.draw(st.sampled_from(variants(letter))) for letter in name)) == name
