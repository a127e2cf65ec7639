"""Says which of the profile's routes a request is."""

import re
from collections.abc import Iterable

from gateway.cms.message import Question
from gateway.cms.profile import PathRules, Profile
from gateway.cms.route import Login, Match, Route, RouteKind
from gateway.cms.terms import Conditions
from gateway.cms.writes import Write
from gateway.config.settings import Settings
from gateway.memo import Memo
from gateway.proxy.headers import Headers
from gateway.proxy.target import Target
from gateway.refusal import Reason, Refusal

_WILDCARDS = {"/**": "(?:/.*)?", "**": ".*", "*": "[^/]*"}
_GLOB_PARTS = re.compile(r"(/\*\*(?=/|$)|\*\*|\*|\{[^{}]*\})")


class Router:
    def __init__(self, profile: Profile, settings: Settings) -> None:
        upstream = settings.upstream
        self._profile = profile
        writes = [_compile(rule.path, profile.paths) for rule in profile.writes]
        self._writes_on = Memo(lambda path: frozenset(n for n, pattern in enumerate(writes) if pattern.fullmatch(path)))
        self._public = Route(kind=RouteKind.PUBLIC, path=())
        guarded = Route(kind=RouteKind.GUARDED, path=profile.protect)
        sso = Route(kind=RouteKind.LOGIN, path=upstream.sso_callbacks, login=Login(sso=True, members=True))

        def plain(route: Route) -> bool:
            counted = route.door and (settings.rate_limits.public_auth or route.door in settings.failban.public_doors)
            return route.kind is RouteKind.PUBLIC and not (
                counted or route.canonical or route.password or route.websocket
            )

        def added(like: Route, paths: Iterable[str]) -> Route:
            return like.model_copy(update={"path": tuple(below(settings.base_path, path) for path in paths)})

        self._websocket_paths = _compile(added(guarded, _with_subpaths(upstream.websocket_paths)).path, profile.paths)
        self._added_guard = added(guarded, _with_subpaths(upstream.guarded_paths))
        self._guarded_paths = _compile(self._added_guard.path, profile.paths)
        doors = [route for route in profile.routes if route.login and route.login.password]
        others = [route for route in profile.routes if route not in doors]
        # The first match wins, so no setting can hide a login with a password.
        routes = [
            *doors,
            added(sso, upstream.sso_callbacks),
            *others,
            self._added_guard,
            added(self._public, _with_subpaths(upstream.public_paths)),
            guarded,
        ]
        self._routes = [
            (_compile(route.path, profile.paths), route, self._public if plain(route) else route)
            for route in routes
            if route.path
        ]
        self._routes_on = Memo(self._find_routes_on)

    def allows_websocket(self, route: Route, target: Target) -> bool:
        return route.websocket or all(self._websocket_paths.fullmatch(path) for path in target.readings())

    def classify(self, method: str, target: Target, headers: Headers, body: bytes | None = None) -> Route:
        """Raises BodyNeeded if the answer depends on a body that was not given."""
        question = self.question(method, target, headers, body)
        first, *others = [self._match(method, path, question) for path in target.readings()]
        if others and any(other is not first for other in others):
            raise Refusal(Reason.BAD_REQUEST, "the path can be read in more than one way")
        return first

    def write(
        self, method: str, target: Target, headers: Headers, body: bytes | None, *, by_editor: bool
    ) -> Write | None:
        """The first that fits any reading of the path; one that skips has to fit them all. Raises BodyNeeded."""
        on_each = [self._writes_on[path] for path in target.readings()]
        if not any(on_each):
            return None
        question = self.question(method, target, headers, body)
        for place in sorted(frozenset().union(*on_each)):
            rule = self._profile.writes[place]
            on_path = not rule.skip or all(place in places for places in on_each)
            if (by_editor or rule.anyone) and on_path and _fits(rule, method, question):
                return rule
        return None

    def question(self, method: str, target: Target, headers: Headers, body: bytes | None) -> Question:
        return Question(self._profile, method, target, headers, body)

    def _match(self, method: str, path: str, question: Question) -> Route:
        for route, result in self._routes_on[path]:
            if _fits(route, method, question):
                return result
        return self._public

    def _find_routes_on(self, path: str) -> list[tuple[Route, Route]]:
        # Guarded beats public.
        public = self._added_guard if self._guarded_paths.fullmatch(path) else self._public
        return [
            (route, public if result is self._public else result)
            for pattern, route, result in self._routes
            if pattern.fullmatch(path)
        ]


def below(base: str, path: str) -> str:
    """A path in the settings may be written with the sub-path or without."""
    return path.removeprefix(base) if path.startswith(f"{base}/") else path


def _fits(match: Match, method: str, question: Question) -> bool:
    return bool(
        (not match.method or method in match.method)
        and (not match.where or _meets(question, match.where))
        and not (match.unless and _meets(question, match.unless))
    )


def _meets(question: Question, conditions: Conditions) -> bool:
    try:
        return question.meets(conditions)
    except Refusal:
        # An unreadable body meets no condition. Where that could hide a login, the next route is `canonical`.
        question.fields = []
        return question.meets(conditions)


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
    return re.compile(f"(?:{'|'.join(choices) or '(?!)'}){ending}", flags)
