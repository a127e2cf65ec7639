"""Drafts a new site's settings: rehearses, takes over what that found, and rehearses again."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from gateway.checkup.changes import Changes, merged
from gateway.checkup.rehearsal.login_form import Account, declaring, find_form
from gateway.checkup.rehearsal.setup import Stopped, connected
from gateway.checkup.rehearsal.steps import Report, rehearse
from gateway.cms.loader import load_settings
from gateway.cms.profile import Profile
from gateway.config.document import Document
from gateway.config.settings import Settings
from gateway.refusal import Refusal

# Each costs two logins, which the CMS's own limiter may count.
_MOST_REHEARSALS = 3


@dataclass(frozen=True)
class Draft:
    settings: Changes
    added: Changes
    # Of the last rehearsal, which ran with these settings.
    report: Report | None


async def draft_settings(first: Changes, account: Account | None) -> Draft:
    added, report = await _for_login_form(first), None
    for left in reversed(range(_MOST_REHEARSALS)):
        if account is None:
            break
        report = await rehearse(*_load(merged(first, added)), account)
        more = reduce(merged, (finding.changes for finding in report.findings), added)
        if more == added or not left:
            break
        added = more
    return Draft(merged(first, added), added, report)


async def _for_login_form(first: Changes) -> Changes:
    """What can be found with no password: the form to which the admin's login page leads."""
    with suppress(Stopped, Refusal):
        async with connected(*_load(first)) as setup:
            if logins := declaring(setup, [await find_form(setup, setup.direct.anonymous())]):
                return {"upstream": logins}
    return {}


def _load(settings: Changes) -> tuple[Settings, Profile]:
    return load_settings(Document("init", Path(), deepcopy(settings)))
