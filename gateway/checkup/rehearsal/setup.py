"""The set-up that is rehearsed, and what it says of a path."""

import io
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import cached_property

from multidict import CIMultiDict

from gateway.checkup.finding import Finding
from gateway.checkup.rehearsal.browser import Browser, Page, public_address
from gateway.cms.browser import Panel
from gateway.cms.fields import encode_fields
from gateway.cms.profile import Profile
from gateway.cms.rehearsal import AdminMark
from gateway.cms.route import Route
from gateway.cms.router import Router
from gateway.config.settings import Settings
from gateway.events.log import make_log
from gateway.proxy.target import Target
from gateway.proxy.upstream import Upstream

MERGE = "Merge this into the settings:"


class Stopped(Exception):
    """The steps that follow cannot be tried."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


@dataclass
class Setup:
    settings: Settings
    profile: Profile
    # It goes straight to the CMS, and stays signed out.
    direct: Browser

    @property
    def panel(self) -> Panel:
        return self.profile.browser.panels[0]

    def route_of_post(self, path: str, fields: dict[str, str]) -> Route:
        headers: CIMultiDict[str] = CIMultiDict()
        body = encode_fields(fields, self.profile.encoding, headers)
        return self._router.classify("POST", Target.parse(path), headers, body)

    def mark_on(self, page: Page) -> AdminMark | None:
        """Which admin the page belongs to, if any."""
        marks = self.profile.rehearsal.admins if page.status == 200 else ()
        return next((mark for mark in marks if mark.text.search(page.text)), None)

    @cached_property
    def _router(self) -> Router:
        return Router(self.profile, self.settings)


@asynccontextmanager
async def connected(settings: Settings, profile: Profile) -> AsyncIterator[Setup]:
    connection = Upstream(settings.upstream, make_log(io.StringIO()))
    try:
        yield Setup(settings, profile, Browser(public_address(settings), connection, is_direct=True))
    finally:
        await connection.close()
