"""One caller, with its own address, cookies and token."""

import json
from dataclasses import dataclass
from http.cookies import SimpleCookie

import aiohttp
from yarl import URL

PAGE = {"Accept": "text/html", "Sec-Fetch-Mode": "navigate"}


@dataclass
class Result:
    status: int
    headers: dict
    body: bytes

    @property
    def reason(self):
        return self.headers.get("X-Gateway-Reason")

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def cookies(self):
        found = SimpleCookie()
        for header in self.headers.getall("Set-Cookie", ()):
            found.pop(header.partition("=")[0], None)
            found.load(header)
        return found


class Client:
    def __init__(self, http, url, cms, address, agent="test-browser"):
        self.http, self.url, self.cms, self.address, self.agent = http, url, cms, address, agent
        self.cookies = {}
        self.token = None
        self.host = None

    def copy(self, **changes):
        """Someone who holds what this caller holds right now."""
        other = Client(self.http, self.url, self.cms, self.address, self.agent)
        vars(other).update({"cookies": dict(self.cookies), "token": self.token, "host": self.host} | changes)
        return other

    def bare(self):
        """With the CMS's credential alone, as curl would be."""
        kept = {name: value for name, value in self.cookies.items() if not name.startswith("gateway_")}
        return self.copy(cookies={} if self.token else kept)

    def past_the_gateway(self):
        return self.copy(url=self.cms.url)

    def device_only(self):
        return self.copy(token=None, cookies={"gateway_device": self.cookies["gateway_device"]})

    async def send(self, method, target, headers=(), **options):
        own = {"X-Forwarded-For": self.address, "User-Agent": self.agent}
        if self.host:
            own["Host"] = self.host
        if self.cookies:
            own["Cookie"] = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        if self.token:
            own["Authorization"] = f"Bearer {self.token}"
        site = URL(self.url)
        url = URL.build(scheme="http", authority=site.raw_authority, path=site.path.rstrip("/") + target, encoded=True)
        async with self.http.request(
            method, url, headers=own | dict(headers), allow_redirects=False, **options
        ) as reply:
            result = Result(reply.status, reply.headers, await reply.read())
        for name, cookie in result.cookies.items():
            self.cookies[name] = cookie.value
            if cookie["max-age"] == "0" or not cookie.value:
                del self.cookies[name]
        return result

    async def get(self, target, headers=()):
        return await self.send("GET", target, headers)

    async def api(self, method, route, **body):
        """One of the gateway's JSON routes, as its pages call them."""
        headers = {}
        if method != "GET" and not self.token:
            headers["X-Gateway-CSRF"] = (await self.get("/_gateway/api/session")).json.get("csrfToken", "")
        return await self.send(method, f"/_gateway/api/{route}", headers, json=body or None)

    async def items(self, route):
        result = await self.api("GET", route)
        assert result.status == 200, result.text
        return result.json["items"]

    async def log_in(self, account, password=None):
        return await self.cms.log_in(self, account.name, password or account.password)

    async def signed_in(self, account):
        result = await self.log_in(account)
        assert result.status == self.cms.success, (result.status, result.reason, result.text[:300])
        return self

    async def guess(self, account, times=1):
        """The reason given for each wrong password; None where the CMS's own refusal came through."""
        results = [await self.log_in(account, "Wrong-pass-1") for _ in range(times)]
        assert all(result.reason or result.status == self.cms.failure for result in results), results
        return [result.reason for result in results]

    async def work(self):
        """Asks for something in the admin: "ok", the gateway's reason, or "cms" where the CMS itself said no."""
        result = await self.get(self.cms.admin_target)
        return result.reason or ("ok" if result.status == 200 else "cms")


def new_http():
    return aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar(), connector=aiohttp.TCPConnector(limit=0))
