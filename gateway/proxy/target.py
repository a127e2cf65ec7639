"""A request's target, and every way in which a server behind the gateway might read its path."""

import re
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import quote

from gateway.proxy.escapes import unquote
from gateway.proxy.limits import TooCostly
from gateway.refusal import Reason, Refusal

_ABSOLUTE = re.compile(r"https?://[^/?#\\]*", re.IGNORECASE)
_UNPRINTABLE = re.compile(r"[^!-~]+")
_UNUSUAL = re.compile(r"[%\\;]|//|/\.")
MOST_PARAMETERS = 2000
# Each is matched in full, and a path can have 32.
MOST_BYTES_IN_READINGS = 64 * 1024


class Target(NamedTuple):
    raw: str
    path: str
    query: str

    @classmethod
    def parse(cls, raw: str) -> "Target":
        if not raw.startswith("/") and (found := _ABSOLUTE.match(raw)):
            raw = "/" + raw[found.end() :].removeprefix("/")
        if not raw.startswith("/") or "#" in raw:
            raise Refusal(Reason.BAD_REQUEST, "the request's target is not a path")
        # aiohttp drops bytes that are not UTF-8 when it writes, which would send another path than was judged.
        if not (raw.isascii() and raw.isprintable()) or " " in raw:
            raw = _UNPRINTABLE.sub(lambda run: quote(run[0], errors="surrogateescape"), raw)
        path, _, query = raw.partition("?")
        if len(query) >= MOST_PARAMETERS and query.count("&") >= MOST_PARAMETERS:
            raise TooCostly(f"the query may have {MOST_PARAMETERS} parameters", 414)
        return cls(raw, path, query)

    def below(self, base: str) -> "Target | None":
        """What is left once the sub-path is taken off; None if it lies outside."""
        if not base:
            return self
        if not f"{self.path}/".startswith(f"{base}/"):
            return None
        if any(".." in reading.split("/") for reading in readings(self.path)):
            # It could climb out of the sub-path and come back in under another name.
            raise Refusal(Reason.BAD_REQUEST, "the path can be read in more than one way")
        return Target.parse("/" + self.raw.removeprefix(base).removeprefix("/"))

    def without(self, parameter: str) -> "Target":
        kept = [
            pair
            for pair in self.query.split("&")
            if unquote(pair.replace("+", " ")).partition("=")[0].partition("[")[0] != parameter
        ]
        return self if "&".join(kept) == self.query else Target.parse(f"{self.path}?{'&'.join(kept)}".rstrip("?"))


def below(base: str, path: str) -> str:
    """For a path that may be written with the sub-path or without."""
    return path.removeprefix(base) if path.startswith(f"{base}/") else path


def readings(path: str) -> set[str]:
    """Servers apply different subsets of these steps, so each subset is a reading."""
    paths = {path}
    if _UNUSUAL.search(path):
        for step in _STEPS:
            paths |= {step(each) for each in paths}
            if sum(map(len, paths)) > MOST_BYTES_IN_READINGS:
                raise TooCostly("the path is too long for one that can be read in so many ways", 414)
    return paths


def _without_dot_segments(path: str) -> str:
    kept: list[str] = []
    segments = path.split("/")[1:]
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return "/" + "/".join(kept)


_STEPS: tuple[Callable[[str], str], ...] = (
    unquote,
    lambda path: path.replace("\\", "/"),
    lambda path: re.sub(r";[^/]*", "", path),
    lambda path: re.sub(r"//+", "/", path),
    _without_dot_segments,
)
