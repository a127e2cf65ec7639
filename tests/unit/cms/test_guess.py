"""Recognising a name and a password on a form that nobody declared."""

import json
from urllib.parse import parse_qs, urlencode

import pytest
from multidict import CIMultiDict

from gateway.cms.guess import GuessScanner, with_wrong_password
from gateway.cms.profile import Dialect
from tests.support.any_cms import multipart

FORM = {"Content-Type": "application/x-www-form-urlencoded"}
ENCODINGS = {
    "form": lambda fields: (FORM, urlencode(fields).encode()),
    "json": lambda fields: ({"Content-Type": "application/json"}, json.dumps({"variables": fields}).encode()),
    "multipart": lambda fields: multipart(*((name.encode(), value.encode()) for name, value in fields.items())),
}


def scanned(headers, body, size=4096, query=""):
    scanner = GuessScanner(CIMultiDict(headers), query, Dialect.PHP)
    for start in range(0, len(body), size):
        scanner.feed(body[start : start + size])
    scanner.feed(b"")
    return scanner.guess


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    ("name", "password"),
    [
        ("username", "password"),
        ("log", "pwd"),
        ("login", "password"),
        ("auth-username", "auth-password"),
        ("username-12", "user_password-12"),
        ("edd_user_login", "edd_user_pass"),
        ("login[email]", "login[password]"),
        ("userName", "Passwd"),
    ],
)
def test_a_login_s_fields_are_found_however_the_body_is_cut(encoding, name, password):
    headers, body = ENCODINGS[encoding]({"pad": "x" * 9000, name: " Zoë O'Hara ", password: 'a&b "c"', "next": "/"})
    for size in (1, 7, 4096, 2**20):
        guess = scanned(headers, body, size)
        assert (guess.names, guess.password, guess.is_muddled) == (("Zoë O'Hara",), 'a&b "c"', False)


@pytest.mark.parametrize(
    "fields",
    [
        {"post_password": "x", "user": "a"},
        {"email": "a@example.test", "password1": "x", "password2": "x"},
        {"username": "a", "new_password": "x", "confirm_password": "x"},
        {"user_login": "a", "wc_reset_password": "true"},
        {"query": '{ posts(where: {user: "a", password: "x"}) { id } }'},
        {"content": 'mutation { login(username: "a", password: "x") }'},
        {"username": "a", "password": ""},
        {"user": "a", "pass": "true"},
        {"error_log": "a", "site_password": "x"},
        {"password": "x", "login": "Log in"},
        {"comment": "username=a&password=x", "email": "a@example.test"},
    ],
)
@pytest.mark.parametrize("encoding", ["form", "json"])
def test_other_forms_are_no_guesses(encoding, fields):
    assert scanned(*ENCODINGS[encoding](fields)) is None


def test_the_name_may_be_in_the_query_and_the_password_in_the_body():
    assert scanned(FORM, b"password=x", query="username=a").names == ("a",)


@pytest.mark.parametrize(
    "padding", ["".join(f"&user={n}" for n in range(12)), "&log=a" * 1000, "&user=" + "a" * 30_000]
)
def test_fields_that_would_hide_the_true_ones_muddle_the_guess(padding):
    assert scanned(FORM, f"{padding}&username=admin&password=x".encode()).is_muddled


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_only_the_password_is_spoiled(encoding):
    headers, body = ENCODINGS[encoding]({"username": "secret", "password": "--secret", "note": "secret"})
    query, spoiled = with_wrong_password(CIMultiDict(headers), "a=1&pwd=secret", body, Dialect.PHP)
    wrong = scanned(headers, spoiled).password
    assert (spoiled, parse_qs(query)) == (body.replace(b"--secret", wrong.encode()), {"a": ["1"], "pwd": [wrong]})
    assert "secret" not in wrong


def test_a_login_inside_a_graphql_query_is_found_and_spoiled():
    headers, login = {"Content-Type": "application/json"}, 'login(input: {\nusername: "Zoë", password: "a\\"b"}) { id }'
    body = json.dumps({"query": f"mutation {{ {login} }}"}).encode()
    guess = scanned(headers, body, size=7)
    assert (guess.names, guess.password, guess.is_muddled) == (("Zoë",), 'a"b', False)
    _, spoiled = with_wrong_password(CIMultiDict(headers), "", body, Dialect.PHP)
    wrong = scanned(headers, spoiled).password
    assert json.loads(spoiled)["query"] == json.loads(body)["query"].replace('a\\"b', wrong)
    assert scanned(headers, json.dumps({"query": f"mutation {{ a: {login} b: {login} }}"}).encode()).is_muddled


JSON = '{"username": "admin", "password": "x"}'
PARTS, IN_PARTS = multipart((b"username", b"admin"), (b"password", b"x"))


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        ({"Content-Type": "text/plain"}, JSON.encode()),
        (FORM, JSON.encode()),
        ({}, JSON.encode("utf-16")),
        ({}, (" " * 20_000 + JSON.replace(":", " " * 20_000 + ":")).encode()),
        (FORM, b"{&username=admin" + b"+" * 20_000 + b"&password=x"),
        (FORM, b"{=" + b"a" * 17_000 + b"&username=admin&password=x"),
        (PARTS, JSON.replace("}", ', "x": "--"}').encode()),
        (FORM, b"username=admin&password%00" + b"a" * 5000 + b"=x"),
        (PARTS, IN_PARTS.replace(b'name="username"', b"name*=utf-8''username")),
        (PARTS, IN_PARTS.replace(b" name=", b" " * 500 + b"name=")),
    ],
    ids=range(10),
)
def test_a_login_is_found_in_encodings_that_no_browser_sends(headers, body):
    assert scanned(headers, body).names == ("admin",)


def test_many_names_and_no_password_are_no_guess():
    assert scanned({}, json.dumps({"all": [{"email": f"{n}@example.test"} for n in range(1100)]}).encode()) is None
