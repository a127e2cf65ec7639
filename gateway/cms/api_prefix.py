"""Keeps `upstream.api_prefix`, below which all is public, clear of the admin's routes."""

import re

from gateway.cms.profile import Profile
from gateway.config.settings import Settings
from gateway.proxy.target import below

_NOT_LITERAL = re.compile(r"[*{};]|/\.\.?(?:/|$)")


def problem_with_api_prefix(settings: Settings, profile: Profile) -> str | None:
    given = settings.upstream.api_prefix
    prefix = below(settings.base_path, given) if given else profile.api_prefix
    if prefix is None:
        return None
    if _NOT_LITERAL.search(prefix):
        return "must be one plain path, such as /v1"
    folder = _as_folder(prefix)
    for path in profile.admin_prefixes:
        if folder.startswith(_as_folder(path)) or _as_folder(path).startswith(folder):
            return (
                f"would leave the admin's routes under {path} unguarded; give the API a prefix of its own, "
                "such as /v1, or list its routes under upstream.public_paths"
            )
    return None


def _as_folder(path: str) -> str:
    return f"{path.rstrip('/')}/".lower()
