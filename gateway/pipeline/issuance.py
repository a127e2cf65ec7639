"""What a reply has handed out, under whatever name, and whether the CMS takes it for an account."""

from dataclasses import dataclass, replace

from gateway.clock import Clock
from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation, Misfit
from gateway.cms.credential import Credential
from gateway.cms.credentials import Carrier, Issue
from gateway.cms.message import Answer
from gateway.cms.profile import Profile
from gateway.cms.roles import is_unconfirmed
from gateway.cms.session import CmsSession, Identity
from gateway.pipeline.visit import Visit
from gateway.proxy.cookies import SetCookie, sent_cookies, set_cookies

_MOST_CANDIDATES = 4
_SHORTEST_CREDENTIAL = 20


@dataclass
class Issuance:
    profile: Profile
    carrier: Carrier
    cms: CmsCalls
    clock: Clock

    def known(self, answer: Answer) -> Issue:
        return self.carrier.issued(answer, self.clock.now())

    async def found(self, visit: Visit, answer: Answer, *, under_any_name: bool = False) -> Issue:
        """With a cookie that goes by a new name, if the CMS shows rights to whoever brings that alone."""
        now = self.clock.now()
        for cookie in self._candidates(visit, answer, under_any_name=under_any_name):
            identity = await self.who(visit.new_cms_session().renewed([Credential(cookie.name, cookie.value)]))
            # Where every page redirects, any cookie at all gets unconfirmed roles.
            if identity and (identity.name or identity.unsure_roles or not all(map(is_unconfirmed, identity.roles))):
                issue = self.carrier.issued(answer, now, also=[cookie.name])
                return issue if identity.roles or identity.name else replace(issue, new_scopes=())
        return self.carrier.issued(answer, now)

    def supposed(self, visit: Visit, answer: Answer) -> Issue:
        """With those that only look like the session's, as a member's may. Nothing is learned from them."""
        names = [cookie.name for cookie in self._candidates(visit, answer, under_any_name=False)]
        return replace(self.carrier.issued(answer, self.clock.now(), also=names), new_scopes=())

    async def who(self, cms: CmsSession) -> Identity | None:
        """None if the CMS says no to it. The name is empty if it tells none."""
        try:
            return self.cms.identity_in(await self.cms.ask_who(Conversation(cms, tries_after_crash=True)), None)
        except Misfit as misfit:
            if misfit.denied:
                return None
            raise

    def looks_like_a_login(self, visit: Visit, answer: Answer, issue: Issue) -> bool:
        """For a CMS that shows nothing of a member. A login replaces the CSRF token, wherever that is kept."""
        if (csrf := self.profile.browser.csrf) is None:
            return True
        if any(self.carrier.cookies.owner_in(credential.value) for credential in issue.credentials):
            return True
        sent, new = sent_cookies(visit.headers), csrf.tokens_in(set_cookies(answer.headers, 0))
        if not (new or csrf.tokens_in(sent)):
            kept = {cookie.name for cookie in sent}
            return answer.status in range(300, 400) and any(each.kind in kept for each in issue.credentials)
        # A malformed token is replaced on any request.
        old = [(cookie.value, new[cookie.name]) for cookie in sent if cookie.name in new]
        return bool(old) and all(
            was.isascii() and was.isalnum() and len(was) == len(now) and was != now for was, now in old
        )

    def _candidates(self, visit: Visit, answer: Answer, *, under_any_name: bool) -> list[SetCookie]:
        known = self.carrier.cookies
        if not (self.profile.whoami and (under_any_name or known.can_be_renamed)):
            return []
        found = [
            cookie
            for cookie in set_cookies(answer.headers, self.clock.now())
            if known.may_be_renamed(cookie) or (under_any_name and len(cookie.value) >= _SHORTEST_CREDENTIAL)
            if not (cookie.deletes or known.is_credential(cookie.name, cookie.value))
            if known.owner_in(cookie.value) != () and visit.cookie(cookie.name) != cookie.value
        ]
        return sorted(found, key=lambda cookie: not known.may_be_renamed(cookie))[:_MOST_CANDIDATES]
