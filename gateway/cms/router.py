"""Says which of the profile's routes a request is."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from gateway.cms.bodies import MOST_UNAUTHENTICATED_BYTES
from gateway.cms.fields import PHP_SURELY_READS, FieldReader
from gateway.cms.globs import Globs
from gateway.cms.login import logins_in_settings
from gateway.cms.message import Question
from gateway.cms.prefix import Prefix
from gateway.cms.profile import Profile
from gateway.cms.route import Login, Match, Route, RouteKind
from gateway.cms.sieve import Sieve, sieve_for
from gateway.cms.writes import Write
from gateway.config.settings import Settings
from gateway.memo import Memo
from gateway.proxy.body import Body, in_slices
from gateway.proxy.headers import Headers
from gateway.proxy.limits import TooCostly
from gateway.proxy.target import Target, below, readings
from gateway.refusal import Reason, Refusal

# The keys of a route that say which requests it is, and those that can only spare a request something.
_NO_DEMAND = {*Match.model_fields, "kind", "when_expired", "members", "counts"}


class _Choice(NamedTuple):
    """What a request is, if it meets the conditions of `match`."""

    match: Route
    route: Route


class _Choices(NamedTuple):
    for_each_reading: list[list[_Choice]]
    # Where method and path alone decide.
    certain: Route | None


class Router:
    def __init__(self, profile: Profile, settings: Settings) -> None:
        upstream = settings.upstream
        self._profile = profile
        self._enforcing = settings.enforcing
        self._public = Route(kind=RouteKind.PUBLIC, path=())
        guarded = Route(kind=RouteKind.GUARDED, path=profile.protect)
        sso = Route(kind=RouteKind.LOGIN, path=upstream.sso_callbacks, login=Login(sso=True, members=True))

        def counted(route: Route) -> bool:
            return bool(
                route.door and (settings.rate_limits.public_auth or route.door in settings.failban.public_doors)
            )

        def plain(route: Route) -> bool:
            return route.kind is RouteKind.PUBLIC and not (
                counted(route) or route.canonical or route.password or route.websocket or route.refuse
            )

        def added(like: Route, paths: Iterable[str]) -> Route:
            return like.model_copy(update={"path": tuple(below(settings.base_path, path) for path in paths)})

        self._added_guard = added(guarded, _with_subpaths(upstream.guarded_paths))
        # Such a route is there only to be counted. Otherwise its requests are whatever they would be without it.
        declared = [route for route in profile.routes if route.is_public or not route.door or counted(route)]
        refused = [route for route in declared if route.refuse]
        doors = [route for route in declared if route.login and route.login.password]
        doors += [added(route, route.path) for route in logins_in_settings(profile, upstream)]
        others = [route for route in declared if route not in doors and route not in refused]
        # The first match wins, so no setting can hide a login with a password.
        routes = [
            *refused,
            *doors,
            added(sso, upstream.sso_callbacks),
            added(Route(path=(), impersonates=True), upstream.impersonation_paths),
            *others,
            self._added_guard,
            added(self._public, _with_subpaths(upstream.public_paths)),
            guarded,
        ]
        self._routes = [(route, self._public if plain(route) else route) for route in routes]
        # The groups are numbered: the routes, the writes, and the two lists of the settings.
        websockets = added(guarded, _with_subpaths(upstream.websocket_paths))
        groups: list[Match] = [*routes, *profile.writes, self._added_guard, websockets]
        self._globs = Globs([group.path for group in groups], profile.paths)
        self._guarded_group, self._websocket_group = len(groups) - 2, len(groups) - 1
        self._prefixes = Memo(partial(Prefix.of, profile.prefix))
        self._groups_for = Memo(self._groups_of)
        # Both by method and path, with a space between.
        self._routes_for = Memo(self._find_routes)
        self._writes_for = Memo(self._find_writes)

    def prefix_of(self, target: Target) -> Prefix | None:
        return self._prefixes[target.path]

    def allows_websocket(self, route: Route, target: Target) -> bool:
        return route.websocket or all(self._websocket_group in found for found in self._groups_for[target.path])

    def classify(
        self,
        method: str,
        target: Target,
        headers: Headers,
        body: bytes | None = None,
        reader: FieldReader | None = None,
    ) -> Route:
        """Raises BodyNeeded if the answer depends on a body that was not given."""
        choices = self._routes_for[f"{method} {target.path}"]
        if choices.certain:
            return choices.certain
        question = self.question(method, target, headers, body, reader)
        if not body:
            return _choose(choices, question)
        unreadable = None
        try:
            question.fields  # noqa: B018
        except Refusal as refusal:
            unreadable = refusal
        if not (unreadable or question.has_late_fields):
            return _choose(choices, question)
        # The gateway would not parse it, but a CMS might, or a part of it.
        try:
            sieve = self._sieve(choices, headers)
            sieve.feed(body)
            sieve.feed(b"")
        except Refusal as refusal:
            raise unreadable or refusal from None
        return _choose_by_sieve(choices, self.question(method, target, headers, None), sieve)

    def confirm(
        self, route: Route, method: str, target: Target, headers: Headers, body: bytes, reader: FieldReader
    ) -> None:
        """For a request that was written anew: the CMS must get the one that was judged."""
        if self.classify(method, target, headers, body, reader) is not route:
            raise Refusal(Reason.BAD_REQUEST, "the body can be read in more than one way")

    async def classify_by_body(
        self, method: str, target: Target, headers: Headers, body: Body, reader: FieldReader
    ) -> Route:
        """After BodyNeeded. A body that is too large to parse is searched for the fields that decide."""
        whole = await body.peek()
        if whole is not None and len(whole) <= MOST_UNAUTHENTICATED_BYTES:
            return self.classify(method, target, headers, whole, reader)
        choices = self._routes_for[f"{method} {target.path}"]
        sieve, question = self._sieve(choices, headers), self.question(method, target, headers, None)
        question.fields = sieve.fields
        if whole is not None:
            async for piece in in_slices(whole):
                sieve.feed(piece)
            sieve.feed(b"")
            return _choose_by_sieve(choices, question, sieve)
        # It is taken to have none of them, and is cut off if one comes that would have made a difference.
        assumed = _choose(choices, question)

        def inspect(piece: bytes) -> None:
            known = len(sieve.fields)
            sieve.feed(piece)
            if len(sieve.fields) > known and not _covers(assumed, _choose(choices, question)):
                raise TooCostly("the body is too large for this kind of request")

        if self._enforcing:
            await body.inspect(inspect)
        return assumed

    def write(
        self,
        method: str,
        target: Target,
        headers: Headers,
        body: bytes | None,
        reader: FieldReader | None = None,
        *,
        by_editor: bool,
        unread: bool = False,
    ) -> Write | None:
        """The first rule that fits. Raises BodyNeeded. A body that is `unread`, or unreadable, earns no `skip`."""
        if not (rules := self._writes_for[f"{method} {target.path}"]):
            return None
        question = self.question(method, target, headers, body, reader)
        if body:
            try:
                question.fields  # noqa: B018
            except Refusal:
                question, unread = self.question(method, target, headers, b""), True
            if question.has_late_fields:
                early = question.fields[:PHP_SURELY_READS]
                question, unread = self.question(method, target, headers, b""), True
                question.fields = early
        if unread:
            rules = [rule for rule in rules if not (rule.skip and self._fields_of(rule))]
        return next((rule for rule in rules if (by_editor or rule.anyone) and _fits(rule, question)), None)

    def question(
        self, method: str, target: Target, headers: Headers, body: bytes | None, reader: FieldReader | None = None
    ) -> Question:
        return Question(self._profile, method, target, headers, body, reader)

    def _sieve(self, choices: _Choices, headers: Headers) -> Sieve:
        matches = {id(choice.match): choice.match for each in choices.for_each_reading for choice in each}
        return sieve_for(headers, set().union(*map(self._fields_of, matches.values())), self._profile.dialect)

    def _fields_of(self, match: Match) -> set[str]:
        """Those of the body that its conditions ask for."""
        selectors = [*match.where, *match.unless]
        if "method" in selectors:
            selectors += self._profile.method_overrides
        for name, value in self._profile.values.items():
            if f"value.{name}" in selectors:
                selectors += value.source
        return {each.split(".")[1] for each in selectors if each.startswith(("body.", "param.", "form."))}

    def _groups_of(self, path: str) -> list[set[int]]:
        """For each of its readings."""
        return list(map(self._groups_of_reading, readings(path)))

    def _groups_of_reading(self, path: str) -> set[int]:
        prefix, groups = self._prefixes[path], self._globs.matching(path)
        return groups | self._globs.matching(prefix.remove_from(path)) if prefix else groups

    def _find_routes(self, line: str) -> _Choices:
        method, _, path = line.partition(" ")
        found = [self._choices_on(method, groups) for groups in self._groups_for[path]]
        first = found[0][0]
        is_certain = len(found) == 1 and not (first.match.where or first.match.unless or first.route.refuse)
        return _Choices(found, first.route if is_certain else None)

    def _choices_on(self, method: str, groups: set[int]) -> list[_Choice]:
        # Guarded beats public.
        public = self._added_guard if self._guarded_group in groups else self._public
        on_path = [self._routes[number] for number in sorted(groups) if number < len(self._routes)]
        declared = [
            _Choice(match, public if route is self._public else route)
            for match, route in on_path
            if _takes(match, method)
        ]
        return [*declared, _Choice(self._public, self._public)]

    def _find_writes(self, line: str) -> list[Write]:
        """Those on any reading of the path. One that skips has to be on them all."""
        method, _, path = line.partition(" ")
        found = self._groups_for[path]
        first, writes = len(self._routes), self._profile.writes
        numbers = [number for number in sorted(set().union(*found)) if first <= number < first + len(writes)]
        return [
            rule
            for number in numbers
            if _takes(rule := writes[number - first], method)
            and (not rule.skip or all(number in groups for groups in found))
        ]


def _takes(match: Match, method: str) -> bool:
    return not match.method or method in match.method


def _choose(choices: _Choices, question: Question) -> Route:
    # A path has up to 32 readings, and a route's conditions are the same for them all.
    verdicts: dict[int, bool] = {}
    chosen = None
    for each in choices.for_each_reading:
        for match, route in each:
            if (fits := verdicts.get(id(match))) is None:
                fits = verdicts[id(match)] = _fits(match, question)
            if fits:
                if chosen is not None and route is not chosen:
                    raise Refusal(Reason.BAD_REQUEST, "the path can be read in more than one way")
                chosen = route
                break
    assert chosen is not None  # noqa: S101 - The last choice has no conditions.
    if chosen.refuse:
        raise Refusal(Reason.BAD_REQUEST, chosen.refuse)
    return chosen


def _choose_by_sieve(choices: _Choices, question: Question, sieve: Sieve) -> Route:
    """A route that is right wherever the CMS stops reading."""
    routes = []
    for count in range(sieve.sure, len(sieve.fields) + 1):
        question.fields = sieve.fields[:count]
        routes.append(_choose(choices, question))
    for route in routes:
        if all(other is route or _covers(route, other) for other in routes):
            return route
    raise Refusal(Reason.BAD_REQUEST, "a field that decides what this request is comes after too many others")


def _fits(match: Match, question: Question) -> bool:
    return question.meets(match.where) and not (match.unless and question.meets(match.unless))


def _covers(assumed: Route, actual: Route) -> bool:
    """Whether a request that was taken for one route has been through all that the other asks."""
    return (
        (actual.kind is assumed.kind or (actual.kind, assumed.kind) == (RouteKind.BACKGROUND, RouteKind.GUARDED))
        and actual.when_expired >= assumed.when_expired
        and actual.members >= assumed.members
        and actual.counts <= assumed.counts
        and all(getattr(actual, key) == getattr(assumed, key) for key in Route.model_fields.keys() - _NO_DEMAND)
    )


def _with_subpaths(paths: Iterable[str]) -> tuple[str, ...]:
    return tuple(path if "*" in path else path.rstrip("/") + "/**" for path in paths)
