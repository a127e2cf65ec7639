"""One sign-in, straight at the CMS or through the gateway, and why it failed."""

import asyncio
from collections.abc import Awaitable
from dataclasses import dataclass, field
from typing import TypeVar

from gateway.checkup.finding import Finding, fail
from gateway.checkup.rehearsal.browser import Browser, Page
from gateway.checkup.rehearsal.login_form import Account, LoginForm, led_away, new_session, submit
from gateway.checkup.rehearsal.setup import Setup
from gateway.cms.session import CmsSession

T = TypeVar("T")


@dataclass
class SignIn:
    browser: Browser
    session: CmsSession = field(init=False)
    # The answer to the password, and then the last page of the panel that was seen.
    reply: Page | None = None
    panel: Page | None = None

    def __post_init__(self) -> None:
        self.session = new_session(self.browser)

    async def run(self, setup: Setup, form: LoginForm, account: Account) -> tuple[Page, Page]:
        """Where the login leads, and then the panel."""
        landing = await self.browser.follow(await to_the_end(self._send(setup, form, account)))
        # Only a server-drawn panel needs its final slash; a single-page one may not take it.
        self.panel = await self.browser.open(setup.panel.path.rstrip("/") + "/")
        if self.panel.status == 404:
            self.panel = await self.browser.open(setup.panel.path)
        return landing, self.panel

    async def _send(self, setup: Setup, form: LoginForm, account: Account) -> Page:
        self.reply = await submit(setup, self.browser, form, account, self.session)
        return self.reply


async def to_the_end(work: Awaitable[T]) -> T:
    """Ctrl-C waits for it: a session whose credential never arrived could not be ended."""
    task = asyncio.ensure_future(work)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.gather(task, return_exceptions=True)
        raise


def why_not_in(setup: Setup, attempt: SignIn, form: LoginForm, landing: Page) -> Finding:
    """After a login straight at the CMS that opened nothing."""
    reply, browser = landing.way[0], attempt.browser
    if reply.status == 429:
        return fail("login", "the CMS's own login limiter answers 429", "Wait a few minutes, and try again.")
    if dropped := next((cookie for cookie in browser.jar.cookies if cookie.fault), None):
        text = f"a browser at {browser.site} would drop the CMS's cookie {dropped.name}, which {dropped.fault}"
        return fail("login", text, "Set public_url to what browsers type.")
    failed = form.route.login and reply.answer.may_show(form.route.login.failed)
    asks_for_more = not form.by_script and reply.markup.forms and not reply.login_forms
    if (failed and not asks_for_more) or (reply.status == 200 and reply.login_forms):
        hint = "Check both, and that the account may use the admin. They were sent once. A CAPTCHA cannot be rehearsed."
        return fail("login", "the CMS refused the name or the password", hint)
    if reply.status >= 400:
        hint = "See the CMS's log. A 403 is often its CSRF check: see docs/deployment.md for what each CMS needs."
        return fail("login", f"the CMS answers the login at {form.path} with {reply.status}", hint)
    if attempt.panel and (elsewhere := attempt.panel.location):
        return led_away(setup, attempt.panel, elsewhere)
    text = f"the login ends at {landing.url.path}, and the admin stays closed"
    return fail("login", text, "Rehearse with an account that may use the admin, and has no second step in the CMS.")
