"""Reads a Content-Security-Policy as far as the gateway's script needs: may it load, and may it call the gateway."""

import re
from dataclasses import dataclass

from yarl import URL

_FOR_SCRIPTS = ("script-src-elem", "script-src", "default-src")
_FOR_CALLS = ("connect-src", "default-src")
_HOST = re.compile(r"(?:(https?)://)?(\*|(?:\*\.)?[\w.-]+)(?::(\*|\d{1,5}))?(/\S*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Block:
    directive: str
    of_script: bool


def blocked_by(header: str, script: URL | None, nonce: str, call: URL) -> list[Block]:
    """Both URLs are of the page's own origin. A header may hold several policies."""
    blocks = []
    for policy in map(_parse, header.split(",")):
        name = next((name for name in _FOR_SCRIPTS if name in policy), None)
        if script and name and not _may_load(policy[name], script, nonce):
            blocks.append(Block(name, of_script=True))
        name = next((name for name in _FOR_CALLS if name in policy), None)
        if name and not any(_matches(source, call) for source in policy[name]):
            blocks.append(Block(name, of_script=False))
    return blocks


def with_self(header: str, blocks: list[Block]) -> str:
    """The policy, changed to let the script in and no more: `default-src` stands for much else, so it stays."""
    policies = list(map(_parse, header.split(",")))
    for policy in policies:
        for block in blocks:
            if block.directive in policy:
                own = "script-src" if block.of_script else "connect-src"
                kept = [
                    each for each in policy[block.directive] if each not in ("'none'", "'strict-dynamic'", "'self'")
                ]
                policy[own if block.directive == "default-src" else block.directive] = ["'self'", *kept]
    return ", ".join("; ".join(" ".join([name, *sources]) for name, sources in each.items()) for each in policies)


def _parse(policy: str) -> dict[str, list[str]]:
    directives: dict[str, list[str]] = {}
    for name, *sources in filter(None, map(str.split, policy.split(";"))):
        directives.setdefault(name.lower(), sources)
    return directives


def _may_load(sources: list[str], url: URL, nonce: str) -> bool:
    if nonce and f"'nonce-{nonce}'" in sources:
        return True
    return "'strict-dynamic'" not in map(str.lower, sources) and any(_matches(source, url) for source in sources)


def _matches(source: str, url: URL) -> bool:
    if source.lower() in ("'self'", "*", "http:", f"{url.scheme}:"):
        return True
    if (found := _HOST.fullmatch(source)) is None:
        return False
    scheme, host, port, path = (found[1] or "http").lower(), found[2].lower(), found[3], found[4] or "/"
    return (
        scheme in ("http", url.scheme)
        and ((url.host or "").endswith(host[1:]) if host.startswith("*") else url.host == host)
        and (port in ("*", str(url.port)) if port else url.is_default_port())
        and (url.path.startswith(path) if path.endswith("/") else url.path == path)
    )
