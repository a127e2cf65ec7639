"""The second step of a sign-in, and enrolling: the page, and the routes that it and scripts call."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, get_type_hints
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from gateway.cms.browser import Browser
from gateway.cms.credential import BEARER
from gateway.config.settings import Settings
from gateway.guards.factors.paper_codes import as_typed
from gateway.guards.factors.passkeys import Party, load_library
from gateway.guards.factors.proofs import Passed, Proof
from gateway.guards.factors.whole import Factors
from gateway.operations.accounts import MailAddress
from gateway.operations.asks import Ask, Text, invalid
from gateway.operations.challenges import ChallengeDesk, ChallengeView
from gateway.operations.own_factors import RecoveryCodes
from gateway.pipeline.origins import Origins, origin_of
from gateway.pipeline.reception import Reception
from gateway.pipeline.screening import Screening
from gateway.pipeline.visit import CHALLENGE_COOKIE, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Refusal
from gateway.view import View
from gateway.web.assets import Assets
from gateway.web.pages import Pages
from gateway.web.routes import OwnRoute, read_json

# The gateway's own page says so, and is then answered in one format whatever the CMS.
PAGE_HEADER = "X-Gateway-Page"


class OneChallenge(Ask):
    challenge_id: Text


class Answered(OneChallenge):
    code: Annotated[str, Field(max_length=100), AfterValidator(as_typed)] = ""
    passkey: dict[str, Any] | None = None


class Verification(Answered):
    trust_device: bool = False


class Finish(OneChallenge):
    trust_device: bool = False


class NewFactor(OneChallenge):
    method: Literal["totp", "passkey", "address"]
    address: MailAddress | None = None


class Confirmation(Answered):
    name: Annotated[Text, Field(max_length=60)] = ""


class Offer(View):
    secret: str | None = None
    uri: str | None = None
    qr_code: str | None = None
    # For `navigator.credentials`.
    passkey: dict[str, Any] | None = None


@dataclass
class SecondFactor:
    settings: Settings
    browser: Browser
    screening: Screening
    origins: Origins
    factors: Factors
    desk: ChallengeDesk
    reception: Reception
    assets: Assets
    pages: Pages

    def routes(self) -> list[OwnRoute]:
        steps = [OwnRoute("POST", path, partial(self._answer, step)) for path, step in STEPS.items()]
        return [OwnRoute("GET", "verify/?", self._page), *steps]

    async def challenge(self, _visit: Visit, ask: OneChallenge) -> ChallengeView:
        """Show where a challenge stands."""
        return await self.desk.show(ask.challenge_id)

    async def verify(self, visit: Visit, ask: Verification) -> Reply:
        """Pass with a code or a passkey. Answers with the CMS's own login reply, or 202 if enrolling comes next."""
        passed = await self.factors.proofs.verify(ask.challenge_id, self._proof(visit, ask))
        if passed is None:
            return Reply.json((await self.desk.show(ask.challenge_id)).as_json(), 202)
        return await self._let_in(visit, passed, trust=ask.trust_device)

    async def resend(self, visit: Visit, ask: OneChallenge) -> ChallengeView:
        """Send a new e-mail code in place of the last."""
        await self.factors.email_codes.resend(ask.challenge_id, visit.speaking)
        return await self.desk.show(ask.challenge_id)

    async def passkey_options(self, visit: Visit, ask: OneChallenge) -> Offer:
        """Get what the browser needs to sign with a passkey."""
        await load_library()
        return Offer(passkey=await self.factors.proofs.passkey_options(ask.challenge_id, self._party(visit)))

    async def enrol(self, visit: Visit, ask: NewFactor) -> Offer:
        """Begin to enrol an app, a passkey, or another address for codes."""
        enrolling = self.factors.enrolling
        if ask.method == "passkey":
            await load_library()
            return Offer(passkey=await enrolling.begin_passkey(ask.challenge_id, self._party(visit)))
        if ask.method == "totp":
            import segno

            secret, uri = await enrolling.begin_app(ask.challenge_id, self._party(visit))
            return Offer(secret=secret, uri=uri, qr_code=segno.make_qr(uri, error="l").svg_data_uri(light="#fff"))
        if not ask.address:
            raise invalid({"address": "is required"})
        await enrolling.check_may_change_address(ask.challenge_id)
        await self.factors.email_codes.resend(ask.challenge_id, visit.speaking, ask.address)
        return Offer()

    async def confirm(self, visit: Visit, ask: Confirmation) -> RecoveryCodes:
        """Complete an enrolment with its first code, or the new passkey."""
        codes = await self.factors.enrolling.complete(ask.challenge_id, self._proof(visit, ask), ask.name)
        return RecoveryCodes(recovery_codes=codes)

    async def finish(self, visit: Visit, ask: Finish) -> Reply:
        """Complete a sign-in at which a factor was enrolled. Answers with the CMS's own login reply."""
        return await self._let_in(visit, await self.factors.proofs.finish(ask.challenge_id), trust=ask.trust_device)

    async def _page(self, visit: Visit) -> Reply:
        await self.screening.screen_afresh(visit)
        base, panel = visit.base_path, self.browser.panels[0]
        config: dict[str, object] = {
            "challengeId": visit.cookie(CHALLENGE_COOKIE),
            "panel": f"{base}{panel.path.rstrip('/')}/",
            "loginPage": base + (panel.login_page if await self._may_see_login(visit) else f"{panel.path}/"),
            "handover": self.browser.handover and self.browser.handover.model_dump(),
        }
        return self.pages.frame(visit, "verify", self.assets.url, config, keeps_session=False)

    async def _may_see_login(self, visit: Visit) -> bool:
        """A site may keep its login page a secret from whoever has not come from there."""
        if not (self.settings.upstream.login_path and self.browser.hides_moved_login):
            return True
        with suppress(Refusal):
            return bool(await self.desk.show(visit.cookie(CHALLENGE_COOKIE) or ""))
        return False

    async def _answer(self, step: Callable[..., Awaitable[View | Reply]], visit: Visit) -> Reply:
        visit.plain_errors = PAGE_HEADER in visit.headers
        await self.screening.screen_afresh(visit)
        # Else another site could sign this browser in to an account of its choosing.
        self.origins.refuse_foreign(visit)
        ask = get_type_hints(step)["ask"].parse(await read_json(visit))
        if getattr(ask, "passkey", None):
            await load_library()
        result = await step(self, visit, ask)
        reply = result if isinstance(result, Reply) else Reply.json(result.as_json())
        self.origins.let_read(visit, reply)
        return reply

    async def _let_in(self, visit: Visit, passed: Passed, *, trust: bool) -> Reply:
        reply, cms = await self.reception.complete(visit, passed, trust=trust)
        if PAGE_HEADER in visit.headers:
            # A page's script could not read where a redirect leads.
            cookies = reply.headers.getall("Set-Cookie", ())
            token = cms.newest.get(BEARER) if self.browser.handover else None
            reply = Reply.json({"signedIn": True, "location": reply.headers.get("Location"), "token": token})
            reply.headers.extend(("Set-Cookie", cookie) for cookie in cookies)
        reply.headers.add("Set-Cookie", visit.own_cookie(CHALLENGE_COOKIE, ""))
        return reply

    def _proof(self, visit: Visit, ask: Answered) -> Proof:
        if not ask.code and ask.passkey is None:
            raise invalid({"code": "is required"})
        return Proof(visit.caller, self._party(visit), ask.code, ask.passkey)

    def _party(self, visit: Visit) -> Party:
        site = self.settings.public_url
        schemes, host = ([site.scheme], site.host) if site else ([visit.scheme, "https"], visit.host.lower())
        # A site of a network may use the main site's passkeys.
        hosts = [
            host,
            *([visit.host.lower()] if visit.shared_cookies and visit.host.lower().endswith(f".{host}") else []),
        ]
        try:
            name = (urlsplit(f"//{host}").hostname or "")[:253]
        except ValueError:
            name = ""
        return Party(name, tuple(origin_of(scheme, each) for scheme in schemes for each in hosts))


STEPS: dict[str, Callable[..., Awaitable[View | Reply]]] = {
    f"api/second-factor/{step.__name__.replace('_', '-')}": step
    for step in (
        SecondFactor.challenge,
        SecondFactor.verify,
        SecondFactor.resend,
        SecondFactor.passkey_options,
        SecondFactor.enrol,
        SecondFactor.confirm,
        SecondFactor.finish,
    )
}
