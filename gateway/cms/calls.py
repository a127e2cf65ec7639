"""The requests that the gateway makes to the CMS itself, as the profile describes them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from urllib.parse import quote, urljoin, urlsplit

from multidict import CIMultiDict

from gateway.clock import Clock
from gateway.cms.conversation import Conversation, Misfit, is_fault
from gateway.cms.credentials import Carrier
from gateway.cms.fields import encode_fields
from gateway.cms.message import Answer
from gateway.cms.names import spelling
from gateway.cms.prefix import Prefix
from gateway.cms.profile import Dialect, Profile
from gateway.cms.roles import UNKNOWN_RIGHTS, unconfirmed
from gateway.cms.session import CmsSession, Identity, NetworkSite
from gateway.cms.terms import Call, Outcome
from gateway.cms.whoami import WhoAmI
from gateway.config.values import WebAddress
from gateway.proxy.cookies import set_cookies
from gateway.proxy.headers import add_forwarding
from gateway.proxy.upstream import Upstream
from gateway.refusal import Refusal
from gateway.store.text import storable

_OWN_CALL_LIMIT = 10.0
_PLAIN_COOKIE = re.compile(r"[!#-:<-~]{1,4096}")
_MOST_COOKIES = 20
_MOST_TRIES = 6


def _misfit(call: Call, answer: Answer, *, denied: bool) -> Misfit:
    asked = f"the CMS answered {call.method} {call.path}"
    if answer.shows(call.ok):
        return Misfit(f"{asked} for another account; turn off the cache for signed-in users there")
    return Misfit(f"{asked} unexpectedly, with {answer.status}", answer.status, denied=denied)


class CmsCalls:
    def __init__(
        self, profile: Profile, carrier: Carrier, upstream: Upstream, clock: Clock, public_url: WebAddress | None
    ) -> None:
        self._public_url = public_url
        self._profile = profile
        self._carrier = carrier
        self._upstream = upstream
        self._clock = clock
        self._whoami = WhoAmI(profile, self.run, carrier)
        self.ask_who = self._whoami.ask

    async def whoami(self, session: CmsSession, typed_name: str | None) -> Identity:
        """The name is empty if the CMS told nothing at all, as for a visitor."""
        return self.identity_in(await self.ask_who(Conversation(session)), typed_name)

    async def owner_of_token(self, calls: Iterable[Call], session: CmsSession, token: str) -> Identity | None:
        with suppress(Misfit):
            identity = self.identity_in(await self._whoami.ask_about_token(calls, session, token), None)
            return identity if identity.name else None
        return None

    async def name_of(self, session: CmsSession) -> str | None:
        """For a CMS whose `whoami` tells no name, when none was typed that can be believed."""
        with suppress(Misfit):
            name = (await self.run(self._profile.identify, Conversation(session))).first("name")
            return name and spelling(name, self._profile.names.fold)
        return None

    def name_in(self, talk: Conversation) -> str | None:
        return talk.first("name") or (self._carrier.owner_of(talk.session.credentials) if talk.answer else None)

    def identity_in(self, talk: Conversation, typed_name: str | None) -> Identity:
        email = talk.first("email")
        # An address is its owner's to change, so by itself it must not lead to the account of a typed name.
        by_address = f"sso:{email.lower()}" if email else ""
        name = self.name_in(talk) or spelling(typed_name or "", self._profile.names.fold) or by_address
        roles = tuple(talk.found.get("roles", ()))
        return Identity(talk.first("id"), name, email and storable(email), roles, tuple(talk.unsure_roles))

    def on_site(self, session: CmsSession, host: str, prefix: Prefix | None) -> CmsSession:
        """For questions about a request, which only the site of the network that it went to can answer."""
        if not self._profile.network:
            return session
        main = self._public_url.host if self._public_url else session.host
        return replace(session, site=NetworkSite(host if host.endswith(f".{main}") else main, prefix))

    def denies(self, answer: Answer, declared: Outcome | None = None) -> bool:
        """Whether the CMS said no to the session. A 404 or any other redirect may be a proxy's, with the CMS down."""
        if declared:
            return answer.shows(declared)
        return answer.status in (401, 403) or self._profile.browser.is_login_page(answer.headers.get("Location", ""))

    async def end(self, session: CmsSession) -> CmsSession | None:
        """None when it is done. Else the session to try again with, since a call may have renewed it."""
        talk = Conversation(session)
        try:
            await self.run(self._profile.end_session, talk)
        except Refusal:
            return talk.session
        return None

    async def run(self, calls: Iterable[Call], talk: Conversation) -> Conversation:
        if site := self._public_url:
            # The login's Host was the caller's to choose, and one with which no logout works would outlive its end.
            talk.session = replace(talk.session, scheme=site.scheme, host=site.host)
        probed: set[str | None] = set()
        for call in calls:
            if not talk.needs(call, was_probed=call.role in probed):
                continue
            probed.add(call.role)
            answer = await (self._ask_each(call, talk) if call.each else self._ask(call, talk))
            if answer is None:
                continue
            if answer.shows(call.ok) and not talk.is_about_another(call, answer):
                self._take(call, answer, talk)
                if call.last:
                    break
                continue
            if answer.shows(call.held_up):
                talk.answer = answer
                talk.grant(UNKNOWN_RIGHTS)
                break
            broken, denied, talk.declined = is_fault(answer.status), self.denies(answer, call.denied), answer
            # A crash that passes must not change what a live session is taken for.
            if call.otherwise and not (call.denied and denied) and (not broken or talk.tries_after_crash):
                talk.fell_back = True
                return await self.run(call.otherwise, talk)
            if call.role and call.in_doubt and not (denied or broken):
                talk.grant(unconfirmed(call.role))
            elif call.role and not denied:
                (talk.unsure_roles if broken else talk.unclear_roles).append(call.role)
            # A broken probe costs a role and no more; a broken step of anything else has to be tried again.
            if not (call.role or (call.optional and not broken)):
                raise _misfit(call, answer, denied=denied)
        return talk

    def _take(self, call: Call, answer: Answer, talk: Conversation) -> None:
        now, talk.answer = self._clock.now(), answer
        talk.session = talk.session.renewed(self._carrier.issued(answer, now).credentials)
        for cookie in set_cookies(answer.headers, now)[:_MOST_COOKIES]:
            if not cookie.deletes and _PLAIN_COOKIE.fullmatch(f"{cookie.name}={cookie.value}"):
                talk.cookies[cookie.name] = cookie.value
        if call.role:
            talk.grant(call.role)
        for name, pick in call.take.items():
            talk.found.setdefault(name, []).extend(answer.pick(pick))

    async def _ask_each(self, call: Call, talk: Conversation) -> Answer | None:
        answer = None
        for value in list(dict.fromkeys(talk.found.get(call.each or "", ())))[:_MOST_TRIES]:
            answer = await self._ask(call.model_copy(update={"path": call.path.replace("{each}", quote(value))}), talk)
            if answer.shows(call.ok):
                break
        return answer

    async def _ask(self, call: Call, talk: Conversation) -> Answer:
        """Follows one redirect to the same page, in the site's language or on the network's main site."""
        path, site = talk.fill(call.path, lambda value: quote(value, safe="")), talk.session.site
        if not path.startswith("/"):
            path = urljoin(talk.location, path)
        elif site and site.prefix:
            path = site.prefix.add_to(path)
        answer = await self._send(call, path, talk)
        if answer.status not in (301, 302) or not self._profile.prefix:
            return answer
        try:
            moved = urlsplit(answer.headers.get("Location", ""))
        except ValueError:
            return answer
        plain, moved_path = path.partition("?")[0], self._carrier.below_base(moved.path)
        if (prefix := Prefix.of(self._profile.prefix, moved_path)) and prefix.remove_from(moved_path) == plain:
            return await self._send(call, prefix.add_to(path), talk)
        if talk.follows_host and moved_path == plain and (main := NetworkSite.on(moved.netloc, None)):
            talk.session = replace(talk.session, site=main)
            return await self._send(call, path, talk)
        return answer

    async def _send(self, call: Call, target: str, talk: Conversation) -> Answer:
        session = talk.session
        host = session.site.host if session.site else session.host
        headers = CIMultiDict({"Host": host, "User-Agent": "admin-gateway"})
        add_forwarding(headers, session.address, session.scheme, host)
        headers.update(talk.fill_all(call.headers))
        cookies = talk.cookies | talk.fill_all(call.cookies)
        headers.extend(("Cookie", f"{name}={value}") for name, value in cookies.items() if name not in session.newest)
        key = None if session.credentials else headers.get("Authorization")
        self._carrier.present_only(headers, session.credentials)
        if key:
            headers["Authorization"] = key
        body = b"" if call.body is None else encode_fields(talk.fill_all(call.body), self._profile.encoding, headers)
        reply = await self._upstream.exchange(call.method, target, headers, body, _OWN_CALL_LIMIT)
        return Answer(reply, after_stray_output=self._profile.dialect is Dialect.PHP)
