"""Looks, with no password, for the settings under which a profile that does not fit would."""

from contextlib import suppress

from gateway.checkup.changes import Changes
from gateway.checkup.cms import Unreachable, recognise
from gateway.checkup.finding import Finding, Level, fail
from gateway.checkup.rehearsal.candidates import candidates
from gateway.checkup.rehearsal.guarding import moving_to
from gateway.checkup.rehearsal.login_form import PLAIN_PATH, find_form
from gateway.checkup.rehearsal.mounts import find_mounts
from gateway.checkup.rehearsal.setup import MERGE, Setup, Stopped, connected
from gateway.cms.loader import built_in_profiles
from gateway.cms.profile import Encoding, Profile
from gateway.config.settings import Settings
from gateway.refusal import Refusal


async def with_mends(findings: list[Finding], settings: Settings, profile: Profile) -> list[Finding]:
    """The findings of `check_cms`, with YAML for a misfit where some is found."""
    misfit = next((each for each in findings if (each.subject, each.level) == ("profile", Level.FAIL)), None)
    with suppress(Refusal, Unreachable):
        async with connected(settings, profile) as setup:
            if misfit and (changes := await _mend(setup)):
                cause = (misfit.hint or "").partition(". ")[0].rstrip(".")
                mended = fail(misfit.subject, misfit.text, f"{cause}. {MERGE}", changes)
                return [mended if each is misfit else each for each in findings]
    return findings


async def _mend(setup: Setup) -> Changes:
    """Empty if none is found."""
    try:
        await find_form(setup, setup.direct.anonymous())
    except Stopped as stopped:
        if stopped.finding.changes:
            return stopped.finding.changes
    upstream = setup.settings.upstream
    mounts = (await find_mounts(setup, None, [])).mounts
    admins = [mount for mount in mounts if mount.mark and not mount.mark.secondary]
    for mount in sorted(admins, key=lambda mount: not (mount.mark and mount.mark.profile)):
        if mount.root and (changes := moving_to(setup, mount, mounts)) != {"admin_path": setup.panel.path}:
            return {"upstream": changes}
        is_moved = mount.form and not mount.form.is_declared and PLAIN_PATH.fullmatch(mount.path)
        if not mount.root and is_moved and setup.profile.login_path:
            return {"upstream": {"login_path": mount.path}}
    if setup.profile.encoding is Encoding.JSON and (root := await _single_page_panel(setup)):
        return {"upstream": {"admin_path": root}}
    if upstream.profile.lower() in built_in_profiles():
        found = await recognise(upstream.url, str(setup.settings.public_url or "") or None)
        if found and found["url"] == str(upstream.url) and found["profile"] != upstream.profile.lower():
            return {"upstream": {"profile": found["profile"]} | ({"admin_path": None} if upstream.admin_path else {})}
    return {}


async def _single_page_panel(setup: Setup) -> str | None:
    """It has no form to tell it by. So it is the one other place that serves a page at the login's path."""
    panel, browser = setup.panel, setup.direct.anonymous()
    found: list[str] = []
    for root in candidates(setup, [await browser.open("/")]).roots:
        page = await browser.send("GET", browser.url(root + panel.login_page.removeprefix(panel.path)))
        if page.status == 200 and page.markup.scripts and not root.startswith(tuple(f"{each}/" for each in found)):
            found.append(root)
    return found[0] if len(found) == 1 and found[0] != panel.path else None
