"""Picks values out of a request or a reply with a profile's selectors."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

from gateway.cms.fields import MOST_DEPTH, PHP_SURELY_READS, FieldReader, Fields, content_type_of, read_as, values_at
from gateway.cms.profile import Dialect, Profile
from gateway.cms.replies import form_values, parse_json, parse_json_at_end
from gateway.cms.route import PasswordChange
from gateway.cms.terms import Conditions, Extract, Outcome
from gateway.proxy.cookies import sent_cookies, set_cookies
from gateway.proxy.escapes import split_query, unquote
from gateway.proxy.headers import Headers
from gateway.proxy.limits import TooCostly
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")
_MOST_MATCHES = 100
_LONGEST_UNESCAPED = 2048


class BodyNeeded(Exception):
    """A selector asked for a body that has not been read."""


class Message(ABC):
    @abstractmethod
    def select(self, selector: str) -> list[str]: ...

    def pick(self, extract: Extract | None) -> list[str]:
        if extract is None:
            return []
        label = "{0}={1}" if extract.labelled else "{1}"
        values: list[str] = []
        for selector in extract.source:
            if not (extract.first and values):
                values += [label.format(selector, value) for value in self.select(selector)]
        if pattern := extract.pattern:
            matches = (
                found for value in values for found in pattern.matches(value, _MOST_MATCHES if extract.every else 1)
            )
            values = [found[min(1, pattern.groups)] or "" for found in matches]
        return [html.unescape(value[:_LONGEST_UNESCAPED]) for value in values] if extract.unescape else values

    def first(self, extract: Extract | None) -> str | None:
        return next(filter(None, self.pick(extract)), None)

    def meets(self, conditions: Conditions) -> bool:
        """In their order, so that a cheap condition can spare the reading of a body."""
        return all(any(map(pattern.search, self.select(selector))) for selector, pattern in conditions.items())


class Question(Message):
    """A request, and once there is one, its `reply`."""

    def __init__(
        self,
        profile: Profile,
        method: str,
        target: Target,
        headers: Headers,
        body: bytes | None,
        reader: FieldReader | None = None,
    ) -> None:
        self._dialect = profile.dialect
        self._method_overrides = profile.method_overrides
        self._status_hidden_by = profile.status_hidden_by
        self._values = profile.values
        self._method = method
        self._target = target
        self._headers = headers
        self._body = body
        self._reader = reader or FieldReader()
        self.reply: Answer | None = None

    def select(self, selector: str) -> list[str]:
        source, _, name = selector.partition(".")
        match source:
            case "header":
                return self._headers.getall(name, [])
            case "cookie":
                return [cookie.value for cookie in sent_cookies(self._headers) if cookie.name == name]
            case "query":
                return self._as_php_reads(name, self._query, lambda some: [value for key, value in some if key == name])
            case "body" if self._is_form:
                return self._as_php_reads(name, self.fields, lambda some: values_at(some, name), self._empty_fields)
            case "body":
                return values_at(self.fields, name)
            case "form":
                return self.select(f"body.{name}") if self._method == "POST" and self._is_form else []
            case "value":
                return self.pick(self._values.get(name))
            case "param":
                return self.select(f"body.{name}") or self.select(f"query.{name}")
            case "method":
                given = (value for each in self._method_overrides for value in reversed(self.select(each)))
                return [next(given, self._method).upper()]
            case "target":
                return [unquote(self._target.raw)]
            case "raw_target":
                return [self._target.raw]
            case "path" if not name:
                return [unquote(self._target.path)]
            case "path":
                return unquote(self._target.path).strip("/").split("/")[::-1][int(name) - 1 :][:1]
            case "reply" if self.reply:
                return self.reply.select(name)
        return []

    def new_passwords(self, rules: PasswordChange) -> list[str]:
        return [value for selector in rules.new for value in self.select(selector)] if self.meets(rules.where) else []

    @property
    def hides_status(self) -> bool:
        return any(map(self.select, self._status_hidden_by))

    @property
    def has_late_fields(self) -> bool:
        """Whether the form is so long that the CMS may not read it to its end."""
        is_php_form = self._dialect is Dialect.PHP and self._is_form
        return is_php_form and len(self.fields) + self._empty_fields > PHP_SURELY_READS

    def _as_php_reads(
        self, name: str, fields: Fields, find: Callable[[Fields], list[str]], empty: int = 0
    ) -> list[str]:
        """Of a field that is given twice, PHP keeps the last. But it may stop before that."""
        if self._dialect is not Dialect.PHP or name.endswith("[]"):
            return find(fields)
        late, as_list = fields[max(PHP_SURELY_READS - empty, 0) :], f"{name}["
        if late and (find(late) or any(key.startswith(as_list) for key, _ in late)):
            raise Refusal(Reason.BAD_REQUEST, f"the field {name} has to be among the first {PHP_SURELY_READS}")
        found = find(fields)
        if not (lists := [key for key, _ in fields if key.startswith(as_list)]):
            return found[-1:]
        if found:
            # The list replaces it, or with too many levels removes it.
            raise Refusal(Reason.BAD_REQUEST, "a field is given twice")
        if any(key.count("[") > MOST_DEPTH for key in lists):
            raise Refusal(Reason.BAD_REQUEST, f"the field {name} is nested more than {MOST_DEPTH} deep")
        return [""]  # A list is set, and equals no text.

    @cached_property
    def _empty_fields(self) -> int:
        """And files. PHP counts both, and `fields` has neither."""
        body = self._body or b""
        most = body.lower().count(b"\ncontent-disposition") if self._is_multipart else body.count(b"&") + 1
        return max(most - len(self.fields), 0)

    @cached_property
    def _is_multipart(self) -> bool:
        return content_type_of(self._headers)[0] == "multipart/form-data"

    @cached_property
    def _is_form(self) -> bool:
        return any(kind.lstrip().lower().startswith(_FORMS) for kind in self._headers.getall("Content-Type", ()))

    @cached_property
    def fields(self) -> Fields:
        if self._body is None:
            raise BodyNeeded
        if self._body and self._dialect is Dialect.PHP and self._method != "POST" and self._is_multipart:
            # PHP leaves such a body to the application, which may or may not read it.
            raise Refusal(Reason.BAD_REQUEST, "a multipart body needs the method POST here")
        return self._reader.read(self._headers, self._body, self._dialect)

    @cached_property
    def _query(self) -> Fields:
        return read_as(list(split_query(self._target.query)), self._dialect)


class Answer(Message):
    """A reply of the CMS. Its body counts only once it is loaded."""

    def __init__(self, reply: Reply, *, after_stray_output: bool = False) -> None:
        self._after_stray_output = after_stray_output
        self.status = reply.status
        self.headers = reply.headers
        self._body = reply.body if isinstance(reply.body, bytes) else b""

    def shows(self, outcome: Outcome | None) -> bool:
        if outcome is None:
            return False
        return (self.status in outcome.status and self.meets(outcome.where)) or self.shows(outcome.alternative)

    def surely_shows(self, outcome: Outcome | None) -> bool:
        """No, if it is too large to tell."""
        try:
            return self.shows(outcome)
        except TooCostly:
            return False

    def may_show(self, outcome: Outcome | None) -> bool:
        """Yes, if it is too large to tell: a reply may quote whatever its request was padded with."""
        try:
            return self.shows(outcome)
        except TooCostly:
            return True

    def select(self, selector: str) -> list[str]:
        source, _, name = selector.removeprefix("reply.").partition(".")
        match source:
            case "header":
                return self.headers.getall(name, [])
            case "cookie":
                return [cookie.value for cookie in set_cookies(self.headers, 0) if cookie.name == name and cookie.value]
            case "body":
                return values_at(self._fields, name)
            case "input":
                return [value for key, value in self._inputs if key == name]
            case "text":
                return [self._body.decode(errors="replace")]
        return []

    @cached_property
    def _fields(self) -> Fields:
        data = parse_json_at_end(self._body) if self._after_stray_output else parse_json(self._body)
        return list(data.items()) if isinstance(data, dict) else []

    @cached_property
    def _inputs(self) -> list[tuple[str, str]]:
        return form_values(self._body)
