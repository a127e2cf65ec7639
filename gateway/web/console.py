"""The console and the account page. Each is an empty frame, which its script fills from the JSON API."""

from dataclasses import dataclass

from gateway.cms.browser import Browser
from gateway.config.settings import Settings
from gateway.events.event import Kind, Result
from gateway.guards.operators import Operators, Right, Unconfirmed
from gateway.guards.sessions import Sessions
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.store.sessions import Session
from gateway.web.assets import Assets
from gateway.web.doorman import Doorman
from gateway.web.pages import Pages
from gateway.web.routes import OwnRoute


@dataclass
class Console:
    settings: Settings
    browser: Browser
    resources: frozenset[str]
    doorman: Doorman
    operators: Operators
    sessions: Sessions
    assets: Assets
    pages: Pages

    def routes(self) -> list[OwnRoute]:
        return [OwnRoute("GET", "console/?", self._console), OwnRoute("GET", "account/?", self._account)]

    async def _console(self, visit: Visit) -> Reply:
        session = await self.doorman.admit(visit)
        try:
            right: Right | None = await self.operators.require(session, Right.VIEW)
        except Unconfirmed:
            # The frame holds no data, and its script can renew the token.
            if (right := self.operators.on_record(session.account)) is None:
                raise Refusal(Reason.FORBIDDEN, "this takes operators.view") from None
        return await self._frame(visit, session, "console", right)

    async def _account(self, visit: Visit) -> Reply:
        session = await self.doorman.admit(visit)
        return await self._frame(visit, session, "account", self.operators.on_record(session.account))

    async def _frame(self, visit: Visit, session: Session, name: str, right: Right | None) -> Reply:
        await self.sessions.use(session, visit.caller, active=True)
        base, panel = visit.base_path, self.browser.panels[0]
        config: dict[str, object] = {
            "account": session.account.name,
            "right": right,
            "csrfToken": self.doorman.csrf_token(session),
            "panel": f"{base}{panel.path.rstrip('/')}/",
            "loginPage": base + panel.login_page,
            "renewal": self.browser.renewal and base + self.browser.renewal,
            "enforcing": self.settings.enforcing,
            "hasCountries": self.settings.failban.geo.database is not None,
            "events": list(Kind),
            "outcomes": list(Result),
            "resources": sorted(self.resources),
        }
        return self.pages.frame(visit, name, self.assets.url, config, keeps_session=True, login_page=panel.login_page)
