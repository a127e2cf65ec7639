"""Says which of the profile's routes a request is."""

import re
from collections.abc import Iterable

from gateway.cms.message import Message
from gateway.cms.profile import PathRules, Profile, Route, RouteKind
from gateway.config.settings import UpstreamSettings
from gateway.proxy.headers import Headers
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

_WILDCARDS = {"/**": "(?:/.*)?", "**": ".*", "*": "[^/]*"}
_GLOB_PARTS = re.compile(r"(/\*\*(?=/|$)|\*\*|\*|\{[^{}]*\})")


class Router:
    def __init__(self, profile: Profile, upstream: UpstreamSettings) -> None:
        self._public = Route(kind=RouteKind.PUBLIC, path=())
        guarded = Route(kind=RouteKind.GUARDED, path=profile.protect)
        declared = [route for route in profile.routes if route.kind is not RouteKind.PUBLIC]
        # The first match wins. No setting can hide a door that the profile declares, and guarded beats public.
        routes = [
            *declared,
            guarded.model_copy(update={"path": _with_subpaths(upstream.guarded_paths)}),
            self._public.model_copy(update={"path": _with_subpaths(upstream.public_paths)}),
            *(route for route in profile.routes if route.kind is RouteKind.PUBLIC),
            guarded,
        ]
        self._routes = [(_compile(route.path, profile.paths), route) for route in routes if route.path]

    def classify(self, method: str, target: Target, headers: Headers) -> Route:
        message = Message(headers, query=target.query)
        first, *others = (self._match(method, path, message) for path in target.readings())
        if any(other is not first for other in others):
            raise Refusal(Reason.BAD_REQUEST, "the path can be read in more than one way")
        return first

    def _match(self, method: str, path: str, message: Message) -> Route:
        for pattern, route in self._routes:
            if (
                (not route.method or method in route.method)
                and pattern.fullmatch(path)
                and message.meets(route.where)
                and not (route.unless and message.meets(route.unless))
            ):
                return self._public if route.kind is RouteKind.PUBLIC else route
        return self._public


def _with_subpaths(paths: Iterable[str]) -> tuple[str, ...]:
    return tuple(path if "*" in path else path.rstrip("/") + "/**" for path in paths)


def _translate(part: str) -> str:
    if part.startswith("{") and part.endswith("}"):
        return f"(?:{'|'.join(map(re.escape, part[1:-1].split(',')))})"
    return _WILDCARDS.get(part) or re.escape(part)


def _compile(globs: Iterable[str], rules: PathRules) -> re.Pattern[str]:
    choices = ("".join(map(_translate, _GLOB_PARTS.split(glob))) for glob in globs)
    ending = "/?" if rules.ignore_final_slash else ""
    flags = re.DOTALL | re.ASCII | (re.IGNORECASE if rules.ignore_case else 0)
    return re.compile(f"(?:{'|'.join(choices)}){ending}", flags)
