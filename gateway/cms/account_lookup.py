"""Asks the CMS about an account, with the session of whoever is changing it."""

from dataclasses import dataclass
from enum import Enum, auto

from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation, Misfit
from gateway.cms.route import AccountChange
from gateway.cms.session import CmsSession
from gateway.proxy.limits import TooCostly
from gateway.store.text import storable


@dataclass(frozen=True)
class Snapshot:
    cms_id: str | None
    name: str
    email: str | None
    rights: frozenset[str]


class NotShown(Enum):
    GONE = auto()
    # The session may not see it.
    DENIED = auto()
    # Its owner may have padded it, which must not stop anyone from removing them.
    TOO_LARGE = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class AccountLookup:
    calls: CmsCalls
    rules: AccountChange
    session: CmsSession
    # The path of the request, which a call's may be relative to.
    location: str

    async def snapshot(self, cms_id: str) -> Snapshot | NotShown:
        """Raises Refusal if the CMS fails."""
        try:
            talk = await self._ask(Conversation(self.session, self.location, {"which": [cms_id], "id": [cms_id]}))
        except TooCostly:
            return NotShown.TOO_LARGE
        if name := talk.first("name"):
            # The first is the id as it was asked for, which has many spellings.
            told_id, email = next(iter(talk.found["id"][1:]), None), talk.first("email")
            return Snapshot(told_id, storable(name), email and storable(email), frozenset(talk.found.get("rights", ())))
        if talk.declined and talk.declined.shows(self.rules.gone):
            return NotShown.GONE
        return NotShown.DENIED if talk.declined and self.calls.denies(talk.declined) else NotShown.UNKNOWN

    async def may_create(self) -> bool:
        return bool(self.rules.ask) and (await self._ask(Conversation(self.session, self.location))).declined is None

    async def _ask(self, talk: Conversation) -> Conversation:
        try:
            await self.calls.run(self.rules.ask, talk)
        except Misfit as misfit:
            if misfit.cms_failed:
                raise
        return talk
