"""An administrator works as another account. The session stays the administrator's, and notes whom it stands for."""

from dataclasses import dataclass, replace

from gateway.cms.login import MOST_LOGIN_BYTES
from gateway.cms.message import Answer
from gateway.cms.profile import Profile
from gateway.cms.session import CmsSession, Identity
from gateway.events.bus import Events
from gateway.events.event import Event, Kind
from gateway.guards.accounts import Accounts
from gateway.guards.attempts import ANSWER_LIMIT
from gateway.pipeline.caching import keep_private
from gateway.pipeline.forward import Forwarder
from gateway.pipeline.issuance import Issuance
from gateway.pipeline.renewal import Renewals
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.sessions import Impersonated, Session
from gateway.store.text import storable
from gateway.store.transaction import Transaction

# The CMS may tell the name of none but those who have rights.
_A_MEMBER = "(a member)"


@dataclass(kw_only=True)
class Impersonation:
    profile: Profile
    forwarder: Forwarder
    issuance: Issuance
    renewals: Renewals
    accounts: Accounts
    events: Events

    async def forward(self, visit: Visit, session: Session) -> Reply:
        if self.profile.top_role not in session.account.roles:
            raise Refusal(Reason.FORBIDDEN, "only an account with the top role may switch to another")
        sessions, database = self.renewals.sessions, self.renewals.database
        body = await visit.body.read(MOST_LOGIN_BYTES)
        async with self.renewals.expected(session, ANSWER_LIMIT):
            reply = await self.forwarder.exchange(visit, body, ANSWER_LIMIT)
            issue = self.issuance.known(Answer(reply))
            old = await database.query(lambda tx: sessions.inside_cms(tx, session))
            if old is None:
                raise Refusal(Reason.SESSION_REVOKED)
            kept = {kind: value for kind, value in old.newest.items() if kind not in issue.deleted}
            cms = replace(old, newest=kept).renewed(issue.credentials)
            if cms == old:
                return reply
            keep_private(reply)
            try:
                identity = await self._identify(cms)
                if not await database.write(lambda tx: self._switch(tx, visit, session, cms, identity)):
                    raise Refusal(Reason.SESSION_REVOKED)
            except Refusal:
                await self.renewals.logouts.end_now(cms)
                raise
        await self.renewals.learned.learn(issue.new_scopes, from_editor=True)
        return reply

    async def _identify(self, cms: CmsSession) -> Identity | None:
        identity = await self.issuance.who(cms) if cms.newest else None
        if identity is None or self.profile.tells_name:
            return identity
        name = await self.issuance.cms.name_of(cms)
        if not (name or self.profile.has_no_rights(identity.roles + identity.unsure_roles)):
            raise Refusal(Reason.FORBIDDEN, "the CMS does not say whose session it has become")
        return replace(identity, name=name or _A_MEMBER)

    async def _switch(
        self, tx: Transaction, visit: Visit, session: Session, cms: CmsSession, identity: Identity | None
    ) -> bool:
        sessions, before = self.renewals.sessions, session.impersonates
        if identity is None:
            await sessions.end(tx, [session], Reason.SESSION_CLOSED, visit.acting, cause="ended_by_cms")
            return True
        after = None
        if not identity.is_account(session.account.cms_id, session.account.name, self.profile.names.fold):
            after = Impersonated(
                identity.cms_id, storable(identity.name or _A_MEMBER), before.since if before else tx.now
            )
        if await sessions.is_taken(tx, cms.credentials, session) or not await sessions.switch(tx, session, cms, after):
            return False
        caller = visit.caller.acting_as(session.account, session.id)
        for kind, other in ((Kind.IMPERSONATION_ENDED, before), (Kind.IMPERSONATION_STARTED, after)):
            if other:
                account = await self.accounts.shown_as(tx, other.cms_id, other.name)
                self.events.record(tx, Event(kind, caller, account or other.name, session.id))
        return True
