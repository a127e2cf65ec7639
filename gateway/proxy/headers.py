"""Which headers cross the gateway, in each direction."""

import re

from multidict import CIMultiDict, CIMultiDictProxy

from gateway.memo import Memo
from gateway.proxy.limits import TooCostly

Headers = CIMultiDict[str]

REQUEST_ID = "X-Request-Id"
SAFE_METHODS = frozenset(("GET", "HEAD", "OPTIONS"))
# A value of 32 KiB, and its name.
HEADER_LIMIT = 33 * 1024
MOST_HEADER_BYTES = 96 * 1024
# Each begins a cookie, an entry of a list or a value, and those are read one by one.
MOST_SEPARATORS = 1500

_CONTROLS = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_HOP_BY_HOP = frozenset(
    (
        "connection",
        "keep-alive",
        "proxy-authenticate",
        "proxy-authorization",
        "proxy-connection",
        "te",
        "trailer",
        "transfer-encoding",
        "upgrade",
    )
)
# They tell a server who is calling, or that another path or method is meant, so they are never a stranger's to set.
_CLAIMS = re.compile(
    r"x-forwarded(-.*)?|forwarded(-for)?|(x-real|x-client|true-client|x-cluster-client|cf-connecting|client)-ip"
    r"|x-(original|rewrite)-ur[li]|(x-)?script-name|path-info|expect|x-request-id|x-(original|originating)-(forwarded-for|ip)"
    r"|(fastly|fly|x-azure|x-appengine-user)-?(client)?-?ip|cloudfront-viewer-address|x-envoy-external-address"
    r"|x-(url-)?scheme|front-end-https|proxy"
)


def from_cms(headers: CIMultiDictProxy[str]) -> Headers:
    """Without the control bytes that aiohttp reads but will not write."""
    kept = _without(headers, _FROM_CMS["\n".join(headers)])
    if "".join(kept.values()).isprintable():
        return kept
    return CIMultiDict([(name, _CONTROLS.sub("", value)) for name, value in kept.items()])


def from_caller(headers: CIMultiDictProxy[str], address_header: str = "") -> Headers:
    """The caller's headers exactly as the CMS would receive them, which is what must be judged."""
    unwanted, has_repeats = _FROM_CALLER["\n".join((address_header, *headers))]
    kept = _without(headers, unwanted)
    if not has_repeats and "".join(kept.values()).isascii():
        return kept
    # aiohttp's client would let a repeat in another letter case replace the earlier values. And it drops bytes that are
    # not UTF-8 when it writes: `sess\xffionid` would arrive as `sessionid`.
    spellings: dict[str, str] = {}
    return CIMultiDict(
        [
            (spellings.setdefault(name.lower(), name), text.encode(errors="ignore").decode())
            for name, text in kept.items()
        ]
    )


def excess_of(headers: CIMultiDictProxy[str]) -> TooCostly | None:
    """The refusal for headers that are too much to read."""
    text = "".join(headers) + "".join(headers.values())
    if len(text) <= MOST_SEPARATORS:
        return None
    if len(text) > MOST_HEADER_BYTES or len(text.encode(errors="surrogateescape")) > MOST_HEADER_BYTES:
        return TooCostly(f"the headers may take {MOST_HEADER_BYTES // 1024} KiB in all", 431)
    if text.count(",") + text.count(";") + text.count("=") > MOST_SEPARATORS:
        return TooCostly(f"the headers may have {MOST_SEPARATORS} commas, semicolons and equals signs in all", 431)
    return None


def shortened(headers: CIMultiDictProxy[str]) -> CIMultiDictProxy[str]:
    """Enough of such headers to word the refusal, and to say whose it is: a proxy adds the address at the end."""
    return CIMultiDictProxy(CIMultiDict({name[:64]: value[-128:] for name, value in headers.items()}))


def add_forwarding(headers: Headers, address: str, scheme: str, host: str) -> None:
    headers["X-Forwarded-For"] = headers["X-Real-IP"] = address
    headers["X-Forwarded-Proto"] = scheme
    headers["X-Forwarded-Host"] = host


def _without(headers: CIMultiDictProxy[str], unwanted: tuple[str, ...]) -> Headers:
    kept = headers.copy()
    for name in unwanted + _NAMED_BY_CONNECTION[",".join(headers.getall("Connection", ()))]:
        kept.popall(name, None)
    return kept


def _sort_cms_names(lines: str) -> tuple[str, ...]:
    return tuple(_HOP_BY_HOP.intersection(lines.lower().split("\n")))


def _sort_caller_names(lines: str) -> tuple[tuple[str, ...], bool]:
    """Those to remove, and whether any comes twice. The first line is the header that holds the caller's address."""
    address_header, *names = lines.lower().split("\n")
    # CGI and WSGI servers read an underscore as a dash.
    as_read = {name: name.replace("_", "-") for name in names}
    claims = [name for name, read in as_read.items() if _CLAIMS.fullmatch(read) or address_header in (name, read)]
    return (*_HOP_BY_HOP.intersection(names), *claims), len(as_read) < len(names)


def _named_by_connection(value: str) -> tuple[str, ...]:
    return tuple({*map(str.strip, value.lower().split(","))} - {"", "content-length", "host", *_HOP_BY_HOP})


_FROM_CMS = Memo(_sort_cms_names)
_FROM_CALLER = Memo(_sort_caller_names)
_NAMED_BY_CONNECTION = Memo(_named_by_connection)
