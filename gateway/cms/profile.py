"""The profile format: everything that the gateway knows about one CMS."""

import json
import re
from enum import StrEnum
from string import Template
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from gateway.config.values import Choice, HeaderName, Many, Section, UrlPath


def _selector(text: str) -> str:
    if not re.fullmatch(r"(body|query|header|input)\.\S+|text", text):
        raise ValueError("is not a selector; write body.NAME, query.NAME, header.NAME, input.NAME or text")
    return text


Selector = Annotated[str, AfterValidator(_selector)]
Method = Annotated[str, AfterValidator(str.upper)]
Conditions = dict[Selector, re.Pattern[str]]


class RouteKind(StrEnum):
    PUBLIC = "public"
    ANONYMOUS = "anonymous"
    GUARDED = "guarded"
    BACKGROUND = "background"
    LOGIN = "login"
    REFRESH = "refresh"
    LOGOUT = "logout"


class Encoding(StrEnum):
    JSON = "json"
    FORM = "form"


class Fold(StrEnum):
    LOWER = "lower"
    NFKC = "nfkc"
    TRIM = "trim"


class Outcome(Section):
    """Matches a reply."""

    status: Many[int]
    where: Conditions = Field(default_factory=dict)


class Call(Section):
    """A request that the gateway makes itself, with a session's credentials."""

    method: Method = "GET"
    path: str
    headers: dict[HeaderName, str] = Field(default_factory=dict)
    cookies: dict[HeaderName, str] = Field(default_factory=dict)
    body: dict[str, str] | None = None
    ok: Outcome = Outcome(status=(200,))
    optional: bool = False
    take: dict[str, Selector] = Field(default_factory=dict)
    role: str | None = None


class Whose(Section):
    """How to tell which account a route acts on, when it is not the caller's."""

    id: Selector | None = None
    ask: Call | None = None


class PasswordChange(Section):
    new: Selector
    ends_session: bool = False


class Login(Section):
    name: str | None = None
    password: str | None = None
    failed: Outcome
    members: bool = False

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.name is None) != (self.password is None):
            raise ValueError("takes both name and password, or neither")
        return self


class Route(Section):
    kind: Choice[RouteKind] = RouteKind.GUARDED
    method: Many[Method] = ()
    path: Many[UrlPath]
    where: Conditions = Field(default_factory=dict)
    unless: Conditions = Field(default_factory=dict)
    ok: Outcome = Outcome(status=(200,))
    login: Login | None = None
    set: dict[str, str] = Field(default_factory=dict)
    rotates: bool = False
    keeps_credentials: bool = False
    password: PasswordChange | None = None
    account: Whose | None = None

    @model_validator(mode="after")
    def _login_is_described(self) -> Self:
        if (self.kind is RouteKind.LOGIN) != (self.login is not None):
            raise ValueError("takes `login` if its kind is login, and not otherwise")
        return self


class Bearer(Section):
    issued: Selector
    placeholders: Many[str] = ()


class CookieCredential(Section):
    name: HeaderName
    path: UrlPath = "/"
    companions: Many[HeaderName] = ()


class CredentialRules(Section):
    bearer: Bearer | None = None
    cookies: Many[CookieCredential] = ()
    owner_claim: str | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.bearer or self.cookies):
            raise ValueError("must name a bearer token or a cookie")
        return self


class PathRules(Section):
    ignore_case: bool = False
    ignore_final_slash: bool = False


class Errors(Section):
    body: str = '{"error": $reason, "message": $message, "details": $details}'
    names: dict[int, str] = Field(default_factory=dict)

    @field_validator("body")
    @classmethod
    def _makes_json(cls, body: str) -> str:
        try:
            json.loads(Template(body).substitute(status=0, name=0, reason=0, message=0, details=0))
        except (KeyError, ValueError):
            raise ValueError("must be JSON, with any of $status, $name, $reason, $message and $details") from None
        return body


class Panel(Section):
    path: UrlPath
    login_page: UrlPath
    return_parameter: str
    returns_within_panel: bool = False


class Csrf(Section):
    cookie: str
    field: str
    header: HeaderName


class Browser(Section):
    panels: Annotated[Many[Panel], Field(min_length=1)]
    signed_out_pages: Many[UrlPath] = ()
    token_storage: Many[str] = ()
    edit_forms: str | None = None
    unsaved_marks: str | None = None
    saved_events: Many[str] = ()
    csrf: Csrf | None = None


class Profile(Section):
    admin_path: UrlPath
    encoding: Choice[Encoding]
    paths: PathRules = PathRules()
    names: Many[Choice[Fold]] = ()
    protect: Many[UrlPath]
    credentials: CredentialRules
    routes: Many[Route]
    whoami: Many[Call] = ()
    end_session: Many[Call] = ()
    errors: Errors = Errors()
    browser: Browser

    @property
    def known_roles(self) -> frozenset[str] | None:
        """None where the CMS itself says which roles an account has."""
        if any("roles" in call.take for call in self.whoami):
            return None
        return frozenset(call.role for call in self.whoami if call.role)
