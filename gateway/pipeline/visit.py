"""What the gateway knows about one request."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from aiohttp import web

from gateway.cms.cookie_scopes import CookieScopes
from gateway.cms.credential import Credential
from gateway.cms.fields import FieldReader
from gateway.cms.prefix import Prefix
from gateway.cms.route import Route, RouteKind
from gateway.cms.session import CmsSession
from gateway.events.event import Caller
from gateway.guards.devices import DEVICE_LIFETIME
from gateway.memo import Memo
from gateway.proxy.address import Provenance
from gateway.proxy.body import Body
from gateway.proxy.cookies import cookie_header, cookie_text, sent_cookies
from gateway.proxy.headers import SAFE_METHODS, Headers
from gateway.proxy.reply import Reply
from gateway.proxy.target import Target
from gateway.refusal import Refusal
from gateway.store.sessions import Session

OWN_PREFIX = "/_gateway/"
SESSION_COOKIE = "gateway_session"
DEVICE_COOKIE = "gateway_device"
CHALLENGE_COOKIE = "gateway_challenge"
REASON_COOKIE = "logout_reason"
# Set by the injected script as a form is sent: if the session has ended, the page would rather stay.
STAY_COOKIE = "gateway_stay"
# Only the CMS gets it.
SELF_CALL_COOKIE = "gateway_self_call"
OWN_COOKIES = frozenset((SESSION_COOKIE, DEVICE_COOKIE, CHALLENGE_COOKIE, REASON_COOKIE, STAY_COOKIE, SELF_CALL_COOKIE))

ROUTE_LABELS = (*(kind.value for kind in RouteKind), "gateway", "unknown")

_NOWHERE = Target("/", "/", "")


class AccountEffect(Enum):
    """What the CMS showed of an account after a request, against before."""

    NONE = auto()
    CHANGED = auto()
    DELETED = auto()
    UNKNOWN = auto()


class LostReply(Enum):
    """Why there is no reply to a request that the CMS may have heard."""

    # To a password, it counts as a no: a page that turns one down may quote whatever it was sent.
    TOO_LARGE = auto()
    FAULT = auto()


@dataclass(slots=True)
class Visit:
    request: web.BaseRequest
    method: str
    caller: Caller
    provenance: Provenance
    # The caller's headers, less those that never reach the CMS.
    headers: Headers
    body: Body
    # The sub-path that the CMS lies under. The target is without it.
    base_path: str
    began_at: float
    # On a network whose sites share the CMS's cookie across hosts, they share the gateway's too.
    shared_cookies: CookieScopes | None = None
    target: Target = _NOWHERE
    # The site's or the language's, in the target.
    prefix: Prefix | None = None
    reader: FieldReader = field(default_factory=FieldReader)
    # It is under /_gateway/.
    is_own: bool = False
    route: Route | None = None
    session: Session | None = None
    # Those that go on to the CMS.
    credentials: Collection[Credential] = ()
    # Those in the reply that the CMS has confirmed to be the session's.
    renewed: Collection[Credential] = ()
    # The CMS's cookies that a refusal should clear.
    dead_cookies: Sequence[str] = ()
    # The browser has a live session, whatever else is refused.
    has_newer_session: bool = False
    upstream_seconds: float | None = None
    # What the CMS answered, if it has been asked.
    reply: Reply | None = None
    lost_reply: LostReply | None = None
    # Only in report mode: the request as it came, which is what the CMS then gets.
    untouched: tuple[Target, Headers] | None = None
    # Only in report mode: a refusal that was not raised, since the request had to be followed through.
    passed_over: Refusal | None = None
    websocket: bool = False
    is_machine: bool = False
    is_self_call: bool = False
    # The names of those that it changes, where the CMS had to be asked.
    accounts_concerned: Sequence[str] = ()
    account_effects: frozenset[AccountEffect] | None = None
    # A route of the gateway's own API, which answers errors in one format whatever the CMS.
    plain_errors: bool = False

    @property
    def only_reads(self) -> bool:
        return self.method in SAFE_METHODS

    @property
    def is_foreign_link(self) -> bool:
        """Browsers say so to https and localhost only."""
        return self.only_reads and self.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")

    @property
    def is_embedded(self) -> bool:
        """An image or the like, which whoever writes a post can put on the site's own pages."""
        return self.headers.get("Sec-Fetch-Dest", "document") not in ("document", "empty")

    @property
    def by_editor(self) -> bool:
        """A member is none. A machine on a listed network counts as one."""
        return self.is_machine or (self.session is not None and not self.session.member)

    @property
    def only_reported(self) -> bool:
        """Under `mode: report`, where the caller and the CMS must notice nothing."""
        return self.untouched is not None

    @property
    def acting(self) -> Caller:
        """The caller, with the account that its session proves."""
        if (session := self.session) is None:
            return self.caller
        return self.caller.acting_as(session.account, session.id, session.impersonates and session.impersonates.name)

    @property
    def speaking(self) -> Caller:
        """As `acting`, and with the caller's language."""
        return self.acting._replace(language=self.language)

    @property
    def host(self) -> str:
        return self.request.host

    @property
    def scheme(self) -> str:
        return self.provenance.scheme

    @property
    def secure(self) -> bool:
        return self.provenance.scheme == "https"

    @property
    def label(self) -> str:
        """The kind of route, for metrics and logs."""
        if self.route:
            return self.route.label
        return "gateway" if self.is_own else "unknown"

    @property
    def cms_failed(self) -> bool:
        return self.upstream_seconds is not None and self.reply is None

    @property
    def is_admin_side(self) -> bool:
        if self.route is None:
            return self.is_own
        by_editor = self.session is not None and not self.session.member
        return self.route.is_panel or (by_editor and not self.route.is_public)

    @property
    def is_navigation(self) -> bool:
        if self.target.path.startswith(f"{OWN_PREFIX}api/"):
            return False  # Forward auth passes a navigation's headers on, and needs a status.
        # Browsers send Sec-Fetch-Mode to https and localhost only.
        if mode := self.headers.get("Sec-Fetch-Mode"):
            return mode == "navigate"
        return "text/html" in self.headers.get("Accept", "") and "X-Requested-With" not in self.headers

    @property
    def language(self) -> str:
        """French if the caller prefers it to English."""
        return _LANGUAGES[self.headers.get("Accept-Language", "")]

    def own_credentials(self) -> list[Credential]:
        cookie = self.cookie(SESSION_COOKIE)
        return [Credential(SESSION_COOKIE, cookie)] if cookie else []

    def device_cookie(self, value: str) -> str:
        return self.own_cookie(DEVICE_COOKIE, value, DEVICE_LIFETIME)

    def session_cookies(self, value: str, lifetime: float | None = None) -> list[str]:
        """Set-Cookie values for the gateway's session. An empty `value` deletes it."""
        if self.shared_cookies and (domain := self.shared_cookies.domain_for(self.host)):
            return [self.own_cookie(SESSION_COOKIE, ""), self.own_cookie(SESSION_COOKIE, value, lifetime, domain)]
        return [self.own_cookie(SESSION_COOKIE, value, lifetime)]

    def on_this_site(self, path: str) -> str:
        """A path of the profile, as browsers reach it on this site of a network, or in this language."""
        return self.base_path + (self.prefix.add_to(path) if self.prefix else path)

    def own_cookie(self, name: str, value: str, lifetime: float | None = None, domain: str = "") -> str:
        """A Set-Cookie value for one of the gateway's cookies. An empty `value` deletes it."""
        path, readable = self.base_path or "/", name == REASON_COOKIE
        return cookie_header(
            name, value, lifetime=lifetime, path=path, domain=domain, readable=readable, secure=self.secure
        )

    def new_cms_session(self) -> CmsSession:
        return CmsSession(self.provenance.address_text, self.scheme, self.host)

    def cookie(self, name: str) -> str | None:
        if name not in cookie_text(self.headers):
            return None
        return next((cookie.value for cookie in sent_cookies(self.headers) if cookie.name == name), None)


def _preferred(accepted: str) -> str:
    weights = {"en": 0.0, "fr": 0.0}
    for place, entry in enumerate(accepted.lower().split(",")[:20]):
        found = re.match(r"\s*(en|fr)\b[\w-]*\s*(?:;\s*q=([01](?:\.[0-9]+)?))?", entry)
        if found:
            weights[found[1]] = max(weights[found[1]], float(found[2] or 1) - place / 10_000)
    return max(weights, key=weights.__getitem__)


_LANGUAGES = Memo(_preferred)
