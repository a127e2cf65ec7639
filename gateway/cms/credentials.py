"""Finds the CMS's credentials in a request or a reply, and writes them into a request."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import jwt

from gateway.cms.fields import as_read
from gateway.cms.message import Answer
from gateway.cms.patterns import Pattern
from gateway.cms.profile import CookieCredential, Profile
from gateway.memo import Memo
from gateway.proxy.cookies import Cookie, CookieFilter, cookie_header, cookie_text, cookies_in, set_cookies
from gateway.proxy.escapes import split_query
from gateway.proxy.headers import Headers
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

_MOST_PRESENTED = 16
_PLAIN_VALUE = re.compile(r"[!#-\[\]-~]*")


def token_kind(name: str) -> str:
    """In brackets, which no cookie's name can have."""
    return f"({name})"


BEARER = token_kind("bearer")


class Credential(NamedTuple):
    kind: str
    value: str

    @property
    def is_cookie(self) -> bool:
        return not self.kind.startswith("(")

    def __repr__(self) -> str:
        return f"Credential({self.kind!r}, ...)"


@dataclass(frozen=True)
class Issue:
    """What one reply did to the caller's credentials."""

    credentials: tuple[Credential, ...]
    deleted: frozenset[str]
    # How long the browser keeps them; None is until it closes.
    lifetime: float | None
    # It gave one cookie two values, as when it signs in one account and renews another.
    is_ambiguous: bool = False


class Carrier:
    def __init__(self, profile: Profile, base_path: str) -> None:
        self._rules = rules = profile.credentials
        self._dialect = profile.dialect
        self._base_path = base_path
        self._cookies = [(cookie.pattern or Pattern(re.escape(cookie.name or "")), cookie) for cookie in rules.cookies]
        self._schemes = {scheme.lower() for scheme in rules.bearer.schemes} if rules.bearer else set()
        self._guards_authorization = bool(rules.bearer or rules.key)
        self._parameter = rules.bearer.query if rules.bearer else None
        self._placeholders = rules.bearer.placeholders if rules.bearer else ()
        self.everywhere = rules.everywhere
        # Those that are known without having been seen.
        self.cookie_names = tuple(cookie.name for cookie in rules.cookies if cookie.name)
        self._in_cookies = Memo(self._find_in_cookies)
        self._suspects = Memo(lambda text: tuple(filter(self._may_hold_credential, cookies_in(text))))
        self._without_credentials = CookieFilter(self._may_hold_credential)

    def presented(self, headers: Headers, target: Target) -> list[Credential]:
        found = self.bearers(headers) + self.in_query(target)
        found += self._in_cookies[cookie_text(headers)]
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
            if self._rules.key and self._rules.key.fullmatch(header):
                return header
        return None

    def lacks_bearer(self, credentials: Iterable[Credential]) -> bool:
        """Whether the profile's cookie only renews the bearer token, and came alone."""
        return self._rules.bearer is not None and all(credential.kind != BEARER for credential in credentials)

    def present_only(self, headers: Headers, credentials: Collection[Credential]) -> None:
        """Removes whatever the CMS could take for a credential, then writes these in their plain form."""
        if self._guards_authorization:
            headers.popall("Authorization", None)
        cookies = {}
        for credential in credentials:
            if credential.kind == BEARER and self._rules.bearer:
                headers["Authorization"] = f"{self._rules.bearer.schemes[0]} {credential.value}"
            elif credential.is_cookie:
                cookies[credential.kind] = f"{credential.kind}={credential.value}"
        self._without_credentials.apply(headers, cookies.values())

    def without_credentials(self, target: Target) -> Target:
        return target.without(self._parameter) if self._parameter else target

    def issued(self, answer: Answer, now: float) -> Issue:
        cookies = [cookie for cookie in set_cookies(answer.headers, now) if self._rule(cookie.name)]
        # A value that a later header deletes has been handed out all the same.
        given = {cookie.name: cookie for cookie in cookies if not cookie.deletes}
        last = {cookie.name: cookie for cookie in cookies}
        credentials = [Credential(cookie.name, cookie.value) for cookie in given.values()]
        tokens = self._rules.tokens | ({"bearer": self._rules.bearer.issued} if self._rules.bearer else {})
        credentials += [Credential(token_kind(name), v) for name, pick in tokens.items() if (v := answer.first(pick))]
        return Issue(
            credentials=tuple(credentials),
            deleted=frozenset(name for name, cookie in last.items() if cookie.deletes),
            lifetime=max((cookie.lifetime for cookie in given.values() if cookie.lifetime), default=None),
            is_ambiguous=any(not cookie.deletes and cookie.value != given[cookie.name].value for cookie in cookies),
        )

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
        return bool(self._rules.bearer) if kind == BEARER else self._rule(kind) is not None

    def remove_cookies(self, headers: Headers, is_unwanted: Callable[[Credential], bool]) -> None:
        """Also those that hide a credential's name or value in an escape, since the CMS might find any there."""

        def goes(cookie: Cookie) -> bool:
            if not self._may_hold_credential(cookie):
                return False
            kind = as_read(cookie.name, self._dialect)
            # A database may compare a session's key without regard to case.
            spellings = (Credential(kind, value) for value in {cookie.value, cookie.value.lower()})
            return not (self._rule(kind) and _PLAIN_VALUE.fullmatch(cookie.value)) or any(map(is_unwanted, spellings))

        text = cookie_text(headers)
        if any(map(goes, self._suspects[text])):
            CookieFilter(goes).apply(headers)

    def clearing(self, names: Iterable[str], *, secure: bool) -> list[str]:
        return [
            cookie_header(each, "", path=path, secure=secure)
            for name in dict.fromkeys(names)
            if (rule := self._rule(name))
            for each in (name, *rule.companions)
            for path in dict.fromkeys(prefix + path for path in rule.path for prefix in ("", self._base_path))
        ]

    def _find_in_cookies(self, text: str) -> tuple[Credential, ...]:
        named = (Credential(as_read(cookie.name, self._dialect), cookie.value) for cookie in cookies_in(text))
        return tuple(credential for credential in named if credential.value and self._rule(credential.kind))

    def _rule(self, name: str) -> CookieCredential | None:
        return next((cookie for pattern, cookie in self._cookies if pattern.fullmatch(name)), None)

    def _may_hold_credential(self, cookie: Cookie) -> bool:
        # A lenient parser might split a cookie at a space or a comma, and find a credential inside it.
        inner = ("".join(piece.rpartition(",")[2].rsplit(maxsplit=1)[-1:]) for piece in cookie.raw.split("=")[:-1])
        return any(self._rule(as_read(name, self._dialect).partition("[")[0]) for name in (cookie.name, *inner))
