"""Finds a name and a password in a request to a form that nobody declared, by what such fields are called.

It reads a body of any size as it passes, as leniently as a CMS might, and never refuses one.
"""

import json
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.cms.fields import as_read
from gateway.cms.profile import Dialect
from gateway.proxy.body import in_slices
from gateway.proxy.escapes import unquote
from gateway.proxy.headers import Headers

MOST_NAMES = 12
_MOST_FIELDS = 1000
_MOST_DECODED = 3000
_LONGEST_FIELD = 8 * 1024
_LONGEST_KEY = 80

# Of a field's name in lower case, with one underscore between its words and without a form's number.
_PASSWORD = re.compile(r"(?:.*_)?(?:user|login)?(?:pass(?:word|wd|phrase)?|pwd)")
_NO_LOGIN = re.compile(
    r"(?:.*_)?(?:new|confirm|repeat|retype|verify|old|current|reset|lost|forgot|post|smtp|db|ftp)_.*"
)
# The likeliest first.
_NAMES = tuple(
    re.compile(rf"(?:.*_)?(?:{words})")
    for words in ("user_?name|user_?login|login_?name|^log", "e_?mail(?:_?address)?|identifier", "login|user")
)
_JSON_START = re.compile(rb"^[\s\0\xef\xbb\xbf\xfe\xff]*+")
_MAY_BE_PASSWORD = re.compile(rb"(?i)pass|pwd|query|[%\\]")
_BUTTON = re.compile(r"(?i)(?:log|sign)[ _-]?(?:in|on)|submit|--.*")
# In the text of a GraphQL query.
_ARGUMENT = re.compile(r'\b(\w{1,40}+)[\s,]*+:[\s,]*+"((?:[^"\\]|\\.)*+)')


def _words(escape: bytes, *more: bytes) -> bytes:
    """One of which is in the name of any field of interest, however its letters are escaped."""

    def letter(byte: int) -> bytes:
        return b"(?:%c|%s(?:%02x|%02x))" % (byte, escape, byte, byte - 32)

    words = (b"pass", b"pwd", b"user", b"log", b"mail", b"ident", *more)
    return b"|".join(b"".join(map(letter, word)) for word in words)


def _from_form(raw: bytes) -> str:
    return unquote(raw.replace(b"+", b" ").decode(errors="replace"))


def _from_json(raw: bytes) -> str:
    with suppress(ValueError):
        return str(json.loads(b'"%s"' % raw)).encode(errors="replace").decode()
    return raw.decode(errors="replace")


class _Syntax(NamedTuple):
    # A field's name and its value.
    fields: re.Pattern[bytes]
    decode: Callable[[bytes], str]
    # What a CMS passes over, at a length that no form has by chance.
    padding: re.Pattern[bytes] = re.compile(rb"[ \t]{40,}+")


_FORM = _Syntax(
    re.compile(rb"(?i)&((?:\+|%%20| )*+(?=[^=&]{0,240}?(?:%s))[^=&]++)=([^&]*+)" % _words(b"%")),
    _from_form,
    re.compile(rb"(?:\+|%20){40,}+"),
)
_JSON = _Syntax(
    re.compile(
        rb'(?i)[{,]\s*+"(?=[^",{]{0,240}?(?:%s))([^",{]{1,480}+)"\s*+:\s*+"((?:[^"\\]|\\.)*+)'
        % _words(rb"\\u00", b"query")
    ),
    _from_json,
    re.compile(rb"\s{40,}+"),
)
_MULTIPART = _Syntax(
    re.compile(
        rb"""(?i)[;:]\s{0,40}+name\s{0,40}+(?:\*=[\w-]{0,20}+'[\w-]{0,20}+'|=\s{0,40}+["']?+) {0,999}+"""
        rb"""(?=[^"';\r\n]{0,80}?(?:pass|pwd|user|log|mail|ident))([^"';\r\n]{1,200}+)"""
        rb"""(?![^\n]{0,40}filename)[^\n]{0,999}+\n(?:[^\r\n][^\n]{0,999}+\n){0,16}+\s++([^\r\n]*+)"""
    ),
    lambda raw: raw.decode(errors="replace"),
)


@dataclass(frozen=True)
class Guess:
    # The likeliest first.
    names: tuple[str, ...] = field(repr=False)
    password: str = field(repr=False)
    # It has too many such fields, or too long ones, to tell whom it aims at.
    is_muddled: bool


class GuessScanner:
    def __init__(self, headers: Headers, query: str, dialect: Dialect) -> None:
        self._headers, self._dialect = headers, dialect
        # For each way of reading the body, what may be the start of a field.
        self._rests: dict[_Syntax, bytes] = {}
        self._has_begun = False
        self._names: dict[str, int] = {}
        self._password = ""
        self._is_muddled = False
        self._count = 0
        self.passwords = 0
        self._unread = bytearray()
        self._decoded = 0
        self.password_values: set[str] = set()
        self._scan(_FORM, b"&" + query.encode(), is_last=True)

    @property
    def guess(self) -> Guess | None:
        if not (self._password and (self._names or self._is_muddled)):
            return None
        return Guess(tuple(sorted(self._names, key=self._names.__getitem__)), self._password, self._is_muddled)

    async def read(self, body: bytes) -> None:
        async for piece in in_slices(body):
            self.feed(piece)
        self.feed(b"")

    def feed(self, piece: bytes) -> None:
        """An empty piece ends the body."""
        if self._is_muddled and self._password:
            return
        self._unread += piece
        # What is kept of the last piece is read again, so small ones are gathered first.
        if piece and len(self._unread) < _LONGEST_FIELD:
            return
        unread, self._unread = bytes(self._unread), bytearray()
        if not self._has_begun:
            self._has_begun = not _JSON_START.fullmatch(unread)
            self._rests = dict.fromkeys(_syntaxes_of(self._headers, unread), b"&") | self._rests
        for syntax, rest in self._rests.items():
            text = syntax.padding.sub(b" ", rest + (unread.replace(b"\0", b"") if syntax is _JSON else unread))
            self._rests[syntax] = text[max(self._scan(syntax, text, is_last=not piece), len(text) - _LONGEST_FIELD) :]

    def _scan(self, syntax: _Syntax, text: bytes, *, is_last: bool) -> int:
        """Returns where to go on from."""
        done = 0
        for found in syntax.fields.finditer(text):
            is_long = len(found[0]) > _LONGEST_FIELD
            if found.end() >= len(text) - 1 and not (is_last or is_long):
                return found.start()
            done, self._count = found.end(), self._count + 1
            self._is_muddled |= self._count >= _MOST_FIELDS
            if self._is_muddled and not _MAY_BE_PASSWORD.search(found[1]):
                continue
            if (decoded := self._decoded + 1) > _MOST_DECODED:
                self._password, self.passwords = self._password or "?", _MOST_FIELDS
                break
            self._decoded = decoded
            key, value = _key(syntax, found[1], self._dialect), "?" if is_long else syntax.decode(found[2])
            if key == "query" and syntax is _JSON:
                self._note_arguments(value)
            else:
                self._note(key, value, is_long=is_long)
        return done

    def _note_arguments(self, query: str) -> None:
        before = self.passwords
        for found in _arguments(query):
            self._count += 1
            self._note(found[1].lower(), _from_json(found[2].encode()), is_long=False)
        # One query can try many.
        self._is_muddled |= self.passwords > max(before, 1)

    def _note(self, key: str, value: str, *, is_long: bool) -> None:
        if _is_password(key):
            value = "" if value in ("true", "false") else value
            self.password_values.update(filter(None, [value]))
            self._password, self.passwords = value or self._password, self.passwords + bool(value)
        elif (rank := next((rank for rank, pattern in enumerate(_NAMES) if pattern.fullmatch(key)), None)) is not None:
            name = value.strip()
            if is_long or (name not in self._names and len(self._names) == MOST_NAMES):
                self._is_muddled = True
            elif name and not (key.endswith("login") and rank == len(_NAMES) - 1 and _BUTTON.fullmatch(name)):
                self._names.setdefault(name, rank)


def _syntaxes_of(headers: Headers, start: bytes) -> list[_Syntax]:
    """A view may read JSON whatever the body is said to be, in UTF-16 too."""
    kind = ",".join(headers.getall("Content-Type", ())).lower()
    is_json = "json" in kind or _JSON_START.sub(b"", start, count=1).startswith(b"{")
    fits = {_FORM: "x-www-form-urlencoded" in kind, _MULTIPART: "multipart/" in kind, _JSON: is_json}
    return [syntax for syntax, does in fits.items() if does]


def is_password_field(name: str) -> bool:
    return _is_password(_key(_MULTIPART, name.encode(), Dialect.PLAIN))


def may_be_in_query(query: str) -> bool:
    return _FORM.fields.search(b"&" + query.encode()) is not None


def with_wrong_password(headers: Headers, query: str, body: bytes, dialect: Dialect) -> tuple[str, bytes]:
    """The query and the body, byte for byte as they were but for each password."""
    wrong, content_type = secrets.token_hex(12).encode(), headers.get("Content-Type", "").encode(errors="replace")

    def spoil(syntax: _Syntax, text: bytes) -> bytes:
        def replace(found: re.Match[bytes]) -> bytes:
            # An empty part is followed by the next one's boundary.
            is_empty = not found[2] or (
                syntax is _MULTIPART and found[2].startswith(b"--") and found[2][2:] in content_type
            )
            key = _key(syntax, found[1], dialect)
            if key == "query" and syntax is _JSON and len(found[0]) <= _LONGEST_FIELD:
                return found[0].removesuffix(found[2]) + _with_wrong_arguments(found[2], wrong.decode())
            if is_empty or not _is_password(key):
                return found[0]
            return found[0].removesuffix(found[2]) + wrong

        return syntax.fields.sub(replace, b"&" + text)[1:]

    for syntax in _syntaxes_of(headers, body):
        body = spoil(syntax, body)
    return spoil(_FORM, query.encode()).decode(), body


def _arguments(query: str) -> list[re.Match[str]]:
    return list(_ARGUMENT.finditer(query)) if "mutation" in query and "pass" in query.lower() else []


def _with_wrong_arguments(raw: bytes, wrong: str) -> bytes:
    query = _from_json(raw)
    passwords = [found for found in _arguments(query) if _is_password(found[1].lower())]
    for found in reversed(passwords):
        query = query[: found.start(2)] + wrong + query[found.end(2) :]
    return json.dumps(query).encode()[1:-1] if passwords else raw


def _key(syntax: _Syntax, raw: bytes, dialect: Dialect) -> str:
    name = as_read(syntax.decode(raw[:_LONGEST_FIELD]), dialect)[-_LONGEST_KEY:]
    return re.sub(r"[^a-z0-9]+", "_", re.sub(r"-\d+$", "", name).lower()).strip("_")


def _is_password(key: str) -> bool:
    return bool(_PASSWORD.fullmatch(key)) and not _NO_LOGIN.fullmatch(key)
