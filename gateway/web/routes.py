"""Finds the handler for a request under /_gateway/."""

import re
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any

from gateway.cms.bodies import MOST_UNAUTHENTICATED_BYTES
from gateway.cms.fields import MOST_PARSED_BYTES, parse_fields, parse_query, unique
from gateway.pipeline.screening import Screening
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.escapes import unquote
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal


@dataclass(frozen=True)
class OwnRoute:
    method: str
    # `{name}` is one segment and `{name*}` the rest; the handler gets each as a keyword.
    path: str
    handler: Callable[..., Awaitable[Reply]]
    plain_errors: bool = False


class OwnRoutes:
    def __init__(self, screening: Screening, routes: Iterable[OwnRoute]) -> None:
        self._screening = screening
        self._routes = [(_compile(route.path), route) for route in routes]

    async def answer(self, visit: Visit) -> Reply:
        path = visit.target.path.removeprefix(OWN_PREFIX)
        found = [(route, match) for pattern, route in self._routes if (match := pattern.fullmatch(path))]
        visit.plain_errors = any(route.plain_errors for route, _ in found)
        # A wide ban that happens to cover the prober must not take the whole site down.
        if not path.startswith("health/") and not visit.only_reported:
            await self._screening.screen(visit)
        if not found:
            raise Refusal(Reason.NOT_FOUND)
        for route, match in found:
            if route.method == ("GET" if visit.method == "HEAD" else visit.method):
                return await route.handler(visit, **{name: unquote(text) for name, text in match.groupdict().items()})
        raise Refusal(Reason.BAD_REQUEST, f"this route takes {' or '.join(dict.fromkeys(r.method for r, _ in found))}")


async def read_json(visit: Visit) -> dict[str, Any]:
    by_editor = visit.session is not None and not visit.session.member
    body = await visit.body.read(MOST_PARSED_BYTES if by_editor else MOST_UNAUTHENTICATED_BYTES)
    if body and not visit.headers.get("Content-Type", "").lower().startswith("application/json"):
        raise Refusal(Reason.BAD_REQUEST, "the body must be application/json")
    return unique(parse_fields(visit.headers, body))


def read_query(visit: Visit) -> dict[str, Any]:
    values: dict[str, list[str]] = {}
    for name, value in parse_query(visit.target.query):
        values.setdefault(name, []).append(value)
    return {name: each if len(each) > 1 else each[0] for name, each in values.items()}


def _compile(path: str) -> re.Pattern[str]:
    pattern = re.sub(r"\{(\w+)\*\}", r"(?P<\1>.+)", path.replace(".", r"\."))
    return re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", pattern))
