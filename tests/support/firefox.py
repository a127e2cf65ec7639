"""Debian's Firefox, driven by Marionette, its own protocol. Playwright cannot drive this release."""

import asyncio
import base64
import json
import os
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from tests.support.lab import eventually
from tests.support.programs import require

_PREFERENCES = {
    "marionette.port": 0,
    # Pages are opened by IP address, so neither they nor Firefox can call another host.
    "network.dns.disabled": True,
    "intl.accept_languages": "en-GB",
    # Each further process costs start-up time.
    "fission.autostart": False,
    "dom.ipc.processPrelaunch.enabled": False,
}
_FIND = """
const [selector, text] = arguments;
const roots = [document, document.querySelector("admin-gateway")?.shadowRoot];
const all = roots.flatMap((root) => [...(root?.querySelectorAll(selector) ?? [])]);
return all.find((node) => node.checkVisibility({ visibilityProperty: true }) && node.textContent.includes(text));
"""
_WAIT = 40


class FirefoxError(Exception):
    pass


class Firefox:
    """Acts on one tab. A selector also reaches into the injected script's shadow root."""

    def __init__(self, reader, writer):
        self._reader, self._writer = reader, writer

    async def receive(self):
        length = int((await self._reader.readuntil(b":"))[:-1])
        return json.loads(await self._reader.readexactly(length))

    async def send(self, command, **parameters):
        message = json.dumps([0, 0, command, parameters]).encode()
        self._writer.write(b"%d:%s" % (len(message), message))
        _, _, error, result = await self.receive()
        if error:
            raise FirefoxError(f"{command}: {error['error']}: {error['message']}")
        return result.get("value", result) if isinstance(result, dict) else result

    async def goto(self, url):
        await self.send("WebDriver:Navigate", url=url)

    async def evaluate(self, script, *arguments):
        return await self.send("WebDriver:ExecuteScript", script=script, args=arguments)

    async def find(self, selector, text=""):
        """The id of a visible element that holds the text, or None."""
        found = await self.evaluate(_FIND, selector, text)
        return found and next(iter(found.values()))

    async def see(self, selector, text=""):
        async def look():
            # A navigation may take the document away in the middle.
            with suppress(FirefoxError):
                return await self.find(selector, text)

        try:
            return await eventually(look, _WAIT)
        except TimeoutError:
            raise AssertionError(f"no {selector} with {text!r} came into view") from None

    async def click(self, selector, text=""):
        await self.send("WebDriver:ElementClick", id=await self.see(selector, text))

    async def type(self, selector, keys):
        await self.send("WebDriver:ElementSendKeys", id=await self.see(selector), text=keys)

    async def sign_in(self, url, cms, account):
        """Sends the login form, and does not wait for what follows."""
        await self.goto(url + cms.login_page)
        if "wp-login" in cms.login_page:
            # The page moves the focus, and empties the password, a moment after it loads.
            await eventually(lambda: self.evaluate("return document.activeElement.name === 'log'"))
        await self.type("input:is([name=username], [name=email], [name=log])", account.name)
        await self.type("input[type=password]", account.password)
        await self.click("form [type=submit]")

    @asynccontextmanager
    async def other_tab(self):
        first = await self.send("WebDriver:GetWindowHandle")
        opened = await self.send("WebDriver:NewWindow", type="tab")
        await self.send("WebDriver:SwitchToWindow", handle=opened["handle"])
        yield
        await self.send("WebDriver:SwitchToWindow", handle=first)

    async def photograph(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            picture = await self.send("WebDriver:TakeScreenshot", full=False)
            (Path(folder) / f"Firefox-{name}.png").write_bytes(base64.b64decode(picture))


@asynccontextmanager
async def run_firefox(profile):
    program = require("firefox-esr", "firefox", install="apt-get install firefox-esr")
    profile.mkdir()
    lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in _PREFERENCES.items()]
    (profile / "user.js").write_text("".join(lines))
    options = ("--headless", "--marionette", "--no-remote", "--width=1280", "--height=800", "--profile", profile)
    with (profile / "log").open("wb") as log:
        process = await asyncio.create_subprocess_exec(
            program, *options, stdout=log, stderr=log, env=os.environ | {"HOME": str(profile)}
        )
    try:
        port_file = profile / "MarionetteActivePort"
        port = await eventually(lambda: port_file.exists() and port_file.read_text().strip(), 2 * _WAIT)
        reader, writer = await asyncio.open_connection("127.0.0.1", int(port))
        try:
            firefox = Firefox(reader, writer)
            await firefox.receive()  # Its greeting.
            await firefox.send("WebDriver:NewSession")
            yield firefox
        finally:
            writer.close()
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await process.wait()
