"""Finds the CMS's credentials in a request or a reply, and writes them into a request."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import jwt

from gateway.cms.message import Answer
from gateway.cms.profile import CredentialRules
from gateway.proxy.cookies import Cookie, cookie_header, replace_cookies, sent_cookies, set_cookies
from gateway.proxy.headers import Headers
from gateway.refusal import Reason, Refusal

# No cookie can have this name.
BEARER = "(bearer)"
_MOST_PRESENTED = 16


@dataclass(frozen=True, slots=True)
class Credential:
    kind: str
    value: str = field(repr=False)


@dataclass(frozen=True)
class Issue:
    """What one reply did to the caller's credentials."""

    credentials: tuple[Credential, ...]
    deleted: frozenset[str]
    # How long the browser keeps them; None is until it closes.
    lifetime: float | None


class Carrier:
    def __init__(self, rules: CredentialRules) -> None:
        self._rules = rules
        self._names = {cookie.name for cookie in rules.cookies}
        # A lenient parser might split a cookie at a space or a comma and find a credential inside it.
        self._hidden = re.compile(rf"[\s,](?:{'|'.join(map(re.escape, self._names)) or '(?!)'})\s*=")

    def presented(self, headers: Headers) -> list[Credential]:
        cookies = [Credential(c.name, c.value) for c in sent_cookies(headers) if c.name in self._names and c.value]
        found = list(dict.fromkeys(self.bearers(headers) + cookies))
        if len(found) > _MOST_PRESENTED:
            raise Refusal(Reason.BAD_REQUEST, "the request carries too many credentials")
        return found

    def bearers(self, headers: Headers) -> list[Credential]:
        if self._rules.bearer is None:
            return []
        split = (header.strip().split(maxsplit=1) for header in headers.getall("Authorization", ()))
        tokens = (words[1] for words in split if len(words) == 2 and words[0].lower() == "bearer")
        return [Credential(BEARER, token) for token in tokens if token not in self._rules.bearer.placeholders]

    def lacks_bearer(self, credentials: Iterable[Credential]) -> bool:
        return self._rules.bearer is not None and all(credential.kind != BEARER for credential in credentials)

    def present_only(self, headers: Headers, credentials: Iterable[Credential]) -> None:
        """Removes whatever the CMS could take for a credential, then writes these in their plain form."""
        values = {credential.kind: credential.value for credential in credentials}
        if self._rules.bearer:
            headers.popall("Authorization", None)
        if token := values.pop(BEARER, None):
            headers["Authorization"] = f"Bearer {token}"
        replace_cookies(headers, self._may_hold_credential, (f"{name}={value}" for name, value in values.items()))

    def issued(self, answer: Answer, now: float) -> Issue:
        # The last word on each cookie is the one that a browser keeps.
        cookies = {c.name: c for c in set_cookies(answer.headers, now) if c.name in self._names}
        kept = [cookie for cookie in cookies.values() if not cookie.deletes]
        credentials = [Credential(cookie.name, cookie.value) for cookie in kept]
        if self._rules.bearer and (token := answer.first(self._rules.bearer.issued)):
            credentials.append(Credential(BEARER, token))
        return Issue(
            credentials=tuple(credentials),
            deleted=frozenset(name for name, cookie in cookies.items() if cookie.deletes),
            lifetime=max((cookie.lifetime for cookie in kept if cookie.lifetime), default=None),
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

    def clearing(self, *, secure: bool) -> list[str]:
        return [
            cookie_header(name, "", path=cookie.path, secure=secure)
            for cookie in self._rules.cookies
            for name in (cookie.name, *cookie.companions)
        ]

    def _may_hold_credential(self, cookie: Cookie) -> bool:
        return cookie.name in self._names or bool(self._hidden.search(cookie.raw))
