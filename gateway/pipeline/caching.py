"""Keeps a reply that the gateway has made one caller's out of every shared cache."""

from collections.abc import Iterable

from gateway.proxy.reply import Reply

# A CDN or a proxy obeys these before Cache-Control.
_FOR_SHARED_CACHES = ("surrogate-control", "x-accel-expires", "edge-control", "expires")


def keep_private(reply: Reply) -> None:
    headers = reply.headers
    for name in [n for n in headers if n.lower() in _FOR_SHARED_CACHES or n.lower().endswith("-cache-control")]:
        headers.popall(name, None)
    headers["Cache-Control"] = "no-store"


def add_cookies(reply: Reply, cookies: Iterable[str]) -> None:
    """The one way in which the gateway's Set-Cookie values get into a reply of the CMS."""
    if added := [("Set-Cookie", cookie) for cookie in cookies]:
        reply.headers.extend(added)
        keep_private(reply)
