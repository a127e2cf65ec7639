"""A browser's cookies for one site. aiohttp's jar would quote values anew, and drop a refused cookie in silence."""

import time
from dataclasses import dataclass, field

from multidict import CIMultiDict
from yarl import URL

from gateway.proxy.cookies import set_cookies
from gateway.proxy.headers import Headers

# Browsers take a Secure cookie from these over plain HTTP.
_LOCAL = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Stored:
    name: str
    value: str = field(repr=False)
    path: str
    # Why a browser would not keep it. It is kept here so that its session can be ended.
    fault: str | None


@dataclass
class CookieJar:
    _by_place: dict[tuple[str, str], Stored] = field(default_factory=dict)

    @property
    def cookies(self) -> list[Stored]:
        return list(self._by_place.values())

    def copy(self) -> "CookieJar":
        return CookieJar(dict(self._by_place))

    def take(self, url: URL, headers: Headers) -> None:
        for header in headers.getall("Set-Cookie", ()):
            (cookie,) = set_cookies(CIMultiDict({"Set-Cookie": header}), time.time())
            pair, *rest = header.split(";")
            parts = (part.partition("=") for part in rest)
            attributes = {name.strip().lower(): value.strip() for name, _, value in parts}
            path = attributes.get("path", "")
            path = path if path.startswith("/") else url.raw_path.rpartition("/")[0] or "/"
            if cookie.deletes:
                self._by_place.pop((cookie.name, path), None)
            elif pair.isprintable():
                value = pair.partition("=")[2].strip()
                self._by_place[cookie.name, path] = Stored(cookie.name, value, path, _fault(url, attributes))

    def header_for(self, path: str) -> str:
        sent = [each for each in self.cookies if not each.fault and _is_within(path, each.path)]
        return "; ".join(f"{each.name}={each.value}" for each in sorted(sent, key=lambda each: -len(each.path)))


def _is_within(path: str, scope: str) -> bool:
    return path == scope or path.startswith(scope if scope.endswith("/") else f"{scope}/")


def _fault(url: URL, attributes: dict[str, str]) -> str | None:
    domain = attributes.get("domain", "").lower().removeprefix(".")
    if domain and not f".{url.raw_host}".endswith(f".{domain}"):
        return f"is for {domain}"
    return "is for https only" if "secure" in attributes and url.scheme == "http" and url.host not in _LOCAL else None
