"""Every spelling of a login or a credential that a real CMS was seen to accept, or to turn down, sent as raw bytes.

One rule: afterwards the client holds nothing that opens the admin, or the attempt was counted.
"""

import base64
import gzip
import json
import re
import zlib
from dataclasses import dataclass, field
from urllib.parse import quote

import pytest

from tests.support.cms import CSRF, PASSWORD
from tests.support.wordpress import HASH

JSON, FORM, MULTIPART = "application/json", "application/x-www-form-urlencoded", "multipart/form-data; boundary=b"
CREDENTIAL = re.compile(rb"eyJ[\w-]+\.[\w-]+\.[\w-]+|Set-Cookie: (sessionid=\w|wordpress_logged_in_\w+=\w)")


@dataclass
class Spelling:
    """Differs from the plain login in what is given. In texts, NAME and PASS stand for the account's."""

    target: str | None = None
    body: str | None = None
    type: str | None = None
    method: str = "POST"
    headers: dict = field(default_factory=dict)
    encode: object = str.encode
    name: object = str

    def __repr__(self):
        return ascii({key: value for key, value in vars(self).items() if value != vars(Spelling()).get(key)})


def parts(*fields):
    return (
        "".join(f"--b\r\nContent-Disposition: form-data; {head}\r\n\r\n{value}\r\n" for head, value in fields)
        + "--b--\r\n"
    )


def paths(*targets):
    return [Spelling(target) for target in targets]


def names(*changes):
    return [Spelling(name=change) for change in changes]


def inserted(*texts):
    return [lambda name, text=text: name[:2] + text + name[2:] for text in texts]


def brotli_stored(text):
    data = text.encode()
    return (((len(data) - 1) << 4) | 1 << 20).to_bytes(3, "little") + data + b"\x03"


def in_base64(text):
    return re.sub(r"<<(.*?)>>", lambda found: base64.b64encode(found[1].encode()).decode(), text).encode()


COMMON_NAMES = names(
    str.upper,
    lambda name: f" {name}",
    lambda name: f"{name}  ",
    lambda name: name.replace("e", "é", 1),
    lambda name: name.replace("e", "e\u0301", 1),
    lambda name: name.replace("e", "ｅ", 1),
    lambda name: name.replace("st", "ﬆ"),
    *inserted("\u200b", "\0", "\x01", "\xad", " ", "<b>", "%41", "&x;"),
)

STRAPI_LOGIN = Spelling("/admin/login", '{"email": "NAME", "password": "PASS"}', JSON)
STRAPI_FORM = "email=NAME&password=PASS"
STRAPI = [
    *paths("/ADMIN/LoGiN", "/admin/login/", "/admin/login?x=1", "/admin/login#x", "http://host/admin/login"),
    *paths(
        "/admin\\login#",
        "http://host/admin\\login",
        "/admin\\login",
        "//admin/login",
        "/admin//login",
        "/admin/%6cogin",
    ),
    *paths(
        "/admin%2flogin",
        "/admin/./login",
        "/admin/x/../login",
        "/admin/login;x",
        "/admin/login%20",
        "/admin/login.json",
    ),
    *(Spelling(method=method) for method in ("PUT", "PATCH", "GET")),
    Spelling(method="PUT", headers={"X-HTTP-Method-Override": "POST"}),
    Spelling(f"/admin/login?{STRAPI_FORM}", "{}"),
    Spelling("/admin/login?email=NAME", '{"password": "PASS"}'),
    Spelling("/admin/login?password=PASS", '{"email": "NAME"}'),
    *(
        Spelling("/admin/login?email=NAME", f'{{"email": {decoy}, "password": "PASS"}}')
        for decoy in ('""', "{}", '"x"')
    ),
    Spelling("/admin/login?[email]=NAME", '{"email": "", "password": "PASS"}'),
    *(Spelling(type=kind) for kind in ("APPLICATION/JSON", "application/vnd.api+json", "application/json-patch+json")),
    *(Spelling(type=kind) for kind in ("application/csp-report", "text/plain", "application/ld+json", "")),
    Spelling(body=STRAPI_FORM, type=FORM),
    Spelling(body=parts(('name="email"', "NAME"), ('name="password"', "PASS")), type=MULTIPART),
    Spelling(headers={"Content-Encoding": "gzip"}, encode=lambda text: gzip.compress(text.encode())),
    Spelling(headers={"Content-Encoding": "deflate"}, encode=lambda text: zlib.compress(text.encode())),
    Spelling(headers={"Content-Encoding": "br"}, encode=brotli_stored),
    Spelling(type=f"{JSON}; charset=iso-8859-1"),
    Spelling(encode=lambda text: text.encode("utf-8-sig")),
    Spelling(type=f"{JSON}; charset=utf-16", encode=lambda text: text.encode("utf-16")),
    Spelling(body='{"email": "decoy", "email": "NAME", "password": "PASS"}'),
    Spelling(body='{"\\u0065mail": "NAME", "password": "PASS"}'),
    Spelling(body='{"Email": "NAME", "password": "PASS"}'),
    Spelling(body="[email]=NAME&password=PASS", type=FORM),
    Spelling(body=f"email=decoy&{STRAPI_FORM}", type=FORM),
    Spelling(
        body=parts(('name="email"', "decoy"), ('name="email"', "NAME"), ('name="password"', "PASS")), type=MULTIPART
    ),
    Spelling(encode=lambda text: text.encode() + b" " * 1_100_000),
    *(
        Spelling(body=f'{{"email": "NAME", "password": {text}}}')
        for text in ('"PASS\\u0000PASS"', '"PASS "', '["PASS"]', "1")
    ),
    Spelling(headers={"Authorization": "Bearer null"}),
    *COMMON_NAMES,
]

WORDPRESS_LOGIN = Spelling("/wp-login.php", "log=NAME&pwd=PASS", FORM)
WORDPRESS = [
    *paths("/wp-login.php/x", "/wp-login.php/x.css", "//wp-login.php", "/./wp-login.php", "/wp-admin/../wp-login.php"),
    *paths("/wp-admin/%2e%2e/wp-login.php", "/wp-admin%2f..%2fwp-login.php", "/%77p-login.php", "/wp-login%2ephp"),
    *paths("http://host/wp-login.php", "/WP-LOGIN.PHP", "/wp-login.php;x", "/wp-login.php?key=x"),
    *paths("/wp-login.php?action=unknown", "/wp-login.php?action=entered_recovery_mode"),
    *(
        Spelling(f"/wp-login.php?action={action}", "action=login&log=NAME&pwd=PASS")
        for action in ("logout", "lostpassword")
    ),
    Spelling(body="action=lostpassword&+action=login&log=NAME&+pwd=PASS"),
    *(
        Spelling(body=f"log=NAME&pwd=PASS&{extra}=1")
        for extra in ("interim-login", "testcookie", "reauth", "redirect.to")
    ),
    *(Spelling(type=kind) for kind in (FORM.upper(), f"{FORM},x", f"{FORM} x", f"{FORM}; charset=utf-7", "text/plain")),
    *(
        Spelling(
            body=parts((f"name={quotes}log{quotes}", "NAME"), (f"name={quotes}pwd{quotes}", "PASS")), type=MULTIPART
        )
        for quotes in ('"', "'", "")
    ),
    # A part that only a parser content with bare line feeds finds.
    Spelling(
        body=parts(('name="log"', "NAME"), ('name="x"', '\n--b\nContent-Disposition: form-data; name="pwd"\n\nPASS')),
        type=MULTIPART,
    ),
    Spelling("/wp-login.php?log=NAME&pwd=PASS", ""),
    Spelling(method="PUT"),
    Spelling(body='{"log": "NAME", "pwd": "PASS"}', type=JSON),
    *(
        Spelling(body=f"{key}=NAME&pwd=PASS")
        for key in ("%6cog", "+log", "log%00x", "log=decoy&log", "LOG", "log+", "log[]")
    ),
    *(Spelling(body=f"log=NAME&{key}=PASS") for key in ("%70wd", "+pwd", "pwd%00x")),
    Spelling(body="log=NAME;pwd=PASS"),
    *paths("/wp-admin/index.php/wp-login.php", "/wp-login", "/wp-login.php/wp-json/x", "/wp-login.php?rest_route=/"),
    *names(lambda name: f"{name}£", lambda name: f"€{name[1:]}"),
    Spelling(body="log=NAME&pwd=+PASS+"),
    Spelling(encode=lambda text: text.encode() + b"&x=" + b"x" * 1_100_000),
    *COMMON_NAMES,
    *names(
        *(
            lambda name, at=at: name + at
            for at in ("@example.test", "@EXAMPLE.test", "@éxample.test", "@exa\u200bmple.test")
        )
    ),
]

DJANGO_LOGIN = Spelling("/admin/login/", "username=NAME&password=PASS", FORM)
DJANGO = [
    *paths(
        "/admin/%6cogin/", "/admin%2flogin%2f", "//admin/login/", "/admin/login", "/admin//login/", "/admin/./login/"
    ),
    *paths(
        "/admin/login/x", "/Admin/Login/", "/django-admin/login/", "/_util/login/", "//_util/login/", "/_util/%6cogin/"
    ),
    *(
        Spelling(body=parts(name, ('name="password"', "PASS")), type=MULTIPART, encode=in_base64)
        for name in (
            ('name="username"', "NAME"),
            ("name*=utf-8''username", "NAME"),
            ('name=" username "', "NAME"),
            ('name="username"\r\nContent-Transfer-Encoding: base64', "<<NAME>>"),
        )
    ),
    Spelling(
        body=parts(('name="+AHU-sername"', "NAME"), ('name="password"', "PASS")), type=f"{MULTIPART}; charset=utf-7"
    ),
    Spelling(body="username=decoy&username=NAME&password=PASS"),
    Spelling(method="PUT"),
    Spelling(body='{"username": "NAME", "password": "PASS"}', type=JSON),
    Spelling(type=f"{FORM}; charset=iso-8859-1"),
    Spelling(body="username=NAME&password=PASS+"),
    *COMMON_NAMES,
    *names(lambda name: f"{name}@example.test"),
    Spelling("/django-admin/login/", name=lambda name: name.replace("e", "ｅ", 1)),
]


def to_bytes(spelling, plain, account, address):
    content_type = plain.type if spelling.type is None else spelling.type
    body = plain.body if spelling.body is None else spelling.body
    name = spelling.name(account.name)
    in_body = json.dumps(name)[1:-1] if body.startswith("{") else name if body.startswith("--") else quote(name)
    data = spelling.encode(body.replace("NAME", in_body).replace("PASS", PASSWORD))
    target = (spelling.target or plain.target).replace("NAME", quote(name)).replace("PASS", PASSWORD)
    headers = {
        "X-Forwarded-For": address,
        "Cookie": f"csrftoken={CSRF}",
        "X-CSRFToken": CSRF,
        "Content-Length": len(data),
    }
    headers |= ({"Content-Type": content_type} if content_type else {}) | spelling.headers
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return f"{spelling.method} {target} HTTP/1.1\r\n{head}\r\n".encode() + data


def rows(name, plain, spellings, marks=()):
    return pytest.param(name, plain, spellings, marks=marks, id=name)


every_table = pytest.mark.parametrize(
    ("name", "plain", "spellings"),
    [
        rows("strapi", STRAPI_LOGIN, STRAPI, pytest.mark.system),
        rows("strapi_legacy", STRAPI_LOGIN, STRAPI, pytest.mark.system),
        rows("wordpress", WORDPRESS_LOGIN, WORDPRESS, pytest.mark.system),
        rows("wagtail", DJANGO_LOGIN, DJANGO),
    ],
)


@every_table
async def test_each_spelling_of_a_login_is_counted_or_gets_no_credential(lab, named_cms, plain, spellings, subtests):
    gateway, account = await lab.start(named_cms, lockout={"max_attempts": 1000}), await named_cms.new_account()
    assert CREDENTIAL.search(await gateway.raw(to_bytes(Spelling(), plain, account, "192.0.2.1")))
    for number, spelling in enumerate(spellings):
        with subtests.test(f"{number}: {spelling}"):
            before = len(gateway.events("login"))
            reply = await gateway.raw(to_bytes(spelling, plain, account, next(lab.addresses)))
            assert len(gateway.events("login")) == before + 1 or not CREDENTIAL.search(reply)
            assert not reply.startswith(b"HTTP/1.1 5")
    assert not gateway.events("undeclared_door"), "the CMS was asked a password that was not counted"


@every_table
async def test_no_spelling_gets_into_a_locked_account(lab, named_cms, plain, spellings, subtests):
    gateway, account = await lab.start(named_cms), await named_cms.new_account()
    await gateway.client().guess(account, 5)
    for number, spelling in enumerate(spellings):
        with subtests.test(f"{number}: {spelling}"):
            assert not CREDENTIAL.search(await gateway.raw(to_bytes(spelling, plain, account, next(lab.addresses))))


BEARERS = [
    *(
        b"Authorization: " + text
        for text in (b"Bearer DEAD", b"bEARER DEAD", b"Bearer   DEAD", b"Bearer\tDEAD", b"Bearer\xa0DEAD")
    ),
    *(
        b"Authorization: " + text
        for text in (b"  Bearer DEAD  ", b"DEAD", b"JWT DEAD", b'Bearer "DEAD"', b"Bearer DEAD x")
    ),
    *(b"Authorization: " + text for text in (b"Bearer DEAD=", b"Bearer\x85DEAD", b"Bearer\xc2\xa0DEAD")),
    b"Authorization: Bearer DEAD\r\nAuthorization: Bearer LIVE",
    b"Authorization: Bearer LIVE\r\nAuthorization: Bearer DEAD",
    b"Cookie: jwtToken=DEAD",
]


def cookies(*texts):
    return [b"Cookie: " + text for text in texts]


LOGGED_IN = f"wordpress_logged_in_{HASH}".encode()
WORDPRESS_COOKIES = cookies(
    *(name + b"=DEAD" for name in (LOGGED_IN, LOGGED_IN.upper(), b"%77" + LOGGED_IN[1:], b" \t" + LOGGED_IN)),
    *(LOGGED_IN.replace(b"_", other, 1) + b"=DEAD" for other in (b".", b" ", b"[")),
    *(LOGGED_IN + b"=" + value for value in (b'"DEAD"', b"PIPES", b"ESCAPED")),
    LOGGED_IN + b"=DEAD; " + LOGGED_IN + b"=LIVE",
    LOGGED_IN.replace(b"_", b".") + b"=DEAD; " + LOGGED_IN + b"=LIVE",
    LOGGED_IN.replace(b"_", b".") + b"=ESCAPED; " + LOGGED_IN + b"=LIVE",
)
DJANGO_COOKIES = cookies(
    *(b"sessionid=" + value for value in (b"DEAD", b'"DEAD"', b'"OCTAL"', b"ESCAPED")),
    *(name + b"=DEAD" for name in (b"SESSIONID", b"\xc2\xa0sessionid", b"\xa0sessionid", b"sess\xffionid")),
    b"sessionid = DEAD",
    b"sessionid=LIVE; sessionid=DEAD",
    b'sessionid=LIVE; sessionid="OCTAL"',
    b"sessionid=LIVE\r\nCookie: sessionid=DEAD",
    b"a=1, sessionid=DEAD",
)


@pytest.mark.parametrize(
    ("name", "targets", "spellings"),
    [
        rows(
            "strapi",
            ["/admin/users/me", "/ADMIN/users/me/", "/admin/users/me?access_token=DEAD"],
            BEARERS,
            pytest.mark.system,
        ),
        rows("strapi_legacy", ["/admin/users/me", "/Admin/Users/Me"], BEARERS, pytest.mark.system),
        rows(
            "wordpress",
            ["/?who", "/wp-admin/admin-ajax.php?who", "/wp-login.php?who"],
            WORDPRESS_COOKIES,
            pytest.mark.system,
        ),
        rows("wagtail", ["/admin/account/", "//admin/account/", "/%61dmin/account/"], DJANGO_COOKIES),
    ],
)
async def test_no_spelling_of_a_dead_credential_speaks_as_its_account(lab, named_cms, targets, spellings, subtests):
    gateway, account = await lab.start(named_cms), await named_cms.new_account()
    dead, _ = [await gateway.client().signed_in(account) for _ in range(2)]
    live = await gateway.client().signed_in(await named_cms.new_account())
    # No watcher runs, so the CMS itself would still take it.
    assert account.name in (await dead.past_the_gateway().get(targets[0])).text

    def credential(client):
        return client.token or client.cookies.get("sessionid") or client.cookies[LOGGED_IN.decode()]

    value = credential(dead)
    forms = {"DEAD": value, "LIVE": credential(live), "PIPES": value.replace("%7C", "|")}
    forms |= {"OCTAL": f"\\{ord(value[0]):03o}{value[1:]}", "ESCAPED": f"%{ord(value[0]):02x}{value[1:]}"}
    for target in targets:
        for spelling in spellings:
            request = b"GET " + target.encode() + b" HTTP/1.1\r\n" + spelling + b"\r\n\r\n"
            with subtests.test(repr(request)):
                reply = await gateway.raw(
                    re.sub("|".join(forms).encode(), lambda m: forms[m[0].decode()].encode(), request)
                )
                assert account.name.encode() not in reply


@pytest.mark.system
async def test_strapi_s_refresh_route_takes_no_dead_cookie_under_any_spelling(lab, strapi):
    gateway, account = await lab.start(strapi), await strapi.new_account()
    dead, live = [(await gateway.client().signed_in(account)).cookies["strapi_admin_refresh"] for _ in range(2)]
    for target in ("/admin/access-token", "/ADMIN/Access-Token/"):
        for values in ([dead], [f'"{dead}"'], [dead, live]):
            cookie = "; ".join(f"strapi_admin_refresh={value}" for value in values)
            assert (await gateway.client().send("POST", target, {"Cookie": cookie})).reason == "session_replaced"
