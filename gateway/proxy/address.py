"""Finds who is calling, believing forwarding headers from trusted proxies only."""

import ipaddress
import random
import re
import socket
from typing import NamedTuple

from multidict import CIMultiDictProxy
from structlog.typing import FilteringBoundLogger

from gateway.config.settings import Settings
from gateway.config.values import IPAddress, within
from gateway.proxy.headers import REQUEST_ID

_FORWARDING = ("X-Forwarded-For", "Forwarded", "X-Real-IP")
_WITH_PORT = re.compile(r"\[(.+)\](?::\w+)?|([\d.]+):\w+")
_PLAIN_ID = re.compile(r"[A-Za-z0-9_=.-]{8,64}")
# Stands for a peer that hung up before it could be asked.
_NOBODY = ipaddress.IPv4Address(0)


class Provenance(NamedTuple):
    address: IPAddress
    scheme: str
    request_id: str


class Addresses:
    def __init__(self, settings: Settings, log: FilteringBoundLogger) -> None:
        self._trusted = settings.trusted_proxies
        self._header = settings.client_address_header
        public_https = settings.public_url is not None and settings.public_url.scheme == "https"
        self._always_https = public_https or settings.tls.cert_file is not None
        self._log = log
        self._warned = False

    def resolve(self, remote: str | None, headers: CIMultiDictProxy[str]) -> Provenance:
        address, https, request_id = _parse(remote or "") or _NOBODY, self._always_https, ""
        if within(address, self._trusted):
            address, proto = self._behind(address, ",".join(headers.getall(self._header, ())))
            proto = proto or headers.get("X-Forwarded-Proto", "").split(",")[0]
            https = https or proto.strip().lower() == "https"
            request_id = headers.get(REQUEST_ID, "")
        elif not self._warned and any(name in headers for name in (self._header, *_FORWARDING)):
            self._warned = True
            self._log.warning(
                "untrusted_forwarding_headers",
                peer=str(address),
                hint=f"{self._header} from this peer is ignored. If it is your load balancer, add it to "
                "trusted_proxies: until then all callers share its address, and one ban shuts them all out.",
            )
        if not (request_id and _PLAIN_ID.fullmatch(request_id)):
            request_id = f"{random.getrandbits(128):032x}"  # It opens nothing, so it need not be unguessable.
        return Provenance(address, "https" if https else "http", request_id)

    def _behind(self, address: IPAddress, chain: str) -> tuple[IPAddress, str]:
        # From the right: everything left of the first stranger is that stranger's own word.
        proto = ""
        for entry in reversed(chain.split(",")):
            text, entry_proto = self._read_entry(entry)
            hop = _parse(text)
            if hop is None:
                break
            address, proto = hop, entry_proto
            if not within(hop, self._trusted):
                break
        return address, proto

    def _read_entry(self, entry: str) -> tuple[str, str]:
        match self._header.lower():
            case "forwarded":
                pairs = (pair.partition("=") for pair in entry.split(";"))
                fields = {name.strip().lower(): value.strip().strip('"') for name, _, value in pairs}
                return fields.get("for", ""), fields.get("proto", "")
            case "cloudfront-viewer-address":
                # Always with a port, and IPv6 with no brackets.
                return entry.rpartition(":")[0], ""
        return entry, ""


def _parse(text: str) -> IPAddress | None:
    text = text.strip()
    try:
        # The usual case, several times quicker than ipaddress reads it.
        return ipaddress.IPv4Address(socket.inet_pton(socket.AF_INET, text))
    except (OSError, ValueError):
        pass
    if found := _WITH_PORT.fullmatch(text):
        text = found[1] or found[2]
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, ipaddress.IPv6Address) else address
