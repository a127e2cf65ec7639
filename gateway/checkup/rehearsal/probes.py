"""Finds requests that the CMS answers only for a session. They tell later whether a credential still opens anything."""

import re
from dataclasses import dataclass

from gateway.checkup.rehearsal.browser import Browser, Page
from gateway.checkup.rehearsal.setup import Setup
from gateway.cms.terms import Call


@dataclass(frozen=True)
class Probe:
    call: Call
    by_script: bool

    @property
    def path(self) -> str:
        return self.call.path.partition("?")[0]

    async def opens_for(self, browser: Browser) -> bool:
        """On a copy of the browser, since a refusal deletes cookies."""
        copy = browser.with_credentials_of(browser)
        page = await copy.send("GET", copy.url(self.call.path), by_script=self.by_script, headers=self.call.headers)
        takes_any = not self.call.take or self.call.role or any(map(page.answer.first, self.call.take.values()))
        return bool(page.answer.shows(self.call.ok) and takes_any and (self.by_script or not page.login_forms))


async def find_probes(setup: Setup, signed_in: Browser, panel: Page) -> list[Probe]:
    """The panel, unless it is a shell that anyone may load, and the calls of who-am-I that need no other's result."""
    path = signed_in.path_of(panel.url)
    probes = [Probe(Call(path=path), by_script=False)] if path else []
    probes += [Probe(call, by_script=True) for call in setup.profile.whoami if _stands_alone(call)]
    return [each for each in probes if await each.opens_for(signed_in) and not await each.opens_for(setup.direct)]


async def first_open(probes: list[Probe], browser: Browser) -> Probe | None:
    for probe in probes:
        if await probe.opens_for(browser):
            return probe
    return None


def _stands_alone(call: Call) -> bool:
    texts = " ".join([call.path, *call.headers.values()])
    return call.method == "GET" and call.path.startswith("/") and not call.cookies and not re.search(r"\{\w+\}", texts)
