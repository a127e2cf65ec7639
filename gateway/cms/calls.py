"""The requests that the gateway makes to the CMS itself: who is signed in, and end this session."""

import re
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from multidict import CIMultiDict

from gateway.clock import Clock
from gateway.cms.credentials import Carrier
from gateway.cms.fields import encode_fields
from gateway.cms.message import Answer
from gateway.cms.names import spelling, storable
from gateway.cms.profile import Call, Profile
from gateway.cms.session import CmsSession, Identity
from gateway.proxy.headers import forwarding
from gateway.proxy.upstream import Upstream
from gateway.refusal import Reason, Refusal

CALL_LIMIT = 10.0


@dataclass
class Conversation:
    """A run of calls, with what they have found so far."""

    session: CmsSession
    values: dict[str, str] = field(default_factory=dict, repr=False)
    roles: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        origin = f"{self.session.scheme}://{self.session.host}"
        self.values |= {"device": self.session.device, "origin": origin, "random": secrets.token_hex(16)}

    def fill(self, template: str) -> str:
        return re.sub(r"\{(\w+)\}", lambda found: self.values.get(found[1], ""), template)

    def fill_all(self, templates: Mapping[str, str]) -> dict[str, Any]:
        return {name: self.fill(template) for name, template in templates.items()}


class CmsCalls:
    def __init__(self, profile: Profile, carrier: Carrier, upstream: Upstream, clock: Clock) -> None:
        self._profile = profile
        self._carrier = carrier
        self._upstream = upstream
        self._clock = clock

    async def whoami(self, session: CmsSession, typed_name: str | None) -> Identity:
        talk = Conversation(session)
        await self._run(self._profile.whoami, talk)
        name = talk.values.get("name") or spelling(typed_name or "", self._profile.names)
        if not name:
            raise Refusal(Reason.UPSTREAM_UNAVAILABLE, "the CMS did not say who signed in")
        email = talk.values.get("email")
        return Identity(talk.values.get("id"), name, email and storable(email), tuple(talk.roles))

    async def ask(self, call: Call, session: CmsSession, path: str) -> dict[str, str]:
        talk = Conversation(session, {"path": path})
        await self._run([call], talk)
        return talk.values

    async def end(self, session: CmsSession) -> CmsSession | None:
        """None when it is done. Else the session to try again with, since a call may have renewed it."""
        talk = Conversation(session)
        try:
            await self._run(self._profile.end_session, talk)
        except Refusal:
            return talk.session
        return None

    async def _run(self, calls: Iterable[Call], talk: Conversation) -> None:
        for call in calls:
            answer = await self._send(call, talk)
            if not answer.shows(call.ok):
                # A broken probe costs a role and no more; a broken step of anything else has to be tried again.
                if call.role or (call.optional and answer.status < 500 and answer.status != 429):
                    continue
                raise Refusal(
                    Reason.UPSTREAM_UNAVAILABLE, f"the CMS answered a call of the profile with {answer.status}"
                )
            talk.session = talk.session.renewed(self._carrier.issued(answer, self._clock.now()).credentials)
            talk.roles += [call.role] if call.role else []
            for name, selector in call.take.items():
                if name == "roles":
                    talk.roles += answer.select(selector)
                elif value := answer.first(selector):
                    talk.values[name] = value

    async def _send(self, call: Call, talk: Conversation) -> Answer:
        session = talk.session
        headers = CIMultiDict({"Host": session.host, "User-Agent": "admin-gateway"})
        headers.update(forwarding(session.address, session.scheme, session.host) | talk.fill_all(call.headers))
        headers.extend(("Cookie", f"{name}={value}") for name, value in talk.fill_all(call.cookies).items())
        self._carrier.present_only(headers, session.credentials)
        body = b"" if call.body is None else encode_fields(talk.fill_all(call.body), self._profile.encoding, headers)
        return Answer(await self._upstream.exchange(call.method, talk.fill(call.path), headers, body, CALL_LIMIT))
