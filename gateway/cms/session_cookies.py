"""Tells the CMS's session cookies from others: by the profile's names, by learned ones, and by their values."""

import re
from collections.abc import Callable
from urllib.parse import quote

from gateway.cms.credential import Credential
from gateway.cms.credential_rules import CookieCredential
from gateway.cms.fields import as_read
from gateway.cms.patterns import Pattern
from gateway.cms.profile import Dialect, Profile
from gateway.cms.signed_cookies import owner_in
from gateway.memo import Memo
from gateway.proxy.cookies import Cookie, CookieFilter, SetCookie, cookie_text, cookies_in
from gateway.proxy.escapes import unquote
from gateway.proxy.headers import Headers

_PLAIN_VALUE = re.compile(r"[!#-\[\]-~]*")


class SessionCookies:
    def __init__(self, profile: Profile, learned: frozenset[str]) -> None:
        rules = profile.credentials.cookies
        self.learned = learned
        # Those that are known without having been seen in the request.
        self.names = (*(rule.name for rule in rules if rule.name), *sorted(learned))
        self.by_value = [rule.value for rule in rules if rule.value]
        self._by_name = [(rule.pattern or Pattern(re.escape(rule.name or "")), rule) for rule in rules]
        self._renamed = [rule.renamed for rule in rules if rule.renamed]
        self._owner_keys = [key for rule in rules for key in rule.owner_keys]
        self._dialect = profile.dialect
        self._learned_as_read = {as_read(name, profile.dialect): name for name in learned}
        # By the text of a Cookie header.
        self.sent = Memo(self._find)
        self._suspects = Memo(lambda text: tuple(filter(self._may_hold_credential, cookies_in(text))))
        self.removal = CookieFilter(self._may_hold_credential)

    @property
    def can_be_renamed(self) -> bool:
        return bool(self._renamed)

    def rule_for(self, name: str) -> CookieCredential | None:
        return next((rule for pattern, rule in self._by_name if pattern.fullmatch(name)), None)

    def is_credential(self, name: str, value: str) -> bool:
        is_named = name in self.learned or name in self._learned_as_read or self.rule_for(name) is not None
        return is_named or self.name_in(value) is not None

    def name_in(self, value: str) -> str | None:
        """None unless the value is, by its form, a session's."""
        for pattern in self.by_value:
            if found := pattern.fullmatch(unquote(value)):
                return (found[1] or "") if pattern.groups else ""
        return None

    def may_be_renamed(self, cookie: SetCookie) -> bool:
        return not cookie.deletes and any(pattern.fullmatch(cookie.value) for pattern in self._renamed)

    def owner_in(self, value: str) -> tuple[str, ...] | None:
        """Where the cookie holds the session itself. Empty for a visitor's, and None if it does not say."""
        return owner_in(value, self._owner_keys)

    def remove(self, headers: Headers, is_unwanted: Callable[[Credential], bool]) -> None:
        """Also those that hide a credential's name or value in an escape, since the CMS might find any there."""

        def goes(cookie: Cookie) -> bool:
            if not self._may_hold_credential(cookie):
                return False
            kind, value = self._as_issued(cookie)
            # A database may compare a session's key without regard to case.
            spellings = (Credential(kind, each) for each in {value, value.lower()})
            is_plain = self.is_credential(kind, value) and _PLAIN_VALUE.fullmatch(value)
            return not is_plain or any(map(is_unwanted, spellings))

        if any(map(goes, self._suspects[cookie_text(headers)])):
            CookieFilter(goes).apply(headers)

    def _find(self, text: str) -> tuple[Credential, ...]:
        named = map(self._as_issued, cookies_in(text))
        return tuple(credential for credential in named if credential.value and self.is_credential(*credential))

    def _as_issued(self, cookie: Cookie) -> Credential:
        name, value = as_read(cookie.name, self._dialect), cookie.value
        if self._dialect is Dialect.PHP and "|" in value:
            # PHP decodes a cookie, and an application that sends it on leaves it so.
            value = quote(value, safe="%", errors="surrogateescape")
        return Credential(self._learned_as_read.get(name, name), value)

    def _may_hold_credential(self, cookie: Cookie) -> bool:
        # A lenient parser might split a cookie at a space or a comma, and find a credential inside it.
        inner = ("".join(piece.rpartition(",")[2].rsplit(maxsplit=1)[-1:]) for piece in cookie.raw.split("=")[:-1])
        names = (as_read(name, self._dialect).partition("[")[0] for name in (cookie.name, *inner))
        return any(self.is_credential(name, "") for name in names) or self.name_in(cookie.value) is not None
