"""The profile format: everything that the gateway knows about one CMS."""

import json
from collections.abc import Collection, Iterable
from enum import StrEnum
from functools import cached_property
from string import Template
from typing import Annotated

from pydantic import Field, field_validator

from gateway.cms.browser import Browser
from gateway.cms.credential_rules import CredentialRules
from gateway.cms.passwords import PasswordFold
from gateway.cms.patterns import Pattern
from gateway.cms.rehearsal import RehearsalHints
from gateway.cms.roles import OTHER_ROLE, UNKNOWN_RIGHTS, is_marked_as_member, plain
from gateway.cms.route import Route, RouteKind
from gateway.cms.terms import Call, Outcome, Pick, Selector
from gateway.cms.writes import Write
from gateway.config.settings import UpstreamSettings
from gateway.config.values import Choice, Many, Section, UrlPath
from gateway.events.entries import OWN_RESOURCES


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
    # Calls with `{token}` that take what `whoami` takes.
    token_owner: Many[Call] = ()
    # A POST to a path that holds one of these may earn a session's key as its `token`, with no password.
    token_paths: Many[str] = ()
    # The public site may take an account's password as Basic authentication.
    basic: bool = False
    # For the log, when the CMS answers a login with 429.
    limit_hint: str | None = None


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
        if self.tells_roles or known.issuperset(roles):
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
