"""A route of a profile: which requests it matches, and what they mean."""

from enum import StrEnum
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from gateway.cms.terms import Call, Conditions, Method, Outcome, Pick, Selector
from gateway.config.settings import Door
from gateway.config.values import Choice, Many, Section, UrlPath


class RouteKind(StrEnum):
    PUBLIC = "public"
    ANONYMOUS = "anonymous"
    GUARDED = "guarded"
    BACKGROUND = "background"
    LOGIN = "login"
    REFRESH = "refresh"
    LOGOUT = "logout"
    MACHINE = "machine"


class Passing(StrEnum):
    """Which of the caller's credentials reach the CMS on a route that needs none."""

    LIVE = "live"
    ALL = "all"
    NONE = "none"


class Login(Section):
    name: Many[str] = ()
    password: str | None = None
    # A field that may hold all the others, as JSON.
    embedded: str | None = None
    failed: Outcome | None = None
    # The CMS has a second step of its own. What it hands out here opens nothing until that step `confirms` it.
    pending: Outcome | None = None
    confirms: Outcome | None = None
    sso: bool = False
    members: bool = False
    # A form of the site's own: it may be JSON, and the CMS is asked for the name if it can be.
    is_foreign: bool = False

    @model_validator(mode="after")
    def _countable(self) -> Self:
        if bool(self.name) != bool(self.password):
            raise ValueError("takes both name and password, or neither")
        if self.name and (self.sso or self.failed is None):
            raise ValueError("takes `failed`, and not `sso`, where it has a password")
        return self


class PasswordChange(Section):
    new: Many[Selector]
    current: Selector | None = None
    # The CMS found the current password wrong, which counts as a failed login.
    wrong: Outcome | None = None
    # Elsewhere the CMS passes over the field, and may still say yes.
    where: Conditions = Field(default_factory=dict)
    ends_session: bool = False
    # It names no account that can be believed.
    is_reset: bool = False
    # It makes an account, which has no password yet.
    is_first: bool = False
    # Whose it is, if not the caller's: calls that succeed only for whoever may set it, and take its id or name.
    id: Pick | None = None
    ask: Many[Call] = ()


class AccountChange(Section):
    """Which accounts a route may change, and how to ask the CMS what it did. Without `id`, the caller's own."""

    id: Pick | None = None
    or_own: bool = False
    # It may change any account.
    everyone: bool = False
    # Elsewhere the route only reads.
    where: Conditions = Field(default_factory=dict)
    # Made before and after, for each id. They take `name` and `rights`, and `id` and `email` where the CMS has them.
    ask: Many[Call] = ()
    # How the CMS answers `ask` about an account that does not exist.
    gone: Outcome | None = None
    # Without `gone`: an account that `ask` no longer shows is deleted.
    deletes: bool = False
    # The name of the account that it makes. Here `ask` has to show that the caller may make one.
    creates: Pick | None = None
    # The new name, for when `ask` cannot show it. It counts once the CMS gives that name at a sign-in.
    name: Pick | None = None
    # Accepted and not read: the CMS is asked instead.
    roles: Pick | None = None
    disabled: Conditions | None = None
    deleted: Conditions | None = None


class Match(Section):
    method: Many[Method] = ()
    path: Many[UrlPath]
    where: Conditions = Field(default_factory=dict)
    unless: Conditions = Field(default_factory=dict)


class Route(Match):
    kind: Choice[RouteKind] = RouteKind.GUARDED
    needs_session: bool = True
    credentials: Choice[Passing] = Passing.LIVE
    # For each field of the body, the credential that it carries.
    carries: dict[str, str] = Field(default_factory=dict)
    canonical: bool = False
    set: dict[str, str] = Field(default_factory=dict)
    websocket: bool = False
    # Toward the rate limits of its session.
    counts: bool = True
    # A member's session will do.
    members: bool = False
    # It makes the session another account's, or its own again.
    impersonates: bool = False
    # An Authorization header that is no key here, and goes on to the CMS with the session.
    passes_authorization: str | None = None
    # The page for changing the password needs it.
    when_expired: bool = False
    # Why such a request is turned away: the CMS might take it for another route than the gateway would.
    refuse: str | None = None

    ok: Outcome = Outcome(status=(200,))
    failed: Outcome | None = None
    # A logout's link as the CMS writes it. Any other may have been made to bring a fault about.
    genuine: Conditions = Field(default_factory=dict)
    door: Choice[Door] | None = None
    login: Login | None = None
    rotates: bool = False
    password: PasswordChange | None = None
    account: AccountChange | None = None

    @cached_property
    def label(self) -> str:
        return self.kind.value

    @cached_property
    def is_public(self) -> bool:
        return self.kind is RouteKind.PUBLIC

    @cached_property
    def is_panel(self) -> bool:
        """Whether a page in reply belongs to the panel."""
        return self.needs_session and self.kind not in (RouteKind.PUBLIC, RouteKind.MACHINE)

    @cached_property
    def serves_members(self) -> bool:
        return self.members or not self.needs_session

    @cached_property
    def is_activity(self) -> bool:
        """Whether it keeps a session from being idle."""
        return self.kind is RouteKind.GUARDED

    @cached_property
    def is_logout(self) -> bool:
        return self.kind is RouteKind.LOGOUT

    @cached_property
    def is_work(self) -> bool:
        """Not polling, autosaves or renewals. Logins and logouts have events of their own."""
        return self.counts and self.kind in (RouteKind.GUARDED, RouteKind.PUBLIC, RouteKind.MACHINE)

    @cached_property
    def renews(self) -> bool:
        return self.rotates or self.kind is RouteKind.REFRESH

    @cached_property
    def serves_expired(self) -> bool:
        """A route that can set others' passwords can do other work too, so it has to say so."""
        sets_own_only = self.password and not (self.password.ask or self.password.is_first)
        return bool(self.when_expired or sets_own_only or self.kind in (RouteKind.LOGOUT, RouteKind.REFRESH))

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        if (self.kind is RouteKind.LOGIN) != (self.login is not None):
            raise ValueError("takes `login` if its kind is login, and not otherwise")
        if self.door and self.kind is not RouteKind.PUBLIC and self.needs_session:
            raise ValueError("takes `door` only if its kind is public, or it needs no session")
        if not self.needs_session and self.kind not in (RouteKind.GUARDED, RouteKind.BACKGROUND):
            raise ValueError("takes `needs_session` only if its kind is guarded or background")
        return self
