"""Finds the login form as a browser would, and sends it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from yarl import URL

from gateway.checkup.changes import Changes
from gateway.checkup.cms import LANGUAGE
from gateway.checkup.finding import Finding, fail
from gateway.checkup.rehearsal.browser import ADDRESS, Browser, Page
from gateway.checkup.rehearsal.setup import MERGE, Setup, Stopped
from gateway.cms.conversation import Conversation
from gateway.cms.profile import Encoding
from gateway.cms.route import Route
from gateway.cms.session import CmsSession
from gateway.config.policy import as_written

# What can go into the settings as a path, and is no glob.
PLAIN_PATH = re.compile(r"(?:/[\w~-][\w.~-]{0,99}){1,8}/?", re.ASCII)
_OWN_ADDRESS = "Set public_url, and the CMS's own address (WP_HOME and WP_SITEURL in WordPress), to what browsers type."


@dataclass(frozen=True)
class Account:
    name: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class LoginForm:
    url: URL = field(repr=False)
    path: str
    name: str
    password: str
    values: dict[str, str] = field(repr=False)
    route: Route = field(repr=False)
    by_script: bool = False

    @property
    def is_declared(self) -> bool:
        return bool(self.route.login and self.route.login.password)


def form_on(setup: Setup, page: Page) -> LoginForm | None:
    """The one that the gateway knows, if the page has several."""
    found = []
    for form in page.login_forms:
        url = page.resolve(form.action)
        if url and (path := setup.direct.path_of(url)):
            password = form.passwords[0]
            route = setup.route_of_post(path, dict.fromkeys([*form.typed, password], "x"))
            known = [name for name in form.typed if route.login and name in route.login.name]
            found.append(LoginForm(url, path, (known or form.typed)[-1], password, form.values, route))
    return max(found, key=lambda form: form.is_declared, default=None)


async def find_form(setup: Setup, browser: Browser) -> LoginForm:
    """Raises Stopped."""
    if setup.profile.encoding is Encoding.JSON:
        return _from_profile(setup)
    page = await browser.open(setup.panel.login_page)
    if form := form_on(setup, page):
        return form
    if elsewhere := page.location or next((page.resolve(form.action) for form in page.login_forms), None):
        raise Stopped(led_away(setup, page, elsewhere))
    if page.status == 200 and not page.markup.forms and not setup.profile.rehearsal.admins:
        return _from_profile(setup)  # A script draws the form.
    text = f"{page.url.path} answers {page.refusal or page.status}, with no login form"
    if page.status == 400:
        hint = f"The CMS may not take the host {browser.site.host}. Set public_url to what browsers type."
    else:
        hint = "Set upstream.admin_path, or upstream.login_path if only the login page has moved."
    raise Stopped(fail("login", text, hint))


def led_away(setup: Setup, page: Page, to: URL) -> Finding:
    if setup.direct.path_of(to):
        hint = "Under https, have the CMS believe X-Forwarded-Proto; see docs/deployment.md."
        return fail("login", f"the redirects from {page.way[0].url.path} do not end", hint)
    origin, base = str(to.origin()), setup.settings.base_path
    text = f"the CMS sends browsers from {setup.direct.site} to {origin}{to.path}"
    if to.path != page.url.path:
        return fail("login", text, f"{_OWN_ADDRESS} A single sign-on cannot be rehearsed.")
    if setup.settings.public_url or to.origin() == URL(str(setup.settings.upstream.url)).origin():
        return fail("login", text, _OWN_ADDRESS)
    return fail("login", text, f"That address has to lead to the gateway. {MERGE}", {"public_url": origin + base})


def declaring(setup: Setup, forms: Iterable[LoginForm]) -> Changes:
    """The key `logins`, with what it holds already. Empty if there is nothing to add."""
    new = [
        {"path": under_any_language(form.path), "name": form.name, "password": form.password}
        for form in forms
        if not form.is_declared and PLAIN_PATH.fullmatch(form.path)
    ]
    old = [
        {key: value[0] if isinstance(value, list) and len(value) == 1 else value for key, value in each.items()}
        for each in as_written(setup.settings.upstream.logins)
    ]
    added = [each for number, each in enumerate(new) if each not in old + new[:number]]
    return {"logins": old + added} if added else {}


def under_any_language(path: str) -> str:
    """No page lists all of a site's languages."""
    found = re.fullmatch(f"/{LANGUAGE}(/.+)", path)
    return f"/*{found[1]}" if found else path


async def submit(setup: Setup, browser: Browser, form: LoginForm, account: Account, session: CmsSession) -> Page:
    """The CMS's first answer. `session` has the device's id, without which a logout could end other sessions."""
    fields: dict[str, Any] = form.values | Conversation(session).fill_all(form.route.set)
    fields |= {form.name: account.name, form.password: account.password}
    page = await browser.send(
        "POST", form.url, by_script=form.by_script, fields=fields, encoding=setup.profile.encoding
    )
    bearer = setup.profile.credentials.bearer
    if bearer and (token := page.answer.first(bearer.issued)) and token.isprintable():
        browser.authorization = f"{bearer.schemes[0]} {token}"
    return page


def new_session(browser: Browser) -> CmsSession:
    return CmsSession(ADDRESS, browser.site.scheme, browser.site.host)


def _from_profile(setup: Setup) -> LoginForm:
    for route in setup.profile.routes:
        path = next(filter(PLAIN_PATH.fullmatch, route.path), None)
        if path and route.login and route.login.password:
            return LoginForm(setup.direct.url(path), path, route.login.name[0], route.login.password, {}, route, True)
    raise Stopped(fail("login", "the profile has no login with a password at a plain path", "See docs/profiles.md."))
