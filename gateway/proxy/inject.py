"""Adds the gateway's script to an HTML page as it streams by."""

import asyncio
import codecs
import re
from collections.abc import AsyncIterator
from contextlib import suppress

from gateway.proxy.codings import CODING_ERRORS, Coding, coding_of
from gateway.proxy.headers import Headers
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal

_LOOKAHEAD = 256 * 1024
_DOCUMENT = re.compile(r"<(?:!doctype\s|html[\s>]|head[\s>])", re.IGNORECASE | re.ASCII)
# As late as possible, so that <meta charset> stays in the first kilobyte, but before any script of the page's own.
# The rest matches only so that what is inside it is passed over. Each may be cut off by the end of what has come.
_PLACE = re.compile(
    r"""
    <(?: (?P<script>script[\s>]) | (?P<end>/head\s*>|body[\s>])
       | !--(?:-?>|.*?(?:--!?>|\Z))
       | (?P<inert>title|style|noscript|template)[\s>].*?(?:</(?P=inert)|\Z)
       | (?:html|meta|link)\s[^>=]*(?:=\s*(?:"[^"]*"?|'[^']*'?)?[^>=]*)*
    )
    """,
    re.IGNORECASE | re.DOTALL | re.ASCII | re.VERBOSE,
)
_SCRIPT_END = re.compile("</script", re.IGNORECASE | re.ASCII)
_META_CHARSET = re.compile(r"<meta\s[^<>]*charset", re.IGNORECASE | re.ASCII)
# How far a browser looks for <meta charset>.
_PRESCAN = 1024


async def inject_script(reply: Reply, tag: str, method: str, asked: Headers) -> None:
    if reply.status == 304 and f"W/{reply.headers.get('ETag')}" in asked.get("If-None-Match", ""):
        _weaken_validators(reply.headers)
    coding = coding_of(reply.headers) if _is_page(reply) else None
    if coding is None:
        return
    if method == "HEAD":
        # What a GET would send cannot be known without the body.
        reply.headers.popall("Content-Length", None)
        _weaken_validators(reply.headers)
        return

    rest = _chain([reply.body]) if isinstance(reply.body, bytes) else reply.body
    taken: list[bytes] | None = []
    start, changed, searched = b"", None, 0

    async def noted() -> AsyncIterator[bytes]:
        async for chunk in rest:
            if taken is not None:
                taken.append(chunk)
            yield chunk

    plain = _decode(noted(), coding)
    with suppress(*CODING_ERRORS):
        async for piece in plain:
            start += piece
            if piece:
                changed, searched = _with_tag(start, tag, reply.headers["Content-Type"], searched)
            if changed or len(start) > _LOOKAHEAD:
                break
    if changed is None:
        reply.body = _chain(taken or [], rest)
        return
    taken = None
    reply.body = _recode(changed, plain, coding)
    length = reply.headers.popall("Content-Length", None)
    if length and "Content-Encoding" not in reply.headers:
        reply.headers["Content-Length"] = str(int(length[0]) + len(changed) - len(start))
    _weaken_validators(reply.headers)


def _is_page(reply: Reply) -> bool:
    return (
        reply.headers.get("Content-Type", "").lower().startswith("text/html")
        and reply.status not in (204, 206, 304)
        and not reply.headers.get("Content-Disposition", "").lower().startswith("attachment")
    )


def _with_tag(start: bytes, tag: str, content_type: str, searched: int) -> tuple[bytes | None, int]:
    """Also says where to go on from when more has come: at the last thing passed over, which may still be open."""
    # Every other encoding of the web writes markup as ASCII, and Latin-1 keeps the remaining bytes as they are.
    encoding, whole = "latin-1", len(start)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or "utf-16" in content_type.lower():
        big = start.startswith(codecs.BOM_UTF16_BE) or "utf-16be" in content_type.lower()
        encoding, whole = "utf-16-be" if big else "utf-16-le", whole - whole % 2
    text = start[:whole].decode(encoding, "surrogatepass")
    has_charset = encoding != "latin-1" or "charset" in content_type.lower()
    position = searched
    while found := _PLACE.search(text, position):
        searched, position = found.span()
        if found.lastgroup not in ("script", "end"):
            continue
        # A fragment that a script asked for is left alone.
        if not _DOCUMENT.search(text, 0, searched):
            break
        if found["end"] or has_charset or searched >= _PRESCAN or _META_CHARSET.search(text, 0, searched):
            page = text[:searched] + tag + text[searched:]
            return page.encode(encoding, "surrogatepass") + start[whole:], searched
        # The charset may follow this script, and the tag could push it out of the browser's sight.
        if not (closed := _SCRIPT_END.search(text, position)):
            break
        position = closed.end()
    return None, searched


def _weaken_validators(headers: Headers) -> None:
    """The page means the same, but its bytes are no longer those that the CMS described."""
    if (etag := headers.get("ETag", "")).startswith('"'):
        headers["ETag"] = f"W/{etag}"
    for name in ("Accept-Ranges", "Content-MD5", "Content-Digest", "Repr-Digest", "Digest"):
        headers.popall(name, None)


async def _chain(first: list[bytes], rest: AsyncIterator[bytes] | None = None) -> AsyncIterator[bytes]:
    for chunk in first:
        yield chunk
    if rest:
        async for chunk in rest:
            yield chunk


async def _decode(chunks: AsyncIterator[bytes], coding: Coding) -> AsyncIterator[bytes]:
    async for chunk in chunks:
        for number, piece in enumerate(coding.decode(chunk)):
            if number:
                await asyncio.sleep(0)  # Nothing else here waits while the caller keeps up.
            yield piece


async def _recode(start: bytes, plain: AsyncIterator[bytes], coding: Coding) -> AsyncIterator[bytes]:
    yield coding.encode(start)
    try:
        async for piece in plain:
            if piece:
                yield coding.encode(piece)
        yield coding.finish()
    except CODING_ERRORS:
        raise Refusal(Reason.UPSTREAM_UNAVAILABLE, "the CMS's page is not compressed as it says") from None
