"""Which headers cross the gateway, in each direction."""

import re

from multidict import CIMultiDict, CIMultiDictProxy

from gateway.memo import Memo

Headers = CIMultiDict[str]

REQUEST_ID = "X-Request-Id"
# A value of 32 KiB, and its name.
HEADER_LIMIT = 33 * 1024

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
# CGI and WSGI servers read an underscore as a dash.
_AS_READ = Memo(lambda name: name.lower().replace("_", "-"))
_IS_CLAIM = Memo(lambda name: _CLAIMS.fullmatch(_AS_READ[name]) is not None)
_IS_HOP_BY_HOP = Memo(lambda name: name.lower() in _HOP_BY_HOP)


def _end_to_end(headers: CIMultiDictProxy[str]) -> Headers:
    kept = headers.copy()
    for name in filter(_IS_HOP_BY_HOP.__getitem__, headers):
        kept.popall(name, None)
    for value in headers.getall("Connection", ()):
        for name in map(str.strip, value.lower().split(",")):
            if name not in ("content-length", "host"):
                kept.popall(name, None)
    return kept


def from_cms(headers: CIMultiDictProxy[str]) -> Headers:
    """Without the control bytes that aiohttp reads but will not write."""
    kept = _end_to_end(headers)
    if "".join(kept.values()).isprintable():
        return kept
    return CIMultiDict([(name, _CONTROLS.sub("", value)) for name, value in kept.items()])


def from_caller(headers: CIMultiDictProxy[str], address_header: str = "") -> Headers:
    """The caller's headers exactly as the CMS would receive them, which is what must be judged."""
    kept, address_header = _end_to_end(headers), address_header.lower()
    read_as = {*map(_AS_READ.__getitem__, headers)}
    for name in filter(_IS_CLAIM.__getitem__, headers):
        kept.popall(name, None)
    if address_header in read_as and not _IS_CLAIM[address_header]:
        kept = CIMultiDict([(name, value) for name, value in kept.items() if _AS_READ[name] != address_header])
    if len(read_as) == len(headers) and "".join(kept.values()).isascii():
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


def forwarding(address: str, scheme: str, host: str) -> dict[str, str]:
    return {"X-Forwarded-For": address, "X-Real-IP": address, "X-Forwarded-Proto": scheme, "X-Forwarded-Host": host}
