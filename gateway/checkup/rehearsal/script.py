"""Checks that a page of the panel holds the gateway's script, and that a browser would run it."""

from yarl import URL

from gateway.checkup.changes import at
from gateway.checkup.finding import Finding, fail, ok
from gateway.checkup.rehearsal.browser import Browser, Page
from gateway.checkup.rehearsal.content_policy import Block, blocked_by, with_self
from gateway.checkup.rehearsal.setup import MERGE, Setup

_SCRIPT = "/_gateway/client.js"
_HEADER = "Content-Security-Policy"


async def check_script(setup: Setup, browser: Browser, panel: Page) -> Finding:
    script = next((each for each in panel.markup.scripts if _SCRIPT in each.src), None)
    url = script and panel.resolve(script.src)
    if not (script and url and browser.path_of(url)):
        hint = "It goes into whole HTML pages on guarded paths. Check upstream.admin_path and upstream.public_paths."
        return fail("script", f"{panel.url.path} does not hold the gateway's script", hint)
    served = await browser.send("GET", url, by_script=True)
    if served.status != 200 or "javascript" not in served.answer.headers.get("Content-Type", ""):
        return fail(
            "script", f"{url.path} answers {served.status}", "Check public_url's path, and reinstall the gateway."
        )
    sent = panel.answer.headers.getall(_HEADER, [])
    for policy in [*sent, *panel.markup.policies]:
        binds_script = policy in sent or policy in script.policies
        if blocks := blocked_by(policy, url if binds_script else None, script.nonce, _api_beside(url)):
            return _blocked(setup, panel, policy, blocks)
    return ok("script", f"{panel.url.path} holds it, and may run it")


def _api_beside(script: URL) -> URL:
    return script.parent / "api/session"


def _blocked(setup: Setup, panel: Page, policy: str, blocks: list[Block]) -> Finding:
    directives = " and ".join(dict.fromkeys(block.directive for block in blocks))
    text = f"the {_HEADER} of {panel.url.path} blocks the gateway's script, by {directives}"
    for name, value in setup.settings.security_headers.set.items():
        if value == policy:
            return fail("script", text, MERGE, at("security_headers.set", {name: with_self(policy, blocks)}))
    return fail("script", text, f"In the CMS's policy, add 'self' to {directives}, with no 'strict-dynamic' beside it.")
