"""Finds out whether a profile fits the CMS, and says what is likely wrong if not."""

import asyncio
import secrets
from collections.abc import Iterable
from dataclasses import dataclass

from structlog.typing import FilteringBoundLogger

from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Conversation, Misfit
from gateway.cms.profile import Check, Profile
from gateway.cms.session import CmsSession
from gateway.config.settings import Settings
from gateway.refusal import Refusal

_RETRY_AFTER = 5
_EXAMPLE_ADDRESSES = ("192.0.2.1", "192.0.2.2")


@dataclass(frozen=True)
class Failed:
    cause: str
    hint: str


async def first_failure(checks: Iterable[Check], settings: Settings, cms: CmsCalls) -> Failed | None:
    """Raises Refusal if the CMS does not answer, or is still starting."""
    site = settings.public_url or settings.upstream.url
    scheme = "https" if settings.tls.cert_file else site.scheme
    for check in checks:
        addresses, once = _EXAMPLE_ADDRESSES[: 2 if check.per_address else 1], secrets.token_hex(8)
        talks = [Conversation(CmsSession(address, scheme, site.host), found={"once": [once]}) for address in addresses]
        try:
            for talk in talks:
                await cms.run([check.call], talk)
        except Misfit as misfit:
            if misfit.answered in (502, 503, 504):
                raise
            return Failed(misfit.cause or "", check.hint)
        if len({talk.answer and talk.answer.first(check.per_address) for talk in talks}) > 1:
            return Failed("the CMS takes all callers for one", check.hint)
    return None


async def check_fit(settings: Settings, profile: Profile, cms: CmsCalls, log: FilteringBoundLogger) -> None:
    """At start. Waits for a CMS that is still starting, and only logs: a misfit never stops the gateway."""
    while True:
        try:
            failed = await first_failure(profile.fit, settings, cms)
            break
        except Refusal:
            await asyncio.sleep(_RETRY_AFTER)
    if failed:
        log.error("profile_misfit", profile=settings.upstream.profile, cause=failed.cause, hint=failed.hint)
    else:
        log.info("profile_fits", profile=settings.upstream.profile)
