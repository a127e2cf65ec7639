"""Asks the CMS about a session that it issued earlier: whether it still knows it, and as whom."""

from contextlib import suppress
from dataclasses import dataclass, replace
from email.utils import parsedate_to_datetime
from enum import StrEnum

from gateway.clock import Clock
from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation, Misfit
from gateway.cms.credentials import Carrier
from gateway.cms.profile import Profile
from gateway.cms.roles import is_unconfirmed
from gateway.cms.session import CmsSession, Identity
from gateway.proxy.limits import TooCostly
from gateway.refusal import Refusal
from gateway.store.sessions import Session

# A Date header and a token's expiry are both whole seconds.
_CLOCK_MARGIN = 2.0


class Unverified(StrEnum):
    SIGNED_OUT = "signed_out"
    # The CMS is down, or said something else, or the token merely needs renewing.
    NO_ANSWER = "no_answer"


@dataclass
class SessionInquiry:
    profile: Profile
    carrier: Carrier
    cms: CmsCalls
    clock: Clock

    async def ask(self, cms: CmsSession, session: Session) -> Identity | Unverified:
        """With the profile's `whoami` alone, so it spends no refresh token."""
        if not self.profile.whoami:
            return Unverified.NO_ANSWER
        talk, account = Conversation(cms), session.account
        try:
            await self.cms.ask_who(talk)
        except Misfit as misfit:
            return self._refused(talk) if misfit.denied else Unverified.NO_ANSWER
        except TooCostly:
            # Its owner may have padded their profile, so that a demotion would never be noticed.
            return Unverified.SIGNED_OUT
        except Refusal:
            return Unverified.NO_ANSWER
        if talk.answer and any(talk.answer.shows(call.held_up) for call in self.profile.whoami):
            return Unverified.NO_ANSWER
        identity = self.cms.identity_in(talk, account.name)
        if not identity.cms_id and self.cms.name_in(talk) == account.name:
            # An account that is kept out of the admin is told by its name alone.
            identity = replace(identity, cms_id=account.cms_id)
        # A firewall or a proxy may be answering in its place.
        is_in_doubt = talk.fell_back and any(map(is_unconfirmed, set(identity.roles).difference(account.roles)))
        if is_in_doubt and not session.member:
            return Unverified.NO_ANSWER
        if identity.unsure_roles or (account.cms_id and not identity.cms_id):
            return Unverified.NO_ANSWER
        kept = tuple(role for role in account.roles if role in talk.unclear_roles)
        if talk.answer is None:
            # Nothing but probes, and none passed. A CMS with no "who am I" tells a dead session no other way.
            had_rights = not session.member and (account.roles or self.profile.is_member(()))
            return self._refused(talk) if had_rights and not kept else Unverified.NO_ANSWER
        return replace(identity, roles=identity.roles + kept)

    def _refused(self, talk: Conversation) -> Unverified:
        now = self.clock.now()
        with suppress(ValueError):
            # A token expires by the CMS's clock.
            now = parsedate_to_datetime(talk.declined.headers.get("Date", "") if talk.declined else "").timestamp()
        if self.profile.has_refresh and self.carrier.may_have_expired(talk.session.credentials, now + _CLOCK_MARGIN):
            return Unverified.NO_ANSWER
        return Unverified.SIGNED_OUT
