"""Adds the gateway's script to an HTML page as it streams by."""

import re
from collections.abc import AsyncIterator

from gateway.proxy.reply import Reply

_LOOKAHEAD = 64 * 1024
_DOCUMENT = re.compile(rb"<(?:!doctype\s|html[\s>]|head[\s>])", re.IGNORECASE)
# As late as possible, so that <meta charset> stays in the first kilobyte, but before any script of the page's own.
# A comment matches too, only so that what is inside it is passed over.
_PLACE = re.compile(rb"<!--.*?(?:-->|\Z)|(<script[\s>]|</head\s*>|<body[\s>])", re.IGNORECASE | re.DOTALL)


async def inject_script(reply: Reply, tag: bytes) -> None:
    if not _is_page(reply):
        return
    if isinstance(reply.body, bytes):
        start = reply.body
        place = _find_place(start)
        reply.body = _insert(start, place, tag)
    else:
        start, place = b"", None
        async for chunk in reply.body:
            start += chunk
            place = _find_place(start)
            if place is not None or len(start) > _LOOKAHEAD:
                break
        reply.body = _chain(_insert(start, place, tag), reply.body)
    if place is None:
        return
    if length := reply.headers.get("Content-Length"):
        reply.headers["Content-Length"] = str(int(length) + len(tag))
    # The page means the same, but its bytes are no longer those that the CMS described.
    if (etag := reply.headers.get("ETag", "")).startswith('"'):
        reply.headers["ETag"] = f"W/{etag}"
    for name in ("Accept-Ranges", "Content-MD5", "Content-Digest", "Repr-Digest", "Digest"):
        reply.headers.popall(name, None)


def _is_page(reply: Reply) -> bool:
    return (
        reply.headers.get("Content-Type", "").lower().startswith("text/html")
        and reply.status != 206
        and reply.headers.get("Content-Encoding", "identity").lower() == "identity"
        and not reply.headers.get("Content-Disposition", "").lower().startswith("attachment")
    )


def _find_place(start: bytes) -> int | None:
    place = next((found.start() for found in _PLACE.finditer(start) if found[1]), None)
    # A fragment that a script asked for is left alone.
    return place if place is not None and _DOCUMENT.search(start, 0, place) else None


def _insert(start: bytes, place: int | None, tag: bytes) -> bytes:
    return start if place is None else start[:place] + tag + start[place:]


async def _chain(first: bytes, rest: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    yield first
    async for chunk in rest:
        yield chunk
