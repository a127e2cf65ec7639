"""The rehearsal, from top to bottom. The password goes to the CMS twice, and once if it is wrong."""

from dataclasses import dataclass, field

from gateway.checkup.finding import Finding, fail, ok, warn
from gateway.checkup.rehearsal.account import SignedIn, ask_gateway, check_roles, describe
from gateway.checkup.rehearsal.browser import Page
from gateway.checkup.rehearsal.guarding import check_mounts
from gateway.checkup.rehearsal.login_form import Account, LoginForm, declaring, find_form
from gateway.checkup.rehearsal.logout import check_logout, end_in_cms
from gateway.checkup.rehearsal.mounts import find_mounts
from gateway.checkup.rehearsal.probes import Probe, find_probes, first_open
from gateway.checkup.rehearsal.script import check_script
from gateway.checkup.rehearsal.setup import MERGE, Setup, Stopped, connected
from gateway.checkup.rehearsal.sign_in import SignIn, to_the_end, why_not_in
from gateway.checkup.rehearsal.temporary_gateway import TemporaryGateway, temporary_gateway
from gateway.cms.profile import Profile
from gateway.config.document import SettingsError
from gateway.config.settings import Settings
from gateway.refusal import Reason, Refusal
from gateway.store.schema import StoreError

_OWN_PROFILE = "Describe the CMS's credential and its who-am-I in a profile of your own; see docs/profiles.md."


@dataclass
class Report:
    findings: list[Finding] = field(default_factory=list)
    # Whether the CMS itself let the account in.
    signed_in: bool = False


async def rehearse(settings: Settings, profile: Profile, account: Account) -> Report:
    report = Report()
    try:
        async with connected(settings, profile) as setup, temporary_gateway(settings, profile) as gateway:
            rehearsal = _Rehearsal(setup, gateway, account, report)
            try:
                await rehearsal.run()
            finally:
                await to_the_end(rehearsal.clean_up())
    except Stopped as stopped:
        report.findings.append(stopped.finding)
    except Refusal as refusal:
        text = f"it broke off: {refusal.cause or 'the CMS did not answer'}"
        report.findings.append(fail("rehearsal", text, "See the CMS's log, and try again."))
    except (SettingsError, StoreError, OSError) as error:
        text = f"the temporary gateway did not start: {error}"
        report.findings.append(fail("rehearsal", text, "It needs a port on 127.0.0.1, and a folder under TMPDIR."))
    return report


class _Rehearsal:
    def __init__(self, setup: Setup, gateway: TemporaryGateway, account: Account, report: Report) -> None:
        self._setup, self._gateway, self._account, self._report = setup, gateway, account, report
        self._straight, self._through = SignIn(setup.direct.anonymous()), SignIn(gateway.browser.anonymous())
        self._probes: list[Probe] = []

    async def run(self) -> None:
        setup, findings = self._setup, self._report.findings
        # First without the gateway, so that a wrong password is not taken for a fault of the settings.
        form, pages = await self._sign_in_straight()
        bypass = await self._check_bypass()
        try:
            who, panel = await self._sign_in_through(form)
        except Stopped as stopped:
            findings += [stopped.finding, bypass]
        else:
            browser = self._through.browser
            findings += [self._login_finding(form), *describe(setup, who)]
            findings += await check_roles(setup, self._straight.browser, who)
            findings += [await check_script(setup, browser, panel), bypass]
            findings.append(await check_logout(setup, self._gateway, browser, self._probes))
        search = await find_mounts(setup, self._straight.browser, pages)
        findings += await check_mounts(setup, search, self._gateway.browser, form)

    async def clean_up(self) -> None:
        await self._gateway.revoke()
        if not all([await end_in_cms(self._setup, each, self._probes) for each in (self._through, self._straight)]):
            hint = "It runs out by itself, and nobody holds its credential."
            self._report.findings.append(warn("rehearsal", "it may have left a session in the CMS", hint))

    async def _sign_in_straight(self) -> tuple[LoginForm, list[Page]]:
        setup, attempt = self._setup, self._straight
        form = await find_form(setup, attempt.browser)
        landing, panel = await attempt.run(setup, form, self._account)
        self._probes = await find_probes(setup, attempt.browser, panel)
        if not self._probes:
            raise Stopped(why_not_in(setup, attempt, form, landing))
        self._report.signed_in = True
        return form, [landing, panel]

    async def _check_bypass(self) -> Finding:
        probe = await first_open(self._probes, self._gateway.browser.with_credentials_of(self._straight.browser))
        if probe is None:
            return ok("bypass", "a credential got straight from the CMS opens nothing")
        text = f"a credential got straight from the CMS opens {probe.path} through the gateway"
        return fail("bypass", text, "Guard that path, as under `mounts`, or by `protect` in the profile.")

    async def _sign_in_through(self, straight: LoginForm) -> tuple[SignedIn, Page]:
        setup, attempt = self._setup, self._through
        form = await find_form(setup, attempt.browser)
        landing, panel = await attempt.run(setup, form, self._account)
        reply, cause = landing.way[0], self._gateway.last_cause()
        who = await ask_gateway(attempt.browser)
        if isinstance(who, SignedIn) and await first_open(self._probes, attempt.browser):
            return who, panel
        if reply.status == 429:
            raise Stopped(why_not_in(setup, attempt, form, landing))
        reason = next((page.refusal for page in (*landing.way, *panel.way) if page.refusal), None)
        text = f"the CMS takes the password, but through the gateway it ends in {reason or reply.status}"
        text += f": {cause}" if reason and cause else ""
        if changes := declaring(setup, [straight]):
            raise Stopped(fail("login", text, MERGE, {"upstream": changes}))
        if not reply.refusal and (reason in (None, Reason.FORBIDDEN)) and reply.status < 400 and isinstance(who, str):
            text = "the gateway opens no editor's session for this account"
            raise Stopped(
                fail(
                    "login",
                    text,
                    "Rehearse with an editor, not a member. If it is an editor, see `whoami` in docs/profiles.md.",
                )
            )
        raise Stopped(fail("login", text, _OWN_PROFILE))

    def _login_finding(self, form: LoginForm) -> Finding:
        if changes := declaring(self._setup, [form]):
            text = f"signed in at {form.path}, a form that is not declared, so wrong passwords may go uncounted"
            return warn("login", text, MERGE, {"upstream": changes})
        return ok("login", f"signed in at {form.path}")
