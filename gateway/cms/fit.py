"""Finds out at start whether the profile fits the CMS, and says what is likely wrong if not."""

import asyncio

from structlog.typing import FilteringBoundLogger

from gateway.cms.calls import CmsCalls, Conversation, Misfit
from gateway.cms.profile import Profile
from gateway.cms.session import CmsSession
from gateway.config.settings import Settings
from gateway.refusal import Refusal

_RETRY_AFTER = 5


async def check_fit(settings: Settings, profile: Profile, cms: CmsCalls, log: FilteringBoundLogger) -> None:
    """Waits for a CMS that is still starting. Only logs: a misfit never stops the gateway."""
    site = settings.public_url or settings.upstream.url
    visitor = CmsSession("127.0.0.1", site.scheme, site.host)
    while True:
        try:
            for check in profile.fit:
                hint = check.hint
                await cms.run([check.call], Conversation(visitor))
        except Misfit as misfit:
            if misfit.answered not in (502, 503, 504):
                log.error("profile_misfit", profile=settings.upstream.profile, cause=misfit.cause, hint=hint)
                return
        except Refusal:
            pass
        else:
            log.info("profile_fits", profile=settings.upstream.profile)
            return
        await asyncio.sleep(_RETRY_AFTER)
