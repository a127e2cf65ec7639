"""Loads the profile that the settings name, and checks the settings against it."""

from pathlib import Path
from typing import Any

from multidict import CIMultiDict

from gateway.cms.profile import Profile, RouteKind
from gateway.cms.routes import Router
from gateway.config.document import Document
from gateway.config.settings import Exemptions, Settings, UpstreamSettings
from gateway.proxy.target import Target

_BUILT_IN = Path(__file__).with_name("profiles")


def built_in_profiles() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def load_settings(document: Document) -> tuple[Settings, Profile]:
    """Raises SettingsError with every problem of the settings, or with every problem of the profile."""
    settings = document.validate(Settings)
    profile = None
    if path := _find_profile(document):
        upstream = document.section(UpstreamSettings, "upstream")
        profile = load_profile(path, upstream.admin_path if upstream else None)
        _check_roles(document, profile)
        if upstream:
            _check_public_paths(document, profile, upstream)
    if settings is None or profile is None or document.has_problems:
        raise document.error()
    return settings, profile


def _check_roles(document: Document, profile: Profile) -> None:
    exempt, known = document.section(Exemptions, "sessions", "exempt"), profile.known_roles
    if exempt and known is not None and not known.issuperset(exempt.roles):
        roles = ", ".join(sorted(known)) or "none"
        document.complain(("sessions", "exempt", "roles"), f"the roles that this profile can tell are: {roles}")


def _check_public_paths(document: Document, profile: Profile, upstream: UpstreamSettings) -> None:
    router = Router(profile, upstream)
    for panel in profile.browser.panels:
        inside = Target.parse(f"{panel.path.rstrip('/')}/any/page/")
        if upstream.public_paths and router.classify("POST", inside, CIMultiDict()).kind is RouteKind.PUBLIC:
            problem = (
                f"leaves all of {panel.path} unguarded, since a path includes what lies below it; name narrower paths"
            )
            document.complain(("upstream", "public_paths"), problem)


def load_profile(path: Path, admin_path: str | None = None) -> Profile:
    document = Document.read(path)
    admin = (admin_path or str(document.data.get("admin_path", ""))).rstrip("/")
    document.data = _with_admin_path(document.data, admin)
    profile = document.validate(Profile)
    if profile is None or document.has_problems:
        raise document.error()
    return profile


def _find_profile(document: Document) -> Path | None:
    upstream = document.data.get("upstream")
    name = upstream.get("profile") if isinstance(upstream, dict) else None
    if not isinstance(name, str):
        return None
    if name.lower() in built_in_profiles():
        return _BUILT_IN / f"{name.lower()}.yaml"
    if (document.folder / name).is_file():
        return document.folder / name
    document.complain(("upstream", "profile"), f"must be {', '.join(built_in_profiles())} or a profile file's path")
    return None


def _with_admin_path(value: Any, admin: str) -> Any:
    if isinstance(value, dict):
        return {key: _with_admin_path(inner, admin) for key, inner in value.items()}
    if isinstance(value, list):
        return [_with_admin_path(inner, admin) for inner in value]
    return (value.replace("{admin}", admin) or "/") if isinstance(value, str) and "{admin}" in value else value
