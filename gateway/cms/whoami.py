"""Asks the CMS who a session is, and which rights it has: by what its roles may do, and on every site of a network."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from gateway.cms.conversation import Conversation, Misfit
from gateway.cms.credentials import Carrier
from gateway.cms.prefix import Prefix
from gateway.cms.profile import Network, Profile
from gateway.cms.roles import EXTRA_RIGHTS, OTHER_ROLE, UNKNOWN_RIGHTS, as_member, on_site
from gateway.cms.session import CmsSession, NetworkSite
from gateway.cms.terms import Call

# Each takes calls of its own, at every verification.
_MOST_SITES = 10


@dataclass
class WhoAmI:
    profile: Profile
    run: Callable[[Iterable[Call], Conversation], Awaitable[Conversation]]
    carrier: Carrier

    async def ask(self, talk: Conversation) -> Conversation:
        """Leaves all the roles in `talk`. Those of the main site alone keep their plain names."""
        talk.session, network = replace(talk.session, site=None), self.profile.network
        survey = await self._find_network(network, talk.session) if network else None
        if survey:
            talk.session = replace(talk.session, site=survey.session.site)
        await self._on_one_site(talk)
        if network and survey:
            for role in await self._elsewhere(network, survey, talk):
                talk.grant(role)
        return talk

    async def ask_about_token(self, calls: Iterable[Call], session: CmsSession, token: str) -> Conversation:
        talk = Conversation(session, found={"token": [token]})
        await self._roles_by(calls, talk)
        return talk

    async def _on_one_site(self, talk: Conversation) -> list[str]:
        names = (self.carrier.cookies.name_in(credential.value) for credential in talk.session.credentials)
        talk.owners = frozenset(filter(None, names))
        return await self._roles_by(self.profile.whoami, talk)

    async def _roles_by(self, calls: Iterable[Call], talk: Conversation) -> list[str]:
        await self.run(calls, talk)
        if "capabilities" in talk.found:
            talk.found["roles"] = self._weighed(talk.found.get("roles", []), talk.found["capabilities"])
        elif talk.found.get("roles") and talk.fell_back and self.profile.tells_roles:
            talk.grant(OTHER_ROLE)
        return talk.found.get("roles", [])

    def _weighed(self, roles: list[str], capabilities: list[str]) -> list[str]:
        # Every role is among its own capabilities, so with none a plugin has removed the field.
        if (rules := self.profile.capabilities) is None or not capabilities:
            return roles
        rights, listed = set(capabilities).difference(roles), self.profile.member_roles
        if all(map(rules.harmless.fullmatch, rights)):
            return [role if role in listed else as_member(role) for role in roles]
        # A role that the operator has listed is a member's, whatever it may do.
        is_judged = set(roles) <= set(rules.judged_roles)
        has_more = is_judged and (not roles or any(map(rules.editorial.fullmatch, rights)))
        return [*roles, EXTRA_RIGHTS] if has_more else roles

    async def _find_network(self, network: Network, session: CmsSession) -> Conversation | None:
        survey = Conversation(session, follows_host=True, tries_after_crash=True)
        try:
            return await self.run(network.exists, survey)
        except Misfit:
            return None

    async def _elsewhere(self, network: Network, survey: Conversation, talk: Conversation) -> list[str]:
        survey.follows_host = False
        await self.run(network.rights, survey)
        talk.unsure_roles += survey.unsure_roles
        if roles := survey.found.get("roles"):
            return roles
        await self.run(network.sites, survey)
        main = survey.session.site or NetworkSite(survey.session.host, None)
        sites = [site for site in dict.fromkeys(map(self._site_at, survey.found.get("sites", ()))) if site != main]
        found = [] if "sites" in survey.found and len(sites) <= _MOST_SITES else [UNKNOWN_RIGHTS]
        for site in sites[:_MOST_SITES]:
            found += await self._roles_on(site, main, talk) if site else [UNKNOWN_RIGHTS]
        return found

    async def _roles_on(self, site: NetworkSite, main: NetworkSite, talk: Conversation) -> list[str]:
        there = Conversation(replace(talk.session, site=site), tries_after_crash=talk.tries_after_crash)
        try:
            roles = await self._on_one_site(there)
        except Misfit as misfit:
            if misfit.cms_failed and not talk.tries_after_crash:
                raise
            return [UNKNOWN_RIGHTS]
        if there.unsure_roles:
            return [UNKNOWN_RIGHTS]
        label = (site.host if site.host != main.host else "") + (site.prefix.text if site.prefix else "")
        return [] if self.profile.has_no_rights(roles) else [on_site(role, label.lstrip("/")) for role in roles]

    def _site_at(self, url: str) -> NetworkSite | None:
        try:
            parts = urlsplit(url)
        except ValueError:
            return None
        return NetworkSite.on(parts.netloc, Prefix.of(self.profile.prefix, self.carrier.below_base(parts.path)))
