"""A stand-in that signs an editor in under every built-in profile, and takes whatever else it is sent."""

import secrets
from contextlib import asynccontextmanager, suppress

from aiohttp import web

from tests.support.stand_in import Seen, StandIn

WORDPRESS_COOKIE = "wordpress_logged_in_" + "a" * 32
_LOGINS = {
    "strapi": ("/admin/login", "email", "password"),
    "wagtail": ("/admin/login/", "username", "password"),
    "django": ("/admin/login/", "username", "password"),
    "wordpress": ("/wp-login.php", "log", "pwd"),
}
PROFILES = tuple(_LOGINS)


class AnyCms(StandIn):
    def __init__(self, profile):
        super().__init__()
        self.profile, self.upstream = profile, (("profile", profile),)
        self.login_path, self.name_field, self.password_field = _LOGINS[profile]
        self.success = 200 if profile == "strapi" else 302
        # The options of the reply to every request but those of a sign-in.
        self.reply = {"text": "{}", "content_type": "application/json"}
        self._signing_in = None

    async def start(self):
        runner = web.ServerRunner(web.Server(self.handle, max_line_size=65536, max_field_size=65536))
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        self.url, self.stop = f"http://127.0.0.1:{runner.addresses[0][1]}", runner.cleanup

    async def new_account(self, role="editor", name=None):
        account = await super().new_account(role, name)
        if self.profile != "strapi":
            self.roles[account.id] = "subscriber" if role == "member" else "administrator"
        return account

    async def log_in(self, client, name, password):
        self._signing_in = next(account for account in self.accounts.values() if account.name == name)
        try:
            if self.profile == "strapi":
                return await super().log_in(client, name, password)
            return await client.send(
                "POST", self.login_path, data={self.name_field: name, self.password_field: password}
            )
        finally:
            self._signing_in = None

    async def handle(self, request):
        if "Upgrade" in request.headers:
            return await _echo(request)
        if account := self._signing_in:
            return await (self.behave(request) if self.profile == "strapi" else self._sign_in(request, account))
        seen = Seen(request.method, request.raw_path, request.headers, bytearray())
        if request.headers.get("User-Agent") != "admin-gateway":
            self.seen.append(seen)
        # What came of a body that was cut off is kept too.
        with suppress(ConnectionError, web.RequestPayloadError):
            async for chunk in request.content.iter_any():
                seen.body += chunk
        return web.Response(**self.reply)

    async def _sign_in(self, request, account):
        if request.method == "POST":
            reply = web.Response(status=302, headers={"Location": "/"})
            reply.set_cookie(WORDPRESS_COOKIE if self.profile == "wordpress" else "sessionid", secrets.token_hex())
            return reply
        if "rest_route" in request.query:
            return web.json_response({"id": account.id, "username": account.name, "roles": [self.roles[account.id]]})
        # WordPress's nonce, and what Wagtail's probe looks for.
        return web.Response(text="csrfmiddlewaretoken", content_type="text/javascript")


async def _echo(request):
    socket = web.WebSocketResponse(max_msg_size=0, compress=False, decode_text=False)
    await socket.prepare(request)
    async for message in socket:
        await socket.send_frame(message.data, message.type)
    return socket


@asynccontextmanager
async def run_any_cms(profile):
    cms = AnyCms(profile)
    await cms.start()
    try:
        yield cms
    finally:
        await cms.stop()


def multipart(*parts):
    """Headers and a body. A part is a name and a value, and for a file its name too."""
    body = b"".join(
        b'--B\r\nContent-Disposition: form-data; name="%s"%s\r\n\r\n%s\r\n'
        % (name, b'; filename="%s"' % file[0] if file else b"", value)
        for name, value, *file in parts
    )
    return {"Content-Type": "multipart/form-data; boundary=B"}, body + b"--B--\r\n"
