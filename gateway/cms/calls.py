"""The requests that the gateway makes to the CMS itself, as the profile describes them."""

import re
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote, urljoin

from multidict import CIMultiDict

from gateway.clock import Clock
from gateway.cms.credentials import Carrier
from gateway.cms.fields import encode_fields
from gateway.cms.message import Answer
from gateway.cms.names import spelling
from gateway.cms.profile import Profile
from gateway.cms.session import CmsSession, Identity
from gateway.cms.terms import Call, Outcome
from gateway.config.values import WebAddress
from gateway.proxy.headers import add_forwarding
from gateway.proxy.upstream import Upstream
from gateway.refusal import Reason, Refusal
from gateway.store.text import storable

_OWN_CALL_LIMIT = 10.0


class Misfit(Refusal):
    """The CMS answered, but not as the profile expects."""

    def __init__(self, cause: str, answered: int | None = None, *, denied: bool = False) -> None:
        super().__init__(Reason.UPSTREAM_UNAVAILABLE, cause)
        self.answered = answered
        self.denied = denied

    @property
    def cms_failed(self) -> bool:
        return self.answered is not None and _is_fault(self.answered)

    @property
    def turned_down(self) -> bool:
        """The CMS said no to the session, and did not merely fail."""
        return self.answered is not None and not self.cms_failed


def _is_fault(status: int) -> bool:
    """A crash or the CMS's own rate limit, which says nothing about what was asked."""
    return status >= 500 or status == 429


@dataclass
class Conversation:
    """A run of calls, with what they have found so far."""

    session: CmsSession
    # What a relative path starts from.
    location: str = "/"
    found: dict[str, list[str]] = field(default_factory=dict, repr=False)
    # Those whose probe the CMS failed to answer, and those that it answered with neither a yes nor a no.
    unsure_roles: list[str] = field(default_factory=list)
    unclear_roles: list[str] = field(default_factory=list)
    # The last answer that was `ok`, and the last that was not.
    answer: Answer | None = field(default=None, repr=False)
    declined: Answer | None = field(default=None, repr=False)
    _random: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)

    def first(self, name: str) -> str | None:
        return next(filter(None, self.found.get(name, ())), None)

    def needs(self, call: Call, *, was_probed: bool) -> bool:
        """A probe that is spared shares the doubt about the role that it narrows, unless another has settled it."""
        roles = self.found.get("roles", ())
        if call.role in roles and not call.take:
            return False
        if not call.narrows or call.narrows in roles:
            return True
        if call.role and call.narrows in self.unsure_roles:
            self.unsure_roles.append(call.role)
        if call.role and call.narrows in self.unclear_roles and not was_probed:
            self.unclear_roles.append(call.role)
        return False

    def grant(self, role: str) -> None:
        self.found["roles"] = list(dict.fromkeys([*self.found.get("roles", ()), role]))
        self.unsure_roles = [each for each in self.unsure_roles if each != role]
        self.unclear_roles = [each for each in self.unclear_roles if each != role]

    def fill(self, template: str, escape: Callable[[str], str] = str) -> str:
        session = self.session
        own = {"device": session.device, "origin": f"{session.scheme}://{session.host}", "random": self._random}
        own |= {credential.kind.strip("()"): credential.value for credential in session.credentials}
        text = re.sub(r"\{(\w+)\}", lambda found: escape(self.first(found[1]) or own.get(found[1], "")), template)
        if not text.isprintable():
            raise Misfit("the CMS gave a value that cannot be sent back to it")
        return text

    def fill_all(self, templates: Mapping[str, object]) -> dict[str, Any]:
        return {name: self._filled(template) for name, template in templates.items()}

    def _filled(self, template: object) -> object:
        if isinstance(template, list):
            return [self._filled(each) for each in template]
        if isinstance(template, dict):
            return self.fill_all(template)
        return self.fill(template) if isinstance(template, str) else template


class CmsCalls:
    def __init__(
        self, profile: Profile, carrier: Carrier, upstream: Upstream, clock: Clock, public_url: WebAddress | None
    ) -> None:
        self._public_url = public_url
        self._profile = profile
        self._carrier = carrier
        self._upstream = upstream
        self._clock = clock

    async def whoami(self, session: CmsSession, typed_name: str | None) -> Identity:
        """The name is empty if the CMS told nothing at all, as for a visitor."""
        return self.identity_in(await self.run(self._profile.whoami, Conversation(session)), typed_name)

    def identity_in(self, talk: Conversation, typed_name: str | None) -> Identity:
        email = talk.first("email")
        # An address is its owner's to change, so by itself it must not lead to the account of a typed name.
        by_address = f"sso:{email.lower()}" if email else ""
        name = talk.first("name") or spelling(typed_name or "", self._profile.names.fold) or by_address
        roles = tuple(talk.found.get("roles", ()))
        return Identity(talk.first("id"), name, email and storable(email), roles, tuple(talk.unsure_roles))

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
            answer = await self._send(call, talk)
            if not answer.shows(call.ok):
                broken, denied, talk.declined = _is_fault(answer.status), self.denies(answer, call.denied), answer
                if call.role and not denied:
                    (talk.unsure_roles if broken else talk.unclear_roles).append(call.role)
                # A broken probe costs a role and no more; a broken step of anything else has to be tried again.
                if call.role or (call.optional and not broken):
                    continue
                cause = f"the CMS answered {call.method} {call.path} unexpectedly, with {answer.status}"
                raise Misfit(cause, answer.status, denied=denied)
            talk.answer = answer
            talk.session = talk.session.renewed(self._carrier.issued(answer, self._clock.now()).credentials)
            if call.role:
                talk.grant(call.role)
            for name, pick in call.take.items():
                talk.found.setdefault(name, []).extend(answer.pick(pick))
        return talk

    async def _send(self, call: Call, talk: Conversation) -> Answer:
        session = talk.session
        headers = CIMultiDict({"Host": session.host, "User-Agent": "admin-gateway"})
        add_forwarding(headers, session.address, session.scheme, session.host)
        headers.update(talk.fill_all(call.headers))
        headers.extend(("Cookie", f"{name}={value}") for name, value in talk.fill_all(call.cookies).items())
        self._carrier.present_only(headers, session.credentials)
        body = b"" if call.body is None else encode_fields(talk.fill_all(call.body), self._profile.encoding, headers)
        path = talk.fill(call.path, lambda value: quote(value, safe=""))
        target = path if path.startswith("/") else urljoin(talk.location, path)
        return Answer(await self._upstream.exchange(call.method, target, headers, body, _OWN_CALL_LIMIT))
