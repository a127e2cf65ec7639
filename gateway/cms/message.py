"""Picks values out of a request or a reply with a profile's selectors."""

import json
from functools import cached_property
from html.parser import HTMLParser
from urllib.parse import parse_qsl

from gateway.cms.fields import Fields, parse_fields
from gateway.cms.profile import Conditions, Outcome
from gateway.proxy.headers import Headers
from gateway.proxy.reply import Reply


class Message:
    def __init__(self, headers: Headers, body: bytes = b"", query: str = "") -> None:
        self.headers = headers
        self._body = body
        self._query = query

    def select(self, selector: str) -> list[str]:
        source, _, name = selector.partition(".")
        match source:
            case "header":
                return self.headers.getall(name, [])
            case "query":
                return [value for key, value in parse_qsl(self._query, keep_blank_values=True) if key == name]
            case "body":
                first, *rest = name.split(".")
                return [text for key, value in self._fields if key == first for text in _descend(value, rest)]
            case "input":
                return [value for key, value in self._inputs if key == name]
            case _:
                return [self._body.decode(errors="replace")]

    def first(self, selector: str) -> str | None:
        return next(filter(None, self.select(selector)), None)

    def meets(self, conditions: Conditions) -> bool:
        return all(any(map(pattern.search, self.select(selector))) for selector, pattern in conditions.items())

    @cached_property
    def _fields(self) -> Fields:
        return parse_fields(self.headers, self._body)

    @cached_property
    def _inputs(self) -> list[tuple[str, str]]:
        finder = _InputFinder()
        finder.feed(self._body.decode(errors="replace"))
        return finder.inputs


class Answer(Message):
    """A reply of the CMS. Its body counts only once it is loaded."""

    def __init__(self, reply: Reply) -> None:
        super().__init__(reply.headers, reply.body if isinstance(reply.body, bytes) else b"")
        self.status = reply.status

    def shows(self, outcome: Outcome) -> bool:
        return self.status in outcome.status and self.meets(outcome.where)

    @cached_property
    def _fields(self) -> Fields:
        try:
            data = json.loads(self._body)
        except ValueError:
            return []
        return list(data.items()) if isinstance(data, dict) else []


def _descend(value: object, path: list[str]) -> list[str]:
    if isinstance(value, list):
        return [text for item in value for text in _descend(item, path)]
    if isinstance(value, dict):
        return _descend(value.get(path[0]), path[1:]) if path else []
    if path or value is None:
        return []
    return [value if isinstance(value, str) else json.dumps(value)]


class _InputFinder(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.inputs: list[tuple[str, str]] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        if tag == "input" and (name := attributes.get("name")):
            self.inputs.append((name, attributes.get("value") or ""))
