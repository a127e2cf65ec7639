"""Asks the CMS: which profile fits it, and whether it is set up for a proxy."""

import io
import json
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from pathlib import Path

from gateway.checkup.finding import Finding, fail, ok, warn
from gateway.clock import Clock
from gateway.cms.calls import CmsCalls
from gateway.cms.conversation import Misfit
from gateway.cms.credentials import Carrier
from gateway.cms.fit import first_failure
from gateway.cms.loader import built_in_profiles, load_settings
from gateway.cms.profile import Profile
from gateway.config.document import Document, SettingsError
from gateway.config.settings import Settings
from gateway.config.values import WebAddress
from gateway.events.log import make_log
from gateway.proxy.upstream import Upstream
from gateway.refusal import Refusal

# A prefix of a path. /wp/ is where many keep WordPress.
LANGUAGE = r"(?!wp)[a-z]{2}(?:-[a-z]{2,4})?"
_CAUSES = {
    "ConnectionRefusedError": "nothing listens there",
    "gaierror": "its host name is not known",
    "SSLError": "it does not speak TLS there; try http://",
    "SSLCertVerificationError": "its certificate is not trusted",
}
_UNREACHABLE = "Start the CMS, and check upstream.url; under https, upstream.ca_file too."


class Unreachable(Exception):
    pass


@asynccontextmanager
async def _calling(settings: Settings, profile: Profile) -> AsyncIterator[CmsCalls]:
    log = io.StringIO()
    upstream = Upstream(settings.upstream, make_log(log))
    try:
        yield CmsCalls(profile, Carrier(profile, settings.base_path), upstream, Clock(), settings.public_url)
    except Refusal as refusal:
        cause = json.loads(log.getvalue() or "{}").get("cause")
        told = (
            refusal.cause if isinstance(refusal, Misfit) else _CAUSES.get(cause, cause or "it did not answer in HTTP")
        )
        raise Unreachable(f"{settings.upstream.url}: {told}") from None
    finally:
        await upstream.close()


async def check_cms(settings: Settings, profile: Profile) -> list[Finding]:
    try:
        async with _calling(settings, profile) as cms:
            misfit = await first_failure(profile.fit, settings, cms)
            advice = [] if misfit else [await first_failure([each], settings, cms) for each in profile.advice]
    except (Unreachable, SettingsError) as error:
        return [fail("upstream", str(error), _UNREACHABLE)]
    if not profile.fit:
        return [warn("profile", "it has no `fit` calls, so the CMS was not asked", "Add one; see docs/profiles.md.")]
    return [
        ok("upstream", f"{settings.upstream.url} answers"),
        fail("profile", misfit.cause, misfit.hint) if misfit else ok("profile", f"{settings.upstream.profile} fits"),
        *(warn("cms", failed.cause, failed.hint) for failed in advice if failed),
    ]


async def recognise(url: WebAddress, public_url: str | None) -> dict[str, str] | None:
    """The `upstream` settings that fit, with no admin_path where it is the profile's own. Raises Unreachable."""
    for guess in _guesses(url):
        for name in built_in_profiles():
            upstream, plain = guess | {"profile": name}, {"url": guess["url"], "profile": name}
            try:
                settings, profile = _load(upstream, public_url)
            except SettingsError:
                continue  # Only some profiles take a login_path.
            async with _calling(settings, profile) as cms:
                if await first_failure(profile.fit, settings, cms) is None:
                    usual_path = _load(plain, public_url)[1].admin_path
                    return plain if guess.get("admin_path") == usual_path else upstream
    return None


def _load(upstream: dict[str, str], public_url: str | None) -> tuple[Settings, Profile]:
    return load_settings(Document("init", Path(), {"upstream": upstream, "public_url": public_url}))


def _guesses(url: WebAddress) -> Iterator[dict[str, str]]:
    """People paste the address of the site, of its panel, or of a page in it."""
    root, parts = f"{url.scheme}://{url.host}", url.path.split("/")[1:]
    if len(parts) > 1 and re.fullmatch(LANGUAGE, parts[0]):
        # A language is no sub-path: the site has others beside it.
        yield {"url": root, "admin_path": f"/{parts[1]}"}
    # The admin may lie in a folder of its own, beside the site's pages.
    nested = [
        path
        for name in built_in_profiles()
        for path in _load({"url": root, "profile": name}, None)[1].rehearsal.admin_paths
    ]
    yield from ({"url": root, "admin_path": path} for path in nested if f"{url.path}/".startswith(f"{path}/"))
    for end in range(len(parts) + 1):
        if end < len(parts):
            yield {"url": "/".join([root, *parts[:end]]), "admin_path": f"/{parts[end]}"}
        yield {"url": "/".join([root, *parts[:end]])}
    yield from ({"url": root, "admin_path": path} for path in nested if not parts)
    for end in range(len(parts)):
        for slash in ("/", ""):
            yield {"url": "/".join([root, *parts[:end]]), "login_path": "/" + "/".join(parts[end:]) + slash}
