"""Loads the profile that the settings name, and checks the settings against it."""

import posixpath
from pathlib import Path
from typing import Any

from multidict import CIMultiDict

from gateway.cms.profile import Profile
from gateway.cms.route import RouteKind
from gateway.cms.router import Router, below
from gateway.config.document import Document
from gateway.config.settings import Exemptions, Settings, UpstreamSettings
from gateway.config.values import resolve_path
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
        # With other settings wrong, the upstream's can still be checked against the profile.
        partial = settings or (Settings(upstream=upstream) if upstream else None)
        admin_path = partial and partial.upstream.admin_path and below(partial.base_path, partial.upstream.admin_path)
        profile = load_profile(path, admin_path or None)
        _check_roles(document, profile)
        if partial:
            _check_paths(document, profile, partial)
    if settings is None or profile is None or document.has_problems:
        raise document.error()
    return settings, profile


def load_profile(path: Path, admin_path: str | None = None) -> Profile:
    document = _read_extended(path)
    admin = (admin_path or str(document.data.get("admin_path", ""))).rstrip("/")
    document.data = _fill(document.data, {"{admin}": admin, "{admin_parent}": posixpath.dirname(admin).rstrip("/")})
    profile = document.validate(Profile)
    if profile is None or document.has_problems:
        raise document.error()
    return profile


def _read_extended(path: Path) -> Document:
    document = Document.read(path)
    name = document.data.get("extends")
    if name is None:
        return document
    if name not in built_in_profiles():
        document.complain(("extends",), f"must be one of {', '.join(built_in_profiles())}")
        raise document.error()
    base = _read_extended(_BUILT_IN / f"{name}.yaml").data
    routes = document.data.get("routes") or []
    document.data = _merge(base, document.data)
    # Its own routes come first, so they win, and their errors keep their lines.
    document.data["routes"] = [*(routes if isinstance(routes, list) else [routes]), *base["routes"]]
    return document


def _merge(base: Any, own: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    return base | {key: _merge(base.get(key), value) for key, value in own.items()}


def _fill(value: Any, places: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _fill(inner, places) for key, inner in value.items()}
    if isinstance(value, list):
        return [_fill(inner, places) for inner in value]
    for name, path in places.items():
        if isinstance(value, str) and name in value:
            value = value.replace(name, path) or "/"
    return value


def _find_profile(document: Document) -> Path | None:
    upstream = document.data.get("upstream")
    name = upstream.get("profile") if isinstance(upstream, dict) else None
    if not isinstance(name, str):
        return None
    if name.lower() in built_in_profiles():
        return _BUILT_IN / f"{name.lower()}.yaml"
    if name.isprintable() and len(name) < 255 and (path := resolve_path(document.folder, name)).is_file():
        return path
    document.complain(("upstream", "profile"), f"must be {', '.join(built_in_profiles())} or a profile file's path")
    return None


def _check_roles(document: Document, profile: Profile) -> None:
    exempt, known = document.section(Exemptions, "sessions", "exempt"), profile.known_roles
    if exempt and known is not None and not known.issuperset(exempt.roles):
        roles = ", ".join(sorted(known)) or "none"
        document.complain(("sessions", "exempt", "roles"), f"the roles that this profile can tell are: {roles}")


def _check_paths(document: Document, profile: Profile, settings: Settings) -> None:
    if settings.upstream.sso_callbacks and not profile.tells_who:
        problem = "this profile cannot ask the CMS who signed in; extend it with a `whoami` that takes a name"
        document.complain(("upstream", "sso_callbacks"), problem)
    router = Router(profile, settings)
    for panel in profile.browser.panels:
        inside = Target.parse(f"{panel.path.rstrip('/')}/any/page/")
        if (
            settings.upstream.public_paths
            and router.classify("POST", inside, CIMultiDict(), b"").kind is RouteKind.PUBLIC
        ):
            problem = (
                f"leaves all of {panel.path} unguarded, since a path includes what lies below it; name narrower paths"
            )
            document.complain(("upstream", "public_paths"), problem)
