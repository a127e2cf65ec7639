"""Cookies as they stand on the wire. Python's own parser drops or rewrites what it dislikes, and a proxy may not."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz

from gateway.memo import Memo
from gateway.proxy.headers import Headers


@dataclass(frozen=True, slots=True)
class Cookie:
    name: str
    value: str
    raw: str


@dataclass(frozen=True)
class SetCookie:
    name: str
    value: str
    lifetime: float | None
    domain: str = ""
    path: str = "/"

    @property
    def deletes(self) -> bool:
        return not self.value or (self.lifetime is not None and self.lifetime <= 0)


def cookies_in(text: str) -> tuple[Cookie, ...]:
    pairs = (pair.strip(" \t") for pair in text.split(";"))
    return tuple(Cookie(*_split(pair), pair) for pair in pairs if pair)


def cookie_text(headers: Headers) -> str:
    return ";".join(headers.getall("Cookie", ()))


def sent_cookies(headers: Headers) -> tuple[Cookie, ...]:
    return cookies_in(cookie_text(headers))


class CookieFilter:
    def __init__(self, unwanted: Callable[[Cookie], bool]) -> None:
        self._kept = Memo(lambda text: "; ".join(cookie.raw for cookie in cookies_in(text) if not unwanted(cookie)))

    def apply(self, headers: Headers, added: Iterable[str] = ()) -> None:
        """Leaves one Cookie header at most: servers join several in ways that could form a new cookie."""
        if text := "; ".join(filter(None, (self._kept[cookie_text(headers)], *added))):
            headers["Cookie"] = text
        else:
            headers.popall("Cookie", None)


def set_cookies(headers: Headers, now: float) -> list[SetCookie]:
    found = []
    for header in headers.getall("Set-Cookie", ()):
        pair, *rest = header.split(";")
        attributes = {name.lower(): value for name, value in map(_split, rest)}
        lifetime: float | None = None
        if re.fullmatch(r"-?[0-9]{1,15}", attributes.get("max-age", "")):
            lifetime = int(attributes["max-age"])
        elif (date := parsedate_tz(attributes.get("expires", ""))) and 1 <= date[0] <= 9999:
            lifetime = mktime_tz(date) - now
        domain, path = attributes.get("domain", "").lstrip(".").lower(), attributes.get("path") or "/"
        found.append(SetCookie(*_split(pair), lifetime, domain, path))
    return found


def withhold_cookies(headers: Headers, names: Collection[str]) -> None:
    """Takes them out of a reply."""
    kept = [each for each in headers.popall("Set-Cookie", ()) if _split(each.partition(";")[0])[0] not in names]
    headers.extend(("Set-Cookie", each) for each in kept)


def cookie_header(
    name: str,
    value: str,
    *,
    secure: bool,
    lifetime: float | None = None,
    path: str = "/",
    domain: str = "",
    readable: bool = False,
) -> str:
    """A Set-Cookie value. An empty `value` deletes the cookie."""
    parts = [f"{name}={value}", f"Path={path}", "SameSite=Lax"]
    if domain:
        parts.append(f"Domain={domain}")
    if not value:
        parts += ["Max-Age=0", "Expires=Thu, 01 Jan 1970 00:00:00 GMT"]
    elif lifetime is not None:
        parts.append(f"Max-Age={int(lifetime)}")
    if not readable:
        parts.append("HttpOnly")
    if secure:
        parts.append("Secure")
    return "; ".join(parts)


def _split(pair: str) -> tuple[str, str]:
    name, _, value = pair.partition("=")
    value = value.strip()
    quoted = len(value) >= 2 and value[0] == value[-1] == '"'
    return name.strip(), value[1:-1] if quoted else value
