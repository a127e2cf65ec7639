"""Reads the fields of a body, refusing whatever two parsers might read differently, and writes them back."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any
from urllib.parse import urlencode

from multipart import MultipartSegment, parse_options_header

from gateway.cms.parts import Parts, is_file
from gateway.cms.profile import Dialect, Encoding
from gateway.proxy.escapes import split_query
from gateway.proxy.headers import Headers
from gateway.proxy.limits import TooCostly
from gateway.refusal import Reason, Refusal

Fields = list[tuple[str, Any]]

MOST_DEPTH = 32
# Whoever sent it. See bodies.py for the smaller limit of a stranger, and for forms with files.
MOST_PARSED_BYTES = 128 * 1024
MOST_FIELDS = 2000
MOST_VALUES = 5000
_LONGEST_CONTENT_TYPE = 2048
# PHP drops the fields beyond its max_input_vars, which is 1,000 unless a site has raised it.
PHP_SURELY_READS = 1000


def parse_fields(headers: Headers, body: bytes, dialect: Dialect = Dialect.PLAIN) -> Fields:
    """In their order, repeats included. Files are left out."""
    if not body:
        return []
    if "Content-Encoding" in headers:
        raise _unreadable("a compressed body is not accepted here")
    if len(headers.getall("Content-Type", ())) != 1:
        raise _unreadable("the body needs one Content-Type")
    if len(body) > MOST_PARSED_BYTES:
        raise TooCostly(f"the fields here may take {MOST_PARSED_BYTES // 1024} KiB, and must be well formed")
    content_type, options = content_type_of(headers)
    if headers["Content-Type"].lower().count("charset") > ("charset" in options) or "*=" in headers["Content-Type"]:
        raise _unreadable("the Content-Type is written in an unusual way")
    _require_utf8(options.get("charset"))
    try:
        match content_type:
            case "application/json":
                return _from_json(body)
            case "application/x-www-form-urlencoded":
                return parse_query(body.decode())
            case "multipart/form-data":
                return _from_multipart(body, Parts(headers["Content-Type"]), dialect)
    except (ValueError, RecursionError):
        raise _unreadable("the body is malformed") from None
    raise _unreadable("the body must be JSON or a form")


class FieldReader:
    """For one request. Several steps ask about its body, and no other request is served while it is parsed."""

    _asked: tuple[object, ...] = ()
    # A refusal is kept as its arguments: once raised, it would hold on to the whole request.
    _answer: Fields | Callable[[], Refusal]

    def read(self, headers: Headers, body: bytes, dialect: Dialect) -> Fields:
        """Under the names that the CMS reads. The result is shared, so it must never be changed."""
        asked = body, headers.getall("Content-Type", ()), "Content-Encoding" in headers, dialect
        if asked != self._asked:
            try:
                self._answer = read_as(parse_fields(headers, body, dialect), dialect)
            except TooCostly as refusal:
                self._answer = partial(TooCostly, refusal.cause or "", refusal.status)
            except Refusal as refusal:
                self._answer = partial(Refusal, refusal.reason, refusal.cause, status=refusal.status)
            self._asked = asked
        if not isinstance(self._answer, list):
            raise self._answer()
        return self._answer


def content_type_of(headers: Headers) -> tuple[str, dict[str, str]]:
    if len(value := headers.get("Content-Type", "")) > _LONGEST_CONTENT_TYPE:
        raise TooCostly("the Content-Type is too long", 431)
    content_type, options = parse_options_header(value)
    return content_type, options


def count_values(text: bytes) -> int:
    """No fewer than JSON has, at a small part of the cost of parsing it."""
    return len(text) - len(text.translate(None, b",[{"))


def parse_query(query: str) -> Fields:
    if query.count("&") >= MOST_FIELDS:
        raise _too_many_fields()
    try:
        return list(split_query(query, "strict"))
    except ValueError:
        raise _unreadable("the fields are malformed") from None


def as_read(name: str, dialect: Dialect) -> str:
    """The name of a field or a cookie, as the CMS's language hands it to the CMS."""
    if dialect is Dialect.PLAIN:
        return name
    head, bracket, rest = name.partition("\0")[0].lstrip(" ").partition("[")
    if "]" not in rest:
        head, bracket, rest = head + bracket + rest, "", ""
    return head.replace(" ", "_").replace(".", "_").replace("[", "_") + bracket + rest


def read_as(fields: Fields, dialect: Dialect) -> Fields:
    return [(as_read(name, dialect), value) for name, value in fields]


def unique(fields: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for name, value in fields:
        if name in result:
            raise _unreadable("a field is given twice")
        result[name] = value
    return result


def with_lists(fields: Fields) -> dict[str, Any]:
    """As `unique`, but a name that ends in `[]` may repeat."""
    lists: dict[str, list[Any]] = {}
    for name, value in fields:
        if name.endswith("[]"):
            lists.setdefault(name, []).append(value)
    return unique((name, value) for name, value in fields if name not in lists) | lists


def values_at(fields: Fields, dotted: str) -> list[str]:
    """As text. Lists on the way are passed through, and what is no plain value is left out.

    A `*` picks the keys of an object that are set.
    """
    first, *rest = dotted.split(".")
    found = _flat([value for key, value in fields if key == first])
    for name in rest:
        if name == "*":
            found = (key for value in found if type(value) is dict for key, is_set in value.items() if is_set)
        else:
            found = _flat([value[name] for value in found if type(value) is dict and name in value])
    if len(values := list(islice(found, MOST_VALUES + 1))) > MOST_VALUES:
        raise TooCostly(f"a field may have {MOST_VALUES} values")
    return [_as_text(value) for value in values if value is not None and type(value) is not dict]


def _flat(values: list[Any]) -> Iterator[Any]:
    waiting = values[::-1]
    while waiting:
        if type(value := waiting.pop()) is list:
            waiting += value[::-1]
        else:
            yield value


def _as_text(value: object) -> str:
    return str(value) if type(value) in (str, int) else json.dumps(value)


def encode_fields(fields: dict[str, Any], encoding: Encoding, headers: Headers) -> bytes:
    """The body, with `headers` changed to describe it."""
    headers.popall("Content-Encoding", None)
    if encoding is Encoding.JSON:
        headers["Content-Type"] = "application/json"
        return json.dumps(fields, ensure_ascii=False).encode()
    pairs = [
        (name, each)
        for name, value in fields.items()
        for each in (value if name.endswith("[]") and isinstance(value, list) else [value])
    ]
    if not all(isinstance(value, str) for _, value in pairs):
        raise _unreadable("a form's fields must be text")
    headers["Content-Type"] = "application/x-www-form-urlencoded"
    return urlencode(pairs).encode()


def _from_json(body: bytes) -> Fields:
    text = body.decode("utf-8-sig")
    if not text.lstrip().startswith("{"):
        raise _unreadable("the body must be a JSON object")
    if count_values(body) > MOST_VALUES:
        raise TooCostly(f"the JSON may have {MOST_VALUES} commas and opening brackets")
    data = json.loads(text, object_pairs_hook=unique)
    if _is_deeper(data, MOST_DEPTH):
        raise _unreadable(f"the JSON is nested more than {MOST_DEPTH} deep")
    # Fails on NaN and on half a surrogate pair, which could not be sent on as they were read.
    json.dumps(data, allow_nan=False, ensure_ascii=False).encode()
    return list(data.items())


def _is_deeper(value: object, limit: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return inner is not None and (limit == 0 or any(_is_deeper(item, limit - 1) for item in inner))


def _from_multipart(body: bytes, parts: Parts, dialect: Dialect) -> Fields:
    fields: Fields = []
    name, value, count, options = None, bytearray(), 0, 0
    for piece in chain(parts.feed(body), parts.feed(b"")):
        if isinstance(piece, MultipartSegment):
            count += 1
            options += sum(1 + text.count(";") for _, text in piece.headerlist)
            if count > MOST_FIELDS or options > 4 * MOST_FIELDS:
                raise _too_many_fields()
            if not piece.filename:
                _require_utf8(piece.charset)
            name, value = None if is_file(piece, dialect) else piece.name, bytearray()
        elif name is not None and piece is not None:
            value += piece
        elif name is not None:
            fields.append((name, value.decode()))
    return fields


def _require_utf8(charset: str | None) -> None:
    if (charset or "utf-8").lower() not in ("utf-8", "utf8"):
        raise _unreadable("the body must be UTF-8")


def _too_many_fields() -> TooCostly:
    return TooCostly(f"a form may have {MOST_FIELDS} fields")


def _unreadable(cause: str) -> Refusal:
    return Refusal(Reason.BAD_REQUEST, cause)
