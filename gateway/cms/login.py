"""Parses a login once, into the one request that the CMS will receive."""

import re
import secrets
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import urlencode

from gateway.cms.fields import parse_fields, parse_query, unique
from gateway.cms.names import is_plain
from gateway.cms.profile import Login
from gateway.proxy.headers import Headers
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

MOST_LOGIN_BYTES = 64 * 1024


@dataclass(frozen=True)
class LoginRequest:
    rules: Login
    target: str = field(repr=False)
    fields: dict[str, Any] = field(repr=False)

    @classmethod
    def parse(cls, rules: Login, target: Target, headers: Headers, body: bytes) -> "LoginRequest":
        fields = unique(parse_fields(headers, body))
        query = unique(parse_query(target.query))
        for name in filter(None, (rules.name, rules.password)):
            if not isinstance(fields.get(name), str):
                raise Refusal(Reason.BAD_REQUEST, f"the field {name} is missing from the body, or is not text")
            if any(_letters(key) == _letters(name) for key in query):
                raise Refusal(Reason.BAD_REQUEST, f"the field {name} belongs in the body alone")
            if any(_letters(key) == _letters(name) for key in fields.keys() - {name}):
                raise Refusal(Reason.BAD_REQUEST, "a field is given twice")
        if rules.name and fields[rules.name] and not is_plain(fields[rules.name]):
            raise Refusal(Reason.BAD_REQUEST, "the name is too long, or holds markup or control characters")
        return cls(rules, f"{target.path}?{urlencode(query)}" if query else target.path, fields)

    @property
    def name(self) -> str | None:
        return self.fields[self.rules.name] if self.rules.name else None

    @property
    def is_blank(self) -> bool:
        """A form sent too early. The CMS says which field is missing, and it is no guess."""
        return any(self.fields[name] == "" for name in (self.rules.name, self.rules.password) if name)

    def with_wrong_password(self) -> "LoginRequest":
        return replace(self, fields=self.fields | {self.rules.password or "": secrets.token_urlsafe(24)})


def _letters(key: str) -> str:
    """What is left of a field's name once a lenient parser has dropped brackets, spaces and what follows a NUL."""
    return re.sub(r"[\W_]", "", key.partition("\0")[0]).lower()
