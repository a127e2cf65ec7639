"""Finds the CMS's credentials in a request or a reply, and writes them into a request."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import jwt

from gateway.cms.cookie_scopes import CookieScopes, Scope
from gateway.cms.credential import BEARER, Credential, token_kind
from gateway.cms.message import Answer
from gateway.cms.profile import Profile
from gateway.cms.session_cookies import SessionCookies
from gateway.proxy.cookies import cookie_header, cookie_text, set_cookies
from gateway.proxy.escapes import split_query
from gateway.proxy.headers import Headers
from gateway.proxy.target import Target, below
from gateway.refusal import Reason, Refusal

_MOST_PRESENTED = 16


@dataclass(frozen=True)
class Issue:
    """What one reply did to the caller's credentials."""

    credentials: tuple[Credential, ...]
    deleted: frozenset[str]
    # How long the browser keeps them; None is until it closes.
    lifetime: float | None
    # It gave one cookie two values, as when it signs in one account and renews another.
    is_ambiguous: bool = False
    # Those that say more than is known of the CMS's cookies.
    new_scopes: tuple[Scope, ...] = ()


class Carrier:
    def __init__(self, profile: Profile, base_path: str, scopes: CookieScopes | None = None) -> None:
        self.scopes = scopes or CookieScopes()
        self._rules = rules = profile.credentials
        self._profile = profile
        self._base_path = base_path
        self._cookies = SessionCookies(profile, self.scopes.names)
        self._schemes = {scheme.lower() for scheme in rules.bearer.schemes} if rules.bearer else set()
        self._parameter = rules.bearer.query if rules.bearer else None
        self._placeholders = rules.bearer.placeholders if rules.bearer else ()
        self.everywhere = rules.everywhere

    @property
    def cookies(self) -> SessionCookies:
        if self._cookies.learned is not self.scopes.names:
            self._cookies = SessionCookies(self._profile, self.scopes.names)
        return self._cookies

    @property
    def cookie_names(self) -> tuple[str, ...]:
        return self.cookies.names

    def below_base(self, path: str) -> str:
        """For a path that the CMS wrote for browsers."""
        return below(self._base_path, path)

    def presented(self, headers: Headers, target: Target) -> list[Credential]:
        found = self.bearers(headers) + self.in_query(target)
        found += self.cookies.sent[cookie_text(headers)]
        if len(found) > 1:
            found = list(dict.fromkeys(found))
        if len(found) > _MOST_PRESENTED:
            raise Refusal(Reason.BAD_REQUEST, "the request carries too many credentials")
        return found

    def bearers(self, headers: Headers) -> list[Credential]:
        found = []
        for header in headers.getall("Authorization", ()):
            words = header.strip().split(maxsplit=1)
            if len(words) == 2 and words[0].lower() in self._schemes and words[1] not in self._placeholders:
                found.append(Credential(BEARER, words[1]))
        return found

    def in_query(self, target: Target) -> list[Credential]:
        if self._parameter is None:
            return []
        return [
            Credential(BEARER, value) for name, value in split_query(target.query) if value and name == self._parameter
        ]

    def key(self, headers: Headers) -> str | None:
        """The Authorization header, if it holds a key."""
        for header in headers.getall("Authorization", ()):
            if self._rules.key and self._rules.key.fullmatch(header or " "):
                return header
        return None

    def lacks_bearer(self, credentials: Iterable[Credential]) -> bool:
        """Whether the profile's cookie only renews the bearer token, and came alone."""
        return self._rules.bearer is not None and all(credential.kind != BEARER for credential in credentials)

    def present_only(self, headers: Headers, credentials: Collection[Credential]) -> None:
        """Removes whatever the CMS could take for a credential, then writes these in their plain form."""
        if self._rules.bearer or self.key(headers):
            headers.popall("Authorization", None)
        cookies = {}
        for credential in credentials:
            if credential.kind == BEARER and self._rules.bearer:
                headers["Authorization"] = f"{self._rules.bearer.schemes[0]} {credential.value}"
            elif credential.is_cookie:
                cookies[credential.kind] = f"{credential.kind}={credential.value}"
        self.cookies.removal.apply(headers, cookies.values())

    def without_credentials(self, target: Target) -> Target:
        return target.without(self._parameter) if self._parameter else target

    def issued(self, answer: Answer, now: float, also: Collection[str] = ()) -> Issue:
        """`also` names cookies to take for credentials, though they are not known to be."""
        known = self.cookies
        cookies = [
            cookie
            for cookie in set_cookies(answer.headers, now)
            if cookie.name in also or known.is_credential(cookie.name, cookie.value)
        ]
        scopes = (Scope(cookie.name, cookie.domain, cookie.path) for cookie in cookies if not cookie.deletes)
        # A value that a later header deletes has been handed out all the same.
        given = {cookie.name: cookie for cookie in cookies if not cookie.deletes}
        last = {cookie.name: cookie for cookie in cookies}
        credentials = [Credential(cookie.name, cookie.value) for cookie in given.values()]
        tokens = dict(self._rules.tokens)
        if bearer := self._rules.bearer:
            is_page = answer.headers.get("Content-Type", "").startswith("text/html") and not answer.first(bearer.issued)
            tokens["bearer"] = bearer.in_page if is_page and bearer.in_page else bearer.issued
        credentials += [Credential(token_kind(name), v) for name, pick in tokens.items() if (v := answer.first(pick))]
        return Issue(
            credentials=tuple(credentials),
            deleted=frozenset(name for name, cookie in last.items() if cookie.deletes),
            lifetime=max((cookie.lifetime for cookie in given.values() if cookie.lifetime), default=None),
            is_ambiguous=any(not cookie.deletes and cookie.value != given[cookie.name].value for cookie in cookies),
            new_scopes=tuple(scope for scope in scopes if scope.is_sound and scope not in self._scopes_of(scope.name)),
        )

    def owner_of(self, credentials: Iterable[Credential]) -> str | None:
        """The name in the cookies themselves, if they all hold the same."""
        names = {self.cookies.name_in(credential.value) for credential in credentials} - {None}
        return names.pop() if len(names) == 1 else None

    def belong_to(self, credentials: Iterable[Credential], cms_id: str | None) -> bool:
        """The signature is not checked: the token came from the CMS a moment ago."""
        if (claim := self._rules.owner_claim) is None:
            return True
        try:
            owners = [jwt.decode(c.value, options={"verify_signature": False}).get(claim) for c in credentials]
        except jwt.PyJWTError:
            return False
        return all(str(owner) == cms_id for owner in owners)

    def may_have_expired(self, credentials: Collection[Credential], by: float) -> bool:
        """Of those that open the admin. One that is no JWT does not tell, so it may have."""
        bearers = [credential for credential in credentials if credential.kind == BEARER]
        try:
            claims = [jwt.decode(each.value, options={"verify_signature": False}) for each in bearers or credentials]
            return any(float(claim.get("exp", math.inf)) <= by for claim in claims)
        except (jwt.PyJWTError, TypeError, ValueError):
            return True

    def recognises(self, kind: str) -> bool:
        return bool(self._rules.bearer) if kind == BEARER else self.cookies.is_credential(kind, "")

    def clearing(self, names: Iterable[str], *, secure: bool, host: str) -> list[str]:
        cleared = []
        for name in dict.fromkeys(names):
            rule, scopes = self.cookies.rule_for(name), self._scopes_of(name)
            if not scopes and self.cookies.by_value:
                scopes = [scope for scope in [Scope(name, "", "/")] if scope.is_sound]
            cleared += [
                cookie_header(each, "", path=scope.path, domain=scope.domain, secure=secure)
                for each in (name, *(rule.companions if rule else ()))
                for scope in scopes
                if scope.reaches(host)
            ]
        return cleared

    def _scopes_of(self, name: str) -> list[Scope]:
        rule = self.cookies.rule_for(name)
        paths = dict.fromkeys(base + path for path in (rule.path if rule else ()) for base in ("", self._base_path))
        return [*(Scope(name, "", path) for path in paths), *(each for each in self.scopes.all if each.name == name)]
