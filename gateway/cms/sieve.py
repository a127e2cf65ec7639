"""Picks a few named fields out of a body of any size as it passes, so that no padding can hide them.

It keeps nothing else, and is as lenient as a CMS about the rest of a form.
"""

import re
from collections.abc import Collection
from functools import lru_cache

from multipart import MultipartError, MultipartSegment, PushMultipartParser

from gateway.cms.fields import Fields, as_read, content_type_of
from gateway.cms.profile import Dialect
from gateway.proxy.escapes import split_query
from gateway.proxy.headers import Headers
from gateway.proxy.limits import TooCostly
from gateway.refusal import Reason, Refusal

# With its name. Less than a body holds back, so that the CMS has no part of a field that is not judged yet.
LONGEST_FIELD = 8 * 1024
_MOST_FOUND = 16
# PHP drops the spaces before a name. With this many, the field is taken whatever its name, which keeps names short.
_MANY_SPACES = 32
_PART = re.compile(r'form-data; ?name=("[^"\\]*"|[\w.-]+)(; ?filename=".*)?', re.IGNORECASE)


class Sieve:
    """For a kind of body that has no fields."""

    def __init__(self, names: Collection[str], dialect: Dialect) -> None:
        self._names = frozenset(names)
        self._dialect = dialect
        # Under the names that the CMS reads.
        self.fields: Fields = []

    def feed(self, piece: bytes) -> None:
        """An empty piece ends the body."""

    def _keep(self, name: str, value: str) -> None:
        if len(self.fields) == _MOST_FOUND:
            raise TooCostly("a field that decides what this request is comes too often")
        self.fields.append((as_read(name, self._dialect), value))


def sieve_for(headers: Headers, names: Collection[str], dialect: Dialect) -> Sieve:
    content_type, options = content_type_of(headers)
    # PHP ends the type at a comma or a space too.
    kind = content_type.replace(",", " ").partition(" ")[0]
    names = set(names) - {""}
    # Whatever its Content-Encoding says, which PHP and Django ignore.
    match kind if names else "":
        case "application/x-www-form-urlencoded":
            return _FormSieve(names, dialect)
        case "multipart/form-data":
            return _MultipartSieve(names, dialect, options.get("boundary", ""))
        case "application/json":
            return _JsonSieve(names, dialect)
    return Sieve(names, dialect)


class _FormSieve(Sieve):
    # What may be the start of a wanted field.
    _rest = b"&"

    def feed(self, piece: bytes) -> None:
        text = self._rest + (piece or b"&")
        for found in _form_fields(self._names, self._dialect).finditer(text):
            _require_short(len(found[0]))
            if found.end() < len(text):
                self._keep(*split_query(found[0][1:].decode(errors="replace"))[0])
        last = text.rfind(b"&")
        self._rest = text[last:] if last >= 0 and len(text) - last <= LONGEST_FIELD else b""


class _MultipartSieve(Sieve):
    def __init__(self, names: Collection[str], dialect: Dialect, boundary: str) -> None:
        super().__init__(names, dialect)
        try:
            self._parser = PushMultipartParser(boundary)
        except MultipartError:
            raise _unusual() from None
        # PHP starts a part after a bare line feed too, where the parser sees only more of the last one.
        self._bare_delimiter = re.compile(
            re.escape(b"\n--" + boundary.encode()) + rb"(?<!\r.{%d})" % (len(boundary.encode()) + 3), re.DOTALL
        )
        self._overlap = len(boundary.encode()) + 4
        self._tail = b""
        self._name: str | None = None
        self._value = b""

    def feed(self, piece: bytes) -> None:
        text = self._tail + piece
        if self._bare_delimiter.search(text, int(len(self._tail) == self._overlap)):
            raise _unusual()
        self._tail = text[-self._overlap :]
        if self._parser.closed or not text:
            return
        try:
            for event in self._parser.parse(piece):
                if isinstance(event, MultipartSegment):
                    self._name, self._value = self._wanted(event), b""
                elif self._name is not None and event is not None:
                    self._value += event
                    _require_short(len(self._value))
                elif self._name is not None:
                    self._keep(self._name, self._value.decode(errors="replace"))
        except MultipartError:
            raise _unusual() from None

    def _wanted(self, part: MultipartSegment) -> str | None:
        dispositions = [value for name, value in part.headerlist if name == "Content-Disposition"]
        if len(dispositions) != 1 or not _PART.fullmatch(dispositions[0]):
            raise _unusual()
        name = (part.name or "").strip()
        if part.filename or as_read(name, self._dialect) not in self._names:
            return None
        if (part.header("Content-Transfer-Encoding") or "").lower() not in ("", "7bit", "8bit", "binary"):
            raise _unusual()
        return name


class _JsonSieve(Sieve):
    """Without parsing it all, there is no telling what a key belongs to. So any of the names is refused."""

    _tail = b""

    def feed(self, piece: bytes) -> None:
        text = self._tail + piece
        if _json_keys(self._names).search(text):
            raise TooCostly("the body is too large for a field in it that decides what this request is")
        self._tail = text[-LONGEST_FIELD:]


@lru_cache(maxsize=64)
def _form_fields(names: frozenset[str], dialect: Dialect) -> re.Pattern[bytes]:
    def spellings(byte: int) -> bytes:
        alike = b"_ .[" if byte == ord("_") and dialect is Dialect.PHP else bytes([byte])
        plain = re.escape(alike + b"+" * (b" " in alike))
        return b"(?:[%s]|%%(?i:%s))" % (plain, b"|".join(b"%02x" % each for each in alike))

    wanted = b"|".join(b"".join(map(spellings, name.encode())) for name in sorted(names))
    if dialect is Dialect.PHP:
        space = spellings(ord(" "))
        return re.compile(rb"&(?:%s{%d}|%s*+(?:%s)(?=[=&\0]|%%00))[^&]*+" % (space, _MANY_SPACES, space, wanted))
    return re.compile(rb"&(?:%s)(?=[=&])[^&]*+" % wanted)


@lru_cache(maxsize=64)
def _json_keys(names: frozenset[str]) -> re.Pattern[bytes]:
    def spellings(letter: str) -> bytes:
        units = letter.encode("utf-16-be").hex(" ", 2).encode().split()
        return rb"(?:\\?%s|%s)" % (re.escape(letter.encode()), b"".join(rb"\\u(?i:%s)" % unit for unit in units))

    wanted = b"|".join(b"".join(map(spellings, name)) for name in sorted(names))
    return re.compile(rb'"(?:%s)"[\s:]' % wanted)


def _require_short(size: int) -> None:
    if size > LONGEST_FIELD:
        raise TooCostly(f"a field that decides what this request is may take {LONGEST_FIELD // 1024} KiB")


def _unusual() -> Refusal:
    return Refusal(Reason.BAD_REQUEST, "a part of the form is written in an unusual way")
