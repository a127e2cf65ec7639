"""Loads the profile that the settings name, and checks the settings against it."""

import difflib
import posixpath
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from multidict import CIMultiDict

from gateway.cms.api_prefix import problem_with_api_prefix
from gateway.cms.login import either_ending, logins_in_settings
from gateway.cms.profile import Profile, RoleNames
from gateway.cms.route import RouteKind
from gateway.cms.router import Router
from gateway.config.document import Document, Key
from gateway.config.settings import Exemptions, Grant, Settings, UpstreamSettings
from gateway.config.values import file_fault, resolve_path
from gateway.events.event import Kind
from gateway.proxy.target import Target, below

_BUILT_IN = Path(__file__).with_name("profiles")
_WITH_ROLES: list[tuple[type[Exemptions | Grant], tuple[str, ...]]] = [
    (Exemptions, ("sessions", "exempt")),
    (Grant, ("operators", "view")),
    (Grant, ("operators", "manage")),
]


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
        profile = load_profile(path, partial)
        _check_roles(document, profile)
        if partial:
            _check_paths(document, profile, partial)
            _check_names(document, profile, partial)
            if problem := problem_with_api_prefix(partial, profile):
                document.complain(("upstream", "api_prefix"), problem)
            for key, problem in (partial.conflicts() | role_problems(partial, profile)).items():
                document.complain(tuple(key.split(".")), problem)
    if settings is None or profile is None or document.problems:
        raise document.error()
    return settings, profile


def role_problems(settings: Settings, profile: Profile) -> dict[str, str]:
    """By key. These are errors even in the file; `role_names` has what is only warned of there."""
    named = {
        "sessions.exempt.roles": settings.sessions.exempt.roles,
        "second_factor.required": settings.second_factor.required.roles,
        "upstream.member_roles": settings.upstream.member_roles,
    }
    return {key: problem for key, roles in named.items() if (problem := profile.problem_with_roles(roles))}


def profile_for_roles(profile: Profile, recorded_cms: str | None) -> Profile:
    """A command with no settings file has a stand-in for a profile, whose roles may be another CMS's."""
    if recorded_cms in (None, profile.cms):
        return profile
    if recorded_cms in built_in_profiles():
        return load_profile(_BUILT_IN / f"{recorded_cms}.yaml")
    return profile.model_copy(update={"roles": RoleNames(), "top_role": None})


def load_without_cms(document: Document) -> tuple[Settings, Profile]:
    """For a command on the database of a gateway that is run by flags alone. The CMS is never called."""
    document.data["upstream"] = {"url": "http://cms.invalid", "profile": "strapi"}
    return load_settings(document)


def load_profile(path: Path, settings: Settings | None = None) -> Profile:
    """With the paths that the settings give in place of its own."""
    document = _read_extended(path)

    def place(key: str) -> str:
        given = settings and getattr(settings.upstream, key)
        return below(settings.base_path, given) if settings and given else str(document.data.get(key) or "")

    admin = place("admin_path").rstrip("/")
    places = {
        "{login}": place("login_path"),
        "{login_glob}": either_ending(place("login_path")),
        "{api}": place("api_prefix").rstrip("/"),
        "{not_websocket}": _not_websocket(settings) if settings else "",
        "{admin}": admin,
        "{admin_parent}": posixpath.dirname(admin).rstrip("/"),
    }
    document.data = _fill(document.data, places)
    profile = document.validate(Profile)
    if profile is None or document.problems:
        raise document.error()
    return _with_members(profile, settings.upstream) if settings else profile


def _with_members(profile: Profile, upstream: UpstreamSettings) -> Profile:
    listed, rules = upstream.member_roles, profile.capabilities
    if rules:
        rules = rules.model_copy(update={"judged_roles": tuple(set(rules.judged_roles).difference(listed))})
    needs_role = profile.needs_role or bool(logins_in_settings(profile, upstream))
    changes = {"member_roles": (*profile.member_roles, *listed), "capabilities": rules, "needs_role": needs_role}
    return profile.model_copy(update=changes)


def _not_websocket(settings: Settings) -> str:
    """A pattern for a path's start. A handshake cannot be told by its headers, which `Connection` can hide."""
    starts = (re.split(r"[*{]", below(settings.base_path, path))[0] for path in settings.upstream.websocket_paths)
    return "".join(f"(?!{re.escape(start.rstrip('/'))})" for start in starts)


def _read_extended(path: Path) -> Document:
    document = Document.read(path)
    name = document.data.get("extends")
    if name is None:
        return document
    if name not in built_in_profiles():
        document.complain(("extends",), f"must be one of {', '.join(built_in_profiles())}")
        raise document.error()
    base = _read_extended(_BUILT_IN / f"{name}.yaml").data
    lists = {name: document.data.get(name) or [] for name in ("routes", "writes")}
    document.data = _merge(base, document.data)
    # Its own come first, so they win, and their errors keep their lines.
    for name, own in lists.items():
        document.data[name] = [*(own if isinstance(own, list) else [own]), *base[name]]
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
    if name.isprintable() and not file_fault(path := resolve_path(document.folder, name)):
        return path
    document.complain(("upstream", "profile"), f"must be {', '.join(built_in_profiles())} or a profile file's path")
    return None


def _check_roles(document: Document, profile: Profile) -> None:
    for model, key in _WITH_ROLES:
        section: Exemptions | Grant | None = document.section(model, *key)
        if section and (problem := profile.problem_with_roles(section.roles)):
            document.complain((*key, "roles"), problem)


def _check_names(document: Document, profile: Profile, settings: Settings) -> None:
    events = [kind.value for kind in Kind]
    resources = sorted(profile.resources)
    lists: dict[Key, tuple[Sequence[str], Sequence[str]]] = {
        ("audit", "ignore"): (settings.audit.ignore, events + resources)
    }
    hooks = settings.notifications.webhooks
    for number, hook in enumerate(hooks):
        lists[document.as_written(("notifications", "webhooks", number, "events"))] = hook.events, events
        if any(other.url == hook.url for other in hooks[:number]):
            document.complain(("notifications", "webhooks", number), "has the url of another; list the events in one")
    for key, (names, known) in lists.items():
        for name in set(names).difference(known):
            near = difflib.get_close_matches(name, known, n=1)
            document.complain(
                key, f"holds an unknown name; did you mean {near[0]}?" if near else f"takes {', '.join(known)}"
            )


def _check_paths(document: Document, profile: Profile, settings: Settings) -> None:
    for key in ("login_path", "api_prefix"):
        if getattr(settings.upstream, key) and not getattr(profile, key):
            document.complain(("upstream", key), "means nothing to this profile")
    if profile.top_role in settings.upstream.member_roles:
        document.complain(("upstream", "member_roles"), "holds the top role, whose accounts would lose the admin")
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
