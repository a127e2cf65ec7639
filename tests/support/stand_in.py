"""A small CMS that speaks Strapi's protocol, for speed and for faults. The scenarios run on the real one too."""

import asyncio
import itertools
import secrets
from dataclasses import dataclass

import jwt
from aiohttp import web

from tests.support.cms import Account, StrapiWays

COOKIE = "strapi_admin_refresh"


@dataclass
class Seen:
    method: str
    target: str
    headers: dict
    body: bytes


class StandIn(StrapiWays):
    def __init__(self):
        self.url = None
        self.accounts, self.roles = {}, {}
        self.tokens = {}  # token: (account, device)
        self.seen = []
        self.overrides = {}  # path: handler
        self.login_delay = 0
        self._numbers = itertools.count(1)

    async def start(self):
        server = web.Server(self.handle, auto_decompress=False, max_field_size=65536)
        runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0, backlog=1024).start()
        # By name: that is when an HTTP client's cookie jar wakes up.
        self.url, self.stop = f"http://localhost:{runner.addresses[0][1]}", runner.cleanup

    async def new_account(self, role="editor", name=None):
        number = next(self._numbers)
        account = Account(name or f"{role}{number}@example.test", id=number)
        self.accounts[number] = Account(**vars(account))
        self.roles[number] = self.top_role if role == "admin" else "strapi-editor"
        return account

    def heard(self, path):
        return [request for request in self.seen if request.target.partition("?")[0] == path]

    def answer(self, path, status=200, **options):
        async def handler(_request):
            return web.Response(status=status, **options)

        self.overrides[path] = handler

    async def handle(self, request):
        override = self.overrides.get(request.path)
        body = b"" if override else await request.read()
        # The gateway's look at whether its profile fits comes when it will, and no test counts it.
        if request.headers.get("User-Agent") != "admin-gateway" or {"Authorization", "Cookie"} & request.headers.keys():
            self.seen.append(Seen(request.method, request.raw_path, request.headers, body))
        return await (override or self.behave)(request)

    async def behave(self, request):
        path = request.path.lower().rstrip("/")
        bearer = self.tokens.get(request.headers.get("Authorization", "").removeprefix("Bearer "))
        match request.method, path.split("/")[1:]:
            case "POST", ["admin", "login"]:
                return await self._login(await request.json())
            case "POST", ["admin", "access-token"]:
                holder = self.tokens.pop(request.cookies.get(COOKIE), None)
                return self._issue(*holder) if holder else _error(401)
            case _, ["admin", "users" | "logout", *_] if not bearer:
                return _error(401)
            case "POST", ["admin", "logout"]:
                device = (await request.json()).get("deviceId") if request.body_exists else None
                self._end(lambda holder: holder == bearer or (not device and holder[0] is bearer[0]))
                return web.json_response({"data": {}})
            case "GET", ["admin", "users", "me"]:
                return self._describe(bearer[0])
            case "POST", ["admin", "permissions", "check"]:
                return web.json_response({"data": [self.roles[bearer[0].id] == self.top_role]})
            case "GET", ["admin", "users", which]:
                return self._describe(self.accounts[int(which)])
            case "PUT", ["admin", "users", which]:
                account, fields = bearer[0] if which == "me" else self.accounts[int(which)], await request.json()
                account.name, account.password = (
                    fields.get("email", account.name),
                    fields.get("password", account.password),
                )
                self._end(lambda holder: which == "me" and "password" in fields and holder[0] is account)
                return self._describe(account)
            case "GET", ["admin", *_]:
                return web.Response(
                    text="<!doctype html><html><head></head><body></body></html>", content_type="text/html"
                )
        return web.json_response({"data": []})

    async def _login(self, fields):
        await asyncio.sleep(self.login_delay)
        for account in self.accounts.values():
            if (account.name, account.password) == (fields["email"].lower(), fields["password"]):
                return self._issue(account, fields.get("deviceId"))
        return _error(400, "Invalid credentials")

    def _issue(self, account, device):
        token, refresh = (jwt.encode({"userId": str(account.id), "n": secrets.token_hex()}, "k" * 32) for _ in range(2))
        self.tokens[token] = self.tokens[refresh] = (account, device)
        reply = web.json_response({"data": {"token": token}})
        reply.set_cookie(COOKIE, refresh, path="/admin", httponly=True)
        return reply

    def _end(self, doomed):
        self.tokens = {token: holder for token, holder in self.tokens.items() if not doomed(holder)}

    def _describe(self, account):
        roles = [{"code": self.roles[account.id]}]
        return web.json_response({"data": {"id": account.id, "email": account.name, "roles": roles}})


def _error(status, message="Missing or invalid credentials"):
    return web.json_response({"data": None, "error": {"status": status, "message": message}}, status=status)
