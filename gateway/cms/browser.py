"""A profile's `browser`: the panel's pages, as the injected script and the refusals need to know them."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from gateway.cms.patterns import Pattern
from gateway.config.values import HeaderName, Many, Section, UrlPath
from gateway.proxy.cookies import Cookie, SetCookie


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
