"""A small browser. It thinks that it is at the site's public address, and connects only to the place it is given."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from multidict import CIMultiDict
from yarl import URL

from gateway.checkup.rehearsal.cookie_jar import CookieJar
from gateway.checkup.rehearsal.markup import Form, Markup
from gateway.cms.fields import encode_fields
from gateway.cms.message import Answer
from gateway.cms.profile import Encoding
from gateway.config.settings import Settings
from gateway.config.values import WebAddress
from gateway.proxy.headers import add_forwarding
from gateway.proxy.upstream import Upstream

ADDRESS = "127.0.0.1"
LOGOUT = re.compile(r"(?i)(?<![a-z])(log|sign)[-_]?(out|off)")
_ACTS = re.compile(rf"{LOGOUT.pattern}|nonce|token|delete|remove|clear|purge|flush|cron|switch|hijack|release")
_MOST_REDIRECTS = 8
_SECONDS = 20.0
_NAVIGATION = {"Accept": "text/html,*/*;q=0.8", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Dest": "document"}
_SCRIPT = {"Accept": "application/json,*/*;q=0.8", "Sec-Fetch-Mode": "cors", "Sec-Fetch-Dest": "empty"}


def public_address(settings: Settings) -> WebAddress:
    """What browsers type, as far as the settings tell."""
    if settings.public_url:
        return replace(settings.public_url, path=settings.base_path)
    listen = settings.listen
    if listen.host in ("0.0.0.0", "::"):  # noqa: S104
        listen = replace(listen, host=ADDRESS)
    host = str(listen) if listen.port else settings.upstream.url.host
    return WebAddress("https" if settings.tls.cert_file else "http", host, settings.base_path)


def may_act(url: URL) -> bool:
    """Whether a GET of it may do something. A return address only names another page."""
    return bool(_ACTS.search(url.path) or any(_ACTS.search(key) or key == "action" for key in url.query))


@dataclass
class Page:
    url: URL = field(repr=False)
    answer: Answer = field(repr=False)
    # The redirects that led here.
    earlier: tuple["Page", ...] = ()

    @property
    def status(self) -> int:
        return self.answer.status

    @property
    def refusal(self) -> str | None:
        """The gateway's reason, if this is its answer and not the CMS's."""
        return self.answer.headers.get("X-Gateway-Reason")

    @property
    def location(self) -> URL | None:
        target = self.answer.headers.get("Location")
        return self.resolve(target) if target and self.status in (301, 302, 303, 307, 308) else None

    @property
    def way(self) -> tuple["Page", ...]:
        return (*self.earlier, self)

    @cached_property
    def text(self) -> str:
        return self.answer.select("text")[0]

    @cached_property
    def markup(self) -> Markup:
        return Markup(self.text if "html" in self.answer.headers.get("Content-Type", "").lower() else "")

    @property
    def login_forms(self) -> list[Form]:
        return [form for form in self.markup.forms if form.is_login]

    def resolve(self, link: str) -> URL | None:
        try:
            url = self.url.join(URL(link.strip())).with_fragment(None)
            return url if url.scheme in ("http", "https") and url.host and url.port else None
        except ValueError:
            return None


@dataclass
class Browser:
    site: WebAddress
    connection: Upstream
    # The gateway takes the sub-path off, so a browser that goes round it has to.
    is_direct: bool
    jar: CookieJar = field(default_factory=CookieJar)
    # The Authorization header, which only a panel's scripts send.
    authorization: str | None = field(default=None, repr=False)

    def anonymous(self) -> "Browser":
        return Browser(self.site, self.connection, self.is_direct)

    def with_credentials_of(self, other: "Browser") -> "Browser":
        return replace(self, jar=other.jar.copy(), authorization=other.authorization)

    def url(self, target: str) -> URL:
        return URL(f"{self.site}{target}")

    def path_of(self, url: URL | None) -> str | None:
        """Without the sub-path. None if it is not on the site."""
        home = self.url("/")
        if url is None or (url.scheme, url.host, url.port) != (home.scheme, home.host, home.port):
            return None
        inside = f"{url.raw_path}/".startswith(f"{self.site.path}/")
        return (url.raw_path.removeprefix(self.site.path) or "/") if inside else None

    async def open(self, target: str, *, avoid: str | None = None) -> Page:
        return await self.follow(await self.send("GET", self.url(target)), avoid=avoid)

    async def follow(self, page: Page, *, avoid: str | None = None) -> Page:
        """It stops at a redirect that leaves the site, that may act, or that leads to the path `avoid`."""
        while (url := page.location) and len(page.way) <= _MOST_REDIRECTS:
            if self.path_of(url) in (None, avoid) or may_act(url):
                break
            page = replace(await self.send("GET", url), earlier=page.way)
        return page

    async def send(
        self,
        method: str,
        url: URL,
        *,
        by_script: bool = False,
        headers: Mapping[str, str] | None = None,
        fields: dict[str, Any] | None = None,
        encoding: Encoding = Encoding.FORM,
    ) -> Page:
        """To a URL on the site. Raises Refusal if there is no answer."""
        sent = CIMultiDict({"Host": self.site.host, "User-Agent": "Mozilla/5.0 (compatible; admin-gateway check)"})
        sent.update(_SCRIPT if by_script else _NAVIGATION)
        sent.update(headers or {})
        add_forwarding(sent, ADDRESS, self.site.scheme, self.site.host)
        if method != "GET":
            sent.update({"Origin": str(url.origin()), "Referer": str(url), "Sec-Fetch-Site": "same-origin"})
        if cookies := self.jar.header_for(url.raw_path):
            sent["Cookie"] = cookies
        if by_script and self.authorization:
            sent["Authorization"] = self.authorization
        body = b"" if fields is None else encode_fields(fields, encoding, sent)
        path = url.raw_path.removeprefix(self.site.path) if self.is_direct else url.raw_path
        target = (path or "/") + (f"?{url.raw_query_string}" if url.raw_query_string else "")
        reply = await self.connection.exchange(method, target, sent, body, _SECONDS)
        self.jar.take(url, reply.headers)
        return Page(url, Answer(reply))
