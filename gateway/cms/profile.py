"""The profile format: everything that the gateway knows about one CMS."""

import json
from collections.abc import Collection, Iterable
from enum import StrEnum
from functools import cached_property
from string import Template
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from gateway.cms.passwords import PasswordFold
from gateway.cms.patterns import Pattern
from gateway.cms.rehearsal import RehearsalHints
from gateway.cms.roles import OTHER_ROLE, UNKNOWN_RIGHTS, is_marked_as_member, plain
from gateway.cms.route import Route, RouteKind
from gateway.cms.terms import Call, Outcome, Pick, Selector
from gateway.cms.writes import Write
from gateway.config.settings import UpstreamSettings
from gateway.config.values import Choice, HeaderName, Many, Section, UrlPath
from gateway.events.entries import OWN_RESOURCES
from gateway.proxy.cookies import Cookie, SetCookie


class Encoding(StrEnum):
    JSON = "json"
    FORM = "form"


class Dialect(StrEnum):
    PLAIN = "plain"
    PHP = "php"


class Fold(StrEnum):
    LOWER = "lower"
    NFKC = "nfkc"
    TRIM = "trim"


class Names(Section):
    fold: Many[Choice[Fold]] = ()
    refuse: Pattern | None = None
    by_email: bool = False
    # False if an account can take a name that another has.
    unique: bool = True


class Bearer(Section):
    issued: Pick
    # Where `issued` picks nothing.
    in_page: Pick | None = None
    schemes: Many[HeaderName] = ("Bearer",)
    query: str | None = None
    placeholders: Many[str] = ()


class CookieCredential(Section):
    name: HeaderName | None = None
    pattern: Pattern | None = None
    path: Many[UrlPath] = ("/",)
    companions: Many[HeaderName] = ()
    # Under any name, a cookie with such a value, decoded, is one. Its first group is the account's name.
    value: Pattern | None = None
    # One that the CMS sets with such a value may be this one, renamed. It is, once `whoami` passes with it.
    renamed: Pattern | None = None
    # Where the cookie holds the session itself, as signed JSON: the keys that say whose it is.
    owner_keys: Many[str] = ()

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        if (self.name is None) == (self.pattern is None):
            raise ValueError("takes either name or pattern")
        return self


class CredentialRules(Section):
    bearer: Bearer | None = None
    cookies: Many[CookieCredential] = ()
    # Credentials that travel in a body, each with where a reply holds it.
    tokens: dict[HeaderName, Pick] = Field(default_factory=dict)
    owner_claim: str | None = None
    # An Authorization header that holds a key, which no login issued.
    key: Pattern | None = None
    # The CMS copies an editor's cookies into requests that it makes to itself.
    calls_itself: bool = False
    # The public site honours them too.
    everywhere: bool = False
    # For a CMS that gives the same bearer token to two logins: gets another.
    reissue: Call | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.bearer or self.cookies):
            raise ValueError("must name a bearer token or a cookie")
        return self


class Check(Section):
    """A call that succeeds only if the profile fits the CMS."""

    call: Call
    hint: str
    # The call is made for two addresses, and this must be the same in both answers.
    per_address: Pick | None = None


class Capabilities(Section):
    """How to tell a member by what `whoami` takes as `capabilities`."""

    # With no others than these, an account is a member, whatever its roles.
    harmless: Pattern
    # With any of these, it is none, although its roles are all among `judged_roles`.
    editorial: Pattern
    judged_roles: Many[str] = ()


class Network(Section):
    """Several sites in one CMS, with one set of accounts."""

    # Calls that pass only on a network.
    exists: Many[Call]
    # Probes for roles that hold on every site.
    rights: Many[Call] = ()
    # Calls that take, as `sites`, the address of the admin of each site that the account belongs to.
    sites: Many[Call]


class LoginForms(Section):
    """What the reply to a password means, on a form that the profile does not declare."""

    # The usual fields of a login page that `upstream.login_path` names, unless a route has it.
    name: Many[str] = ()
    password: str = "password"  # noqa: S105
    # The password was right, and the CMS has a second step of its own.
    pending: Outcome | None = None
    # The password was right, and has earned a token for an API.
    token: Pick | None = None


class RoleNames(Section):
    """For a CMS that tells its roles' codes, by which a slip in the settings is known."""

    # Each code, with what else people call that role.
    stock: dict[str, Many[str]] = Field(default_factory=dict)
    # Its first group is the part of a code that comes from the role's display name.
    name_in_code: Pattern | None = None

    @field_validator("name_in_code")
    @classmethod
    def _has_a_group(cls, pattern: Pattern | None) -> Pattern | None:
        if pattern and not pattern.groups:
            raise ValueError("must have a group")
        return pattern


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
    password_page: str | None = None


class Csrf(Section):
    cookie: str
    field: str
    header: HeaderName
    # What its value looks like, by which the cookie is known under another name.
    value: Pattern | None = None

    def tokens_in(self, cookies: Iterable[Cookie | SetCookie]) -> dict[str, str]:
        return {
            cookie.name: cookie.value
            for cookie in cookies
            if cookie.value and (cookie.name == self.cookie or (self.value and self.value.fullmatch(cookie.value)))
        }


class TokenPlaces(Section):
    local_storage: Many[str] = ()
    session_storage: Many[str] = ()
    cookies: Many[HeaderName] = ()


class Handover(Section):
    """How a single-page panel gets its token after a second factor, as its own login would have stored it."""

    remember_mark: str | None = None
    remembered: TokenPlaces = TokenPlaces()
    otherwise: TokenPlaces
    flags: dict[str, str] = Field(default_factory=dict)


class Browser(Section):
    panels: Annotated[Many[Panel], Field(min_length=1)]
    signed_out_pages: Many[UrlPath] = ()
    own_account_pages: Many[UrlPath] = ()
    # Those of the panel to which a login may lead a member.
    member_pages: Many[UrlPath] = ()
    # Where the CMS sends a caller with no session, if `upstream.login_path` names another page.
    other_login_pages: Many[UrlPath] = ()
    # A login page that was moved is a secret.
    hides_moved_login: bool = False
    handover: Handover | None = None
    renewal: UrlPath | None = None
    token_storage: Many[str] = ()
    edit_forms: str | None = None
    unsaved_marks: str | None = None
    saved_events: Many[str] = ()
    csrf: Csrf | None = None

    def is_login_page(self, url: str) -> bool:
        return url.partition("?")[0].endswith((*(panel.login_page for panel in self.panels), *self.other_login_pages))


class Profile(Section):
    extends: str | None = None
    # Profiles that share it can share a database, since an id or a name means the same account to both.
    cms: Annotated[str, Field(pattern="^[a-z0-9_-]{1,32}$")] | None = None
    admin_path: UrlPath
    # Each is the default of a setting under `upstream`, which only a profile that has it takes.
    login_path: UrlPath | None = None
    api_prefix: UrlPath | None = None
    # Where the admin's own routes are. The API's prefix is public, so it may not overlap any.
    admin_prefixes: Many[UrlPath] = ()
    encoding: Choice[Encoding]
    dialect: Choice[Dialect] = Dialect.PLAIN
    paths: PathRules = PathRules()
    # Its first group, in a path, is a site's or a language's. Routes match the path without it too.
    prefix: Pattern | None = None
    names: Names = Names()
    password_fold: Many[Choice[PasswordFold]] = ()
    # After a new password, the CMS no longer takes the account's older credentials.
    password_ends_sessions: bool = False
    # Cookies in which a visitor's guess at a page's password travels.
    password_cookies: Pattern | None = None
    values: dict[str, Pick] = Field(default_factory=dict)
    protect: Many[UrlPath]
    credentials: CredentialRules
    routes: Many[Route]
    writes: Many[Write] = ()
    method_overrides: Many[Selector] = ()
    # With any of these, the CMS answers even a refusal as a success.
    status_hidden_by: Many[Selector] = ()
    member_roles: Many[str] = ()
    # An account with no role at all is a member too. It is implied wherever members can sign in.
    needs_role: bool = False
    top_role: str | None = None
    roles: RoleNames = RoleNames()
    fit: Many[Check] = ()
    advice: Many[Check] = ()
    whoami: Many[Call] = ()
    # Calls that take a `name`, where `whoami` takes none and no name was typed that can be believed.
    identify: Many[Call] = ()
    capabilities: Capabilities | None = None
    network: Network | None = None
    login_forms: LoginForms | None = None
    end_session: Many[Call] = ()
    errors: Errors = Errors()
    browser: Browser
    rehearsal: RehearsalHints = RehearsalHints()

    @field_validator("values")
    @classmethod
    def _values_stand_alone(cls, values: dict[str, Pick]) -> dict[str, Pick]:
        if any(selector.startswith("value.") for pick in values.values() for selector in pick.source):
            raise ValueError("cannot be picked from other values")
        return values

    def problem_with_roles(self, roles: Iterable[str]) -> str | None:
        """Where roles can only be probed, the settings may name no other."""
        known = {call.role for call in self.whoami if call.role}
        if any("roles" in call.take for call in self.whoami) or known.issuperset(roles):
            return None
        return f"the roles that this profile can tell are: {', '.join(sorted(known)) or 'none'}"

    @property
    def managing_role(self) -> str | None:
        """The role that manages the console by default: the top one, or one that a probe narrows it to."""
        narrower = (call.role for call in self.whoami if call.narrows and call.narrows == self.top_role)
        return next(narrower, self.top_role)

    def hidden_login(self, upstream: UpstreamSettings) -> str | None:
        """The login page, if strangers must not learn where it is."""
        return self.browser.panels[0].login_page if upstream.login_path and self.browser.hides_moved_login else None

    def has_no_rights(self, roles: Iterable[str]) -> bool:
        """Whether these are a member's roles at most."""
        return all(role in self.member_roles or is_marked_as_member(role) for role in roles)

    def may_have_any(self, roles: Collection[str], wanted: Collection[str]) -> bool:
        """For a requirement: on any site, and in doubt too."""
        names = set(map(plain, roles))
        if wanted and (UNKNOWN_RIGHTS in names or (OTHER_ROLE in names and not self._probed_roles.issuperset(wanted))):
            return True
        return not names.isdisjoint(wanted) or not set(roles).isdisjoint(wanted)

    @cached_property
    def _probed_roles(self) -> frozenset[str]:
        return frozenset(each.role for call in self.whoami for each in (call, *call.otherwise) if each.role)

    @property
    def tells_roles(self) -> bool:
        return any("roles" in call.take for call in self.whoami)

    @property
    def tells_id(self) -> bool:
        return any("id" in call.take for call in self.whoami)

    def is_member(self, roles: Collection[str]) -> bool:
        """Where an editor may have no role that the profile can tell, having none says nothing."""
        return self.has_no_rights(roles) and bool(roles or self._editors_have_roles)

    @cached_property
    def _editors_have_roles(self) -> bool:
        has_members = self.member_roles or any(route.login and route.login.members for route in self.routes)
        return bool(self.needs_role or has_members) and any(c.role or "roles" in c.take for c in self.whoami)

    @cached_property
    def has_refresh(self) -> bool:
        return any(route.kind is RouteKind.REFRESH for route in self.routes)

    @property
    def tells_name(self) -> bool:
        return any("name" in call.take for call in self.whoami)

    @property
    def resources(self) -> frozenset[str]:
        """All that the audit log can name."""
        return frozenset((*OWN_RESOURCES, *(rule.resource for rule in self.writes)))

    @property
    def tells_who(self) -> bool:
        """Whether an account can be recognised with no name typed, as after a single sign-on."""
        return bool(self.identify) or any({"name", "email"} & call.take.keys() for call in self.whoami)
