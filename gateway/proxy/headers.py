"""Which headers cross the gateway, in each direction."""

import re

from multidict import CIMultiDict, CIMultiDictProxy

Headers = CIMultiDict[str]

REQUEST_ID = "X-Request-Id"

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


def end_to_end(headers: CIMultiDictProxy[str]) -> Headers:
    named = {name.strip().lower() for value in headers.getall("Connection", ()) for name in value.split(",")}
    dropped = _HOP_BY_HOP | (named - {"content-length", "host"})
    return CIMultiDict([(name, value) for name, value in headers.items() if name.lower() not in dropped])


def from_cms(headers: CIMultiDictProxy[str]) -> Headers:
    """Without the control bytes that aiohttp reads but will not write."""
    pairs = end_to_end(headers).items()
    return CIMultiDict([(name, value if value.isprintable() else _CONTROLS.sub("", value)) for name, value in pairs])


def from_caller(headers: CIMultiDictProxy[str], address_header: str = "") -> Headers:
    """The caller's headers exactly as the CMS would receive them, which is what must be judged."""
    # aiohttp's client would let a repeat in another letter case replace the earlier values.
    spellings: dict[str, str] = {}
    return CIMultiDict(
        [
            # aiohttp drops bytes that are not UTF-8 when it writes: `sess\xffionid` would arrive as `sessionid`.
            (
                spellings.setdefault(name.lower(), name),
                value if value.isascii() else value.encode(errors="ignore").decode(),
            )
            for name, value in end_to_end(headers).items()
            # CGI and WSGI servers read an underscore as a dash.
            if not _CLAIMS.fullmatch(plain := name.lower().replace("_", "-")) and plain != address_header.lower()
        ]
    )


def forwarding(address: str, scheme: str, host: str) -> dict[str, str]:
    return {"X-Forwarded-For": address, "X-Real-IP": address, "X-Forwarded-Proto": scheme, "X-Forwarded-Host": host}
