"""A token that the site hands out for its API. No second factor can follow, so an editor's is a key like any other."""

from dataclasses import dataclass

from gateway.cms.credential import Credential
from gateway.cms.message import Answer
from gateway.cms.profile import LoginForms
from gateway.cms.session import Identity
from gateway.config.values import IPNetwork, within
from gateway.pipeline.issuance import Issuance
from gateway.pipeline.visit import LostReply, Visit
from gateway.proxy.limits import TooCostly
from gateway.proxy.reply import Reply
from gateway.proxy.target import readings
from gateway.refusal import Reason, Refusal


@dataclass
class ApiTokens:
    rules: LoginForms
    machine_networks: tuple[IPNetwork, ...]
    issuance: Issuance

    def found_in(self, visit: Visit, answer: Answer) -> str | None:
        try:
            return answer.first(self.rules.token) if answer.status < 300 else None
        except TooCostly:
            if "html" in answer.headers.get("Content-Type", "").lower():
                return None
            visit.lost_reply = LostReply.TOO_LARGE
            raise

    async def editor_of(self, visit: Visit, token: str) -> Identity | None:
        """If the CMS shows it to be an editor's. It may be the session's own key."""
        issuance, cms = self.issuance, visit.new_cms_session()
        owners = [await issuance.cms.owner_of_token(self.rules.token_owner, cms, token)]
        for name in issuance.carrier.cookie_names if token.isascii() and token.isalnum() else ():
            owners.append(await issuance.who(cms.renewed([Credential(name, token)])))
        has_no_rights = issuance.profile.has_no_rights
        return next((each for each in owners if each and not has_no_rights(each.roles + each.unsure_roles)), None)

    def require_machine(self, visit: Visit) -> None:
        if not within(visit.caller.address, self.machine_networks):
            raise Refusal(Reason.MACHINE_ACCESS_CLOSED)

    def may_come_without_password(self, visit: Visit) -> bool:
        parts = self.rules.token_paths if visit.method == "POST" else ()
        return any(part in path for part in parts for path in readings(visit.target.path))

    async def screen(self, visit: Visit, reply: Reply, *, at_editor: bool = False) -> bool:
        """Whether the reply has a token. Raises if that is an editor's, and the caller no machine."""
        await reply.load()
        token = self.found_in(visit, Answer(reply))
        if token and (at_editor or await self.editor_of(visit, token)):
            self.require_machine(visit)
        return bool(token)
