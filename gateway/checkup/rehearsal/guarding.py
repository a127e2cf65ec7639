"""Judges the mounts that were found, and works out the settings that guard them."""

from dataclasses import replace
from pathlib import Path

from gateway.checkup.changes import Changes
from gateway.checkup.finding import Finding, fail, ok, warn
from gateway.checkup.rehearsal.browser import Browser
from gateway.checkup.rehearsal.login_form import LoginForm, declaring, under_any_language
from gateway.checkup.rehearsal.mounts import Mount, Search
from gateway.checkup.rehearsal.setup import MERGE, Setup
from gateway.cms.loader import built_in_profiles, load_settings
from gateway.cms.route import Route
from gateway.config.document import Document

_MOST_NAMED = 4


async def check_mounts(setup: Setup, search: Search, gateway: Browser, login: LoginForm) -> list[Finding]:
    """`login` is the form that was used. Each list in a mend is whole, so that it can replace the file's."""
    public = [mount for mount in search.mounts if mount.root and await _is_public(gateway, mount.root)]
    unguarded = [mount for mount in search.mounts if mount in public or (mount.form and not mount.form.is_declared)]
    findings = []
    if other := next((mount for mount in search.mounts if _needs_other_profile(setup, mount)), None):
        text = f"{other.path} is an admin that takes the profile {other.mark and other.mark.profile}"
        findings.append(fail("mounts", text, MERGE, {"upstream": moving_to(setup, other, search.mounts)}))
    elif unguarded:
        text = f"the gateway takes this admin or login for public: {_named(unguarded)}"
        changes = _guarding(setup, public) | declaring(setup, [login, *(each.form for each in unguarded if each.form)])
        hint = MERGE if changes else "Declare its login in a profile of your own; see docs/profiles.md."
        findings.append(fail("mounts", text, hint, {"upstream": changes} if changes else None))
    else:
        found = f"guarded: {_named(search.mounts)}; " if search.mounts else ""
        findings.append(ok("mounts", f"{found}no open admin at the {search.tried} paths tried"))
    if search.unanswered:
        text = f"no answer at {', '.join(search.unanswered[:_MOST_NAMED])}"
        findings.append(warn("mounts", text, "If an admin is there, add it to upstream.guarded_paths."))
    return findings


def moving_to(setup: Setup, main: Mount, mounts: list[Mount]) -> Changes:
    """The `upstream` settings that make it the admin, and guard the others that its profile does not know."""
    switches = _needs_other_profile(setup, main)
    profile = main.mark.profile if main.mark and switches else setup.settings.upstream.profile
    changes: Changes = ({"profile": profile} if switches else {}) | {"admin_path": _without_language(main.path)}
    if not switches:
        return changes
    document = Document("check", Path(), {"upstream": {"url": str(setup.settings.upstream.url)} | changes})
    known = [panel.path for panel in load_settings(document)[1].browser.panels]
    others = [mount for mount in mounts if mount.root and _without_language(mount.root) not in known]
    # The routes of the old profile go with it.
    forms = [replace(mount.form, route=Route(path=())) for mount in others if mount.form]
    return changes | _guarding(setup, others) | declaring(setup, forms)


def _needs_other_profile(setup: Setup, mount: Mount) -> bool:
    """A profile of the user's own is not given up."""
    is_built_in = setup.settings.upstream.profile.lower() in built_in_profiles()
    return bool(is_built_in and mount.root and mount.mark and mount.mark.profile)


async def _is_public(gateway: Browser, root: str) -> bool:
    """A bare folder may be a public page's address too, so a visitor's request for it is left to the CMS."""
    pages = [await gateway.anonymous().send("GET", gateway.url(f"{root}/{name}")) for name in ("", "index.php")]
    return all(page.refusal is None for page in pages)


def _guarding(setup: Setup, mounts: list[Mount]) -> Changes:
    patterns = [under_any_language(mount.path) for mount in mounts]
    # A path includes what lies below it, but a glob does not.
    paths = [f"{each}/**" if "*" in each else each for each in patterns]
    return {"guarded_paths": list(dict.fromkeys([*setup.settings.upstream.guarded_paths, *paths]))} if paths else {}


def _without_language(path: str) -> str:
    return under_any_language(path).removeprefix("/*")


def _named(mounts: list[Mount]) -> str:
    more = len(mounts) - _MOST_NAMED
    return ", ".join(mount.path for mount in mounts[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
