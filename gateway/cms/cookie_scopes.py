"""The name, Domain and Path of the CMS's session cookies, where its logins have shown others than the profile's."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_TOKEN = re.compile(r"[\w!#$%&'*+.^`|~-]{1,200}", re.ASCII)
_DOMAIN = re.compile(r"[a-z0-9._-]{0,253}")
_PATH = re.compile(r"/[!-:<-~]{0,200}")


class Scope(NamedTuple):
    name: str
    # Empty for a cookie that only its own host gets.
    domain: str
    path: str

    @property
    def is_sound(self) -> bool:
        """Whether it can be written into a header again."""
        return bool(_TOKEN.fullmatch(self.name) and _DOMAIN.fullmatch(self.domain) and _PATH.fullmatch(self.path))

    def reaches(self, host: str) -> bool:
        return not self.domain or f".{host.lower().partition(':')[0]}".endswith(f".{self.domain}")


class CookieScopes:
    def __init__(self) -> None:
        self.all: tuple[Scope, ...] = ()
        self.names: frozenset[str] = frozenset()

    def replace(self, scopes: Iterable[Scope]) -> None:
        self.all = tuple(scopes)
        self.names = frozenset(scope.name for scope in self.all)

    def domain_for(self, host: str) -> str:
        """The one that the CMS shares its session across, if any."""
        return next((scope.domain for scope in reversed(self.all) if scope.domain and scope.reaches(host)), "")
