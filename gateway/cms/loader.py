"""Loads the profile that the settings name, and checks the settings against it."""

from pathlib import Path
from typing import Any

from gateway.cms.profile import Profile
from gateway.config.document import Document
from gateway.config.settings import Settings

_BUILT_IN = Path(__file__).with_name("profiles")


def built_in_profiles() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def load_settings(document: Document) -> tuple[Settings, Profile]:
    """Raises SettingsError with every problem of the settings, else with every problem of the profile."""
    settings = document.validate(Settings)
    path = _find_profile(document)
    if settings is None or path is None:
        raise document.error()
    profile = load_profile(path, settings.upstream.admin_path)
    if (known := profile.known_roles) is not None and not known.issuperset(settings.sessions.exempt.roles):
        roles = ", ".join(sorted(known)) or "none"
        document.complain(("sessions", "exempt", "roles"), f"the roles that this profile can tell are: {roles}")
    if document.has_problems:
        raise document.error()
    return settings, profile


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
