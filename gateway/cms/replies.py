"""Reads the JSON or the forms in a reply of the CMS, which may quote a caller's text at any length."""

import html
import json
import re
from typing import Any

from gateway.cms.fields import count_values
from gateway.proxy.limits import TooCostly

MOST_PARSED_BYTES = 2**20
MOST_VALUES = 50_000
# Tags and attributes in a page.
MOST_MARKS = 25_000
# Of all the tags that a form would send.
MOST_CONTROLS = 2000
_MOST_CONTROL_BYTES = 128 * 1024
_MOST_STARTS = 3
_LONG_NUMBER = b"0" * 100
_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)

_ATTRIBUTES = r"""(?:[^>=]++|=\s*+(?:"[^"]*+"|'[^']*+')?)*+"""
# Every choice takes all that it has looked at, closed or not, so no text is read again from a later start.
_MARKUP = re.compile(
    rf"<(?:!--.*?(?:-->|\Z)|(script|style)(?=[\s/>]).*?(?:</\1|\Z)|(input|select|option)(?=[\s/>])({_ATTRIBUTES})>?"
    rf"|[a-z]{_ATTRIBUTES})",
    re.IGNORECASE | re.DOTALL | re.ASCII,
)
_ATTRIBUTE = re.compile(r"""([^\s/=]++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|(\S*+)))?""")


def parse_json(body: bytes) -> Any:
    """None if it is no JSON."""
    if body.lstrip()[:1] == b"<":
        return None
    if len(body) > MOST_PARSED_BYTES or count_values(body) > MOST_VALUES:
        raise _too_large()
    try:
        return json.loads(body, parse_int=_integer if _LONG_NUMBER in body.translate(_AS_ZEROS) else None)
    except (ValueError, RecursionError):
        return None


def parse_json_at_end(body: bytes) -> Any:
    """PHP sends whatever a plugin has printed by mistake before the JSON: a warning, a byte order mark."""
    start = 0
    for _ in range(_MOST_STARTS):
        if (data := parse_json(body[start:])) is not None or not body.rstrip().endswith(b"}"):
            return data
        if (start := body.find(b'{"', start + 1)) < 0:
            break
    return None


def form_values(body: bytes) -> list[tuple[str, str]]:
    """What a page's forms would send as they stand. Python's HTML parser takes quadratic time on open tags."""
    if len(body) > MOST_PARSED_BYTES or body.count(b"<") + body.count(b"=") > MOST_MARKS:
        raise _too_large()
    values, select, size, count = [], "", 0, 0
    for _, name, attributes in _MARKUP.findall(body.decode(errors="replace")):
        tag = name.lower()
        if not tag or (tag == "option" and "selected" not in attributes.lower()):
            continue
        if (size := size + len(tag) + len(attributes)) > _MOST_CONTROL_BYTES or (count := count + 1) > MOST_CONTROLS:
            raise _too_large()
        found = {key.lower(): double or single or bare for key, double, single, bare in _ATTRIBUTE.findall(attributes)}
        if tag == "select":
            select = found.get("name", "")
        elif tag == "option" and "selected" in found:
            values.append((select, found.get("value", "")))
        elif tag == "input" and (found.get("type") not in ("checkbox", "radio") or "checked" in found):
            values.append((found.get("name", ""), found.get("value", "on" if "checked" in found else "")))
    try:
        return [(html.unescape(name), html.unescape(value)) for name, value in values]
    except ValueError:
        raise _too_large() from None  # A character's number with thousands of digits.


def _integer(digits: str) -> int | str:
    """Converting takes time by the square of the length, so a long one stays text."""
    return int(digits) if len(digits) < len(_LONG_NUMBER) else digits


def _too_large() -> TooCostly:
    return TooCostly("the CMS's reply is too large to check", 502)
