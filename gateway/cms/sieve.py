"""Picks a few named fields out of a body of any size as it passes, so that no padding can hide them.

It keeps nothing else, and is as lenient as a CMS about the rest of a form.
"""

import re
from collections.abc import Collection
from functools import lru_cache

from multipart import MultipartSegment

from gateway.cms.fields import PHP_SURELY_READS, Fields, as_read, content_type_of
from gateway.cms.parts import Parts, is_file
from gateway.cms.profile import Dialect
from gateway.proxy.escapes import split_query
from gateway.proxy.headers import Headers
from gateway.proxy.limits import TooCostly

# With its name. Less than a body holds back, so that the CMS has no part of a field that is not judged yet.
LONGEST_FIELD = 8 * 1024
_MOST_FOUND = 16
# PHP drops the spaces before a name. With this many, the field is taken whatever its name, which keeps names short.
_MANY_SPACES = 32


class Sieve:
    """For a kind of body that has no fields."""

    def __init__(self, names: Collection[str], dialect: Dialect) -> None:
        self._names = frozenset(names)
        self._dialect = dialect
        # Under the names that the CMS reads.
        self.fields: Fields = []
        # How many of them the CMS reads for sure.
        self.sure = 0

    def feed(self, piece: bytes) -> None:
        """An empty piece ends the body."""

    def _keep(self, name: str, value: str, position: int) -> None:
        if len(self.fields) == _MOST_FOUND:
            raise TooCostly("a field that decides what this request is comes too often")
        self.fields.append((as_read(name, self._dialect), value))
        self.sure += self._dialect is not Dialect.PHP or position < PHP_SURELY_READS


def sieve_for(headers: Headers, names: Collection[str], dialect: Dialect) -> Sieve:
    content_type, _ = content_type_of(headers)
    # PHP ends the type at a comma or a space too.
    kind = content_type.replace(",", " ").partition(" ")[0]
    names = set(names) - {""}
    # Whatever its Content-Encoding says, which PHP and Django ignore.
    match kind if names else "":
        case "application/x-www-form-urlencoded":
            return _FormSieve(names, dialect)
        case "multipart/form-data":
            return _MultipartSieve(names, dialect, Parts(headers["Content-Type"]))
        # WordPress takes application/ld+json and its like for JSON too.
        case _ if names and "json" in headers.get("Content-Type", "").lower():
            return _JsonSieve(names, dialect)
    return Sieve(names, dialect)


class _FormSieve(Sieve):
    # What may be the start of a wanted field.
    _rest = b"&"
    # Fields in the pieces so far. PHP counts empty ones too.
    _before = 0

    def feed(self, piece: bytes) -> None:
        text = self._rest + (piece or b"&")
        for found in _form_fields(self._names, self._dialect).finditer(text):
            _require_short(len(found[0]))
            if found.end() < len(text):
                position = self._before + text.count(b"&", len(self._rest), found.start() + 1)
                self._keep(*split_query(found[0][1:].decode(errors="replace"))[0], position)
        self._before += piece.count(b"&")
        last = text.rfind(b"&")
        self._rest = text[last:] if last >= 0 and len(text) - last <= LONGEST_FIELD else b""


class _MultipartSieve(Sieve):
    def __init__(self, names: Collection[str], dialect: Dialect, parts: Parts) -> None:
        super().__init__(names, dialect)
        self._parts = parts
        self._name: str | None = None
        self._value = b""
        self._before = 0

    def feed(self, piece: bytes) -> None:
        for event in self._parts.feed(piece):
            if isinstance(event, MultipartSegment):
                name = as_read(event.name or "", self._dialect)
                stem = name.partition("[")[0] if self._dialect is Dialect.PHP else name
                is_wanted = not is_file(event, self._dialect) and not self._names.isdisjoint((name, stem))
                self._name, self._value = event.name if is_wanted else None, b""
            elif event is None:
                if self._name is not None:
                    self._keep(self._name, self._value.decode(errors="replace"), self._before)
                self._before += 1
            elif self._name is not None:
                self._value += event
                _require_short(len(self._value))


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
        return re.compile(
            rb"&(?:%s{%d}|%s*+(?:%s)(?=[=&\0\[]|%%00|%%5[bB]))[^&]*+" % (space, _MANY_SPACES, space, wanted)
        )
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
