"""Checks that a revoked session is dead in the gateway and in the CMS, and ends what a rehearsal leaves."""

from contextlib import suppress
from dataclasses import replace

from gateway.checkup.finding import Finding, fail, ok, warn
from gateway.checkup.rehearsal.browser import LOGOUT, Browser
from gateway.checkup.rehearsal.probes import Probe, first_open
from gateway.checkup.rehearsal.setup import Setup
from gateway.checkup.rehearsal.sign_in import SignIn, to_the_end
from gateway.checkup.rehearsal.temporary_gateway import TemporaryGateway
from gateway.clock import Clock
from gateway.cms.calls import CmsCalls
from gateway.cms.credential import Credential
from gateway.cms.credentials import Carrier
from gateway.cms.route import RouteKind
from gateway.refusal import Refusal


async def check_logout(setup: Setup, gateway: TemporaryGateway, signed_in: Browser, probes: list[Probe]) -> Finding:
    await to_the_end(gateway.revoke())
    if probe := await first_open(probes, signed_in):
        text = f"after a revocation, the session still opens {probe.path} through the gateway"
        return fail("logout", text, "Guard that path, or name the CMS's credential in a profile of your own.")
    straight = setup.direct.with_credentials_of(signed_in)
    if not (await first_open(probes, straight) or await _can_renew(setup, straight)):
        return ok("logout", "a revoked session is dead in the gateway and in the CMS")
    if _cannot_be_ended(setup, signed_in):
        text = "the gateway refuses a revoked session, but this CMS cannot end one"
        return warn("logout", text, "Let nothing but the gateway reach the CMS.")
    text = "the gateway refuses a revoked session, but its logout inside the CMS failed"
    hint = "Set upstream.login_path if the login has moved. Else mend `end_session`; see docs/profiles.md."
    return fail("logout", text, hint)


def _cannot_be_ended(setup: Setup, browser: Browser) -> bool:
    """With no logout to call, or with the session in the cookie itself."""
    cookies = Carrier(setup.profile, setup.settings.base_path).cookies
    values = (cookie.value.strip('"') for cookie in browser.jar.cookies)
    return not setup.profile.end_session or any(map(cookies.owner_in, values))


async def end_in_cms(setup: Setup, attempt: SignIn, probes: list[Probe]) -> bool:
    """By the profile's calls, and else by the panel's own link. False if the session may live on."""
    browser = setup.direct.with_credentials_of(attempt.browser)
    with suppress(Refusal):
        if attempt.reply is None or (probes and not await first_open(probes, browser)):
            return True
        carrier = Carrier(setup.profile, setup.settings.base_path)
        if credentials := _credentials(setup, carrier, attempt):
            calls = CmsCalls(setup.profile, carrier, browser.connection, Clock(), setup.settings.public_url)
            await calls.end(attempt.session.renewed(credentials))
        if _cannot_be_ended(setup, browser) or not await first_open(probes, browser):
            return True
        await _press_logout(replace(browser, jar=browser.jar.copy()), attempt)
        return not await first_open(probes, browser)
    return False


def _credentials(setup: Setup, carrier: Carrier, attempt: SignIn) -> list[Credential]:
    """The jar's come last, and so win: the CMS may have renewed one since the login."""
    issued = carrier.issued(attempt.reply.answer, Clock().now()).credentials if attempt.reply else ()
    renamed = [rule.renamed for rule in setup.profile.credentials.cookies if rule.renamed]
    held = [Credential(cookie.name, cookie.value.strip('"')) for cookie in attempt.browser.jar.cookies]
    return [
        *issued,
        *(
            each
            for each in held
            if carrier.cookies.is_credential(*each) or any(p.fullmatch(each.value) for p in renamed)
        ),
    ]


async def _press_logout(browser: Browser, attempt: SignIn) -> None:
    if (page := attempt.panel) is None:
        return
    controls = [(form.method.upper(), form.action, form.values) for form in page.markup.forms]
    for method, link, fields in [*controls, *(("GET", link, None) for link in page.markup.links)]:
        url = page.resolve(link)
        # "Log out everywhere" is not ours to press.
        if (
            url
            and browser.path_of(url)
            and _is_plain_logout(url.path.rstrip("/").rpartition("/")[2], url.query.get("action"))
        ):
            await browser.send(method, url, fields=fields if method == "POST" else None)
            return


def _is_plain_logout(*words: str | None) -> bool:
    return any(word and LOGOUT.fullmatch(word) for word in words)


async def _can_renew(setup: Setup, browser: Browser) -> bool:
    """A token may be dead while the cookie that renews it is not."""
    bearer = setup.profile.credentials.bearer
    renewal = setup.profile.browser.renewal
    if not (bearer and renewal and setup.route_of_post(renewal, {}).kind is RouteKind.REFRESH):
        return False
    page = await replace(browser, authorization=None).send("POST", browser.url(renewal), by_script=True)
    return bool(page.answer.first(bearer.issued))
