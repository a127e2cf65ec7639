"""Parses a login once, into the one request that the CMS will receive."""

import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import urlencode

from multidict import CIMultiDict

from gateway.cms.bodies import MOST_UNAUTHENTICATED_BYTES
from gateway.cms.fields import Fields, parse_fields, parse_query, read_as, unique
from gateway.cms.names import is_plain
from gateway.cms.profile import Dialect, LoginForms, Profile
from gateway.cms.route import Login, Route, RouteKind
from gateway.cms.terms import Outcome
from gateway.config.settings import LoginForm, UpstreamSettings
from gateway.proxy.limits import TooCostly
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

MOST_LOGIN_BYTES = MOST_UNAUTHENTICATED_BYTES
# Fewer than another form may have, since a login is written anew and read again.
MOST_LOGIN_FIELDS = 200
_TOO_MANY_REQUESTS = 429


@dataclass(frozen=True)
class LoginRequest:
    rules: Login
    # None at a door that takes a token in place of a name and a password.
    name: str | None = field(repr=False)
    target: str = field(repr=False)
    fields: dict[str, Any] = field(repr=False)

    @classmethod
    def parse(cls, profile: Profile, rules: Login, target: Target, sent: Fields) -> "LoginRequest":
        fields = unique(sent)
        if rules.embedded and rules.embedded in fields:
            inner = parse_fields(
                CIMultiDict({"Content-Type": "application/json"}), str(fields.pop(rules.embedded)).encode()
            )
            fields = unique([*fields.items(), *inner])
            fields.pop(rules.embedded, None)
        if len(fields) > MOST_LOGIN_FIELDS:
            raise TooCostly(f"a login may have {MOST_LOGIN_FIELDS} fields")
        query = unique(read_as(parse_query(target.query), profile.dialect))
        name = None
        if rules.password:
            if profile.dialect is Dialect.PHP and not rules.is_foreign and any("[" in key for key in (*fields, *query)):
                # PHP makes an array of it, and a crash on one path alone would tell a wrong password from a right one.
                raise Refusal(Reason.BAD_REQUEST, "a login takes no list as a field")
            name = _text(fields, query, rules.name)
            _text(fields, query, [rules.password])
        if name and (not is_plain(name) or (profile.names.refuse and profile.names.refuse.search(name))):
            raise Refusal(Reason.BAD_REQUEST, "the name is too long, or holds markup or control characters")
        return cls(rules, name, f"{target.path}?{urlencode(query)}" if query else target.path, fields)

    @property
    def is_blank(self) -> bool:
        """A form sent too early. The CMS says which field is missing, and it is no guess."""
        return self.name == "" or (self.name is not None and self.fields.get(self.rules.password or "") == "")

    def with_wrong_password(self) -> "LoginRequest":
        return replace(self, fields=self.fields | {self.rules.password or "": secrets.token_urlsafe(24)})


def logins_in_settings(profile: Profile, upstream: UpstreamSettings) -> list[Route]:
    """Nothing is known of their replies, so whatever signs nobody in is a failure."""
    forms, usual = list(upstream.logins), profile.login_forms or LoginForms()
    if upstream.login_path and usual.name:
        forms.append(LoginForm(path=(upstream.login_path,), name=usual.name, password=usual.password))
    failed = Outcome(status=tuple(status for status in range(200, 500) if status != _TOO_MANY_REQUESTS))
    return [
        Route(
            kind=RouteKind.LOGIN,
            method=("POST",),
            path=tuple(path if "*" in path else either_ending(path) for path in form.path),
            where={f"body.{form.password}": re.compile("")},
            login=Login(
                name=form.name,
                password=form.password,
                failed=failed,
                pending=usual.pending,
                members=True,
                is_foreign=True,
            ),
        )
        for form in forms
    ]


def either_ending(path: str) -> str:
    """A glob for it with and without a final slash."""
    return path if path == "/" else path.rstrip("/") + "{,/}"


def _text(fields: dict[str, Any], query: dict[str, Any], names: Sequence[str]) -> str:
    """The value of the one field that goes by any of these names."""
    spellings = set(map(_letters, names))
    if any(_letters(key) in spellings for key in query):
        raise Refusal(Reason.BAD_REQUEST, f"the field {names[0]} belongs in the body alone")
    keys = [key for key in fields if _letters(key) in spellings]
    if len(keys) > 1:
        raise Refusal(Reason.BAD_REQUEST, "a field is given twice")
    if not keys or keys[0] not in names or not isinstance(value := fields[keys[0]], str):
        raise Refusal(Reason.BAD_REQUEST, f"the field {names[0]} is missing from the body, or is not text")
    return value


def _letters(key: str) -> str:
    """What is left of a field's name once a lenient parser has dropped brackets, spaces and what follows a NUL."""
    return re.sub(r"[\W_]+", "", key.partition("\0")[0]).lower()
