"""Finds who is calling, believing forwarding headers from trusted proxies only."""

import ipaddress
import re

from multidict import CIMultiDictProxy
from structlog.typing import FilteringBoundLogger

from gateway.config.settings import Settings
from gateway.config.values import IPAddress, within

_FORWARDING = ("X-Forwarded-For", "Forwarded", "X-Real-IP")
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")
# Stands for a peer that hung up before it could be asked.
_NOBODY = ipaddress.IPv4Address(0)


class Addresses:
    def __init__(self, settings: Settings, log: FilteringBoundLogger) -> None:
        self._trusted = settings.trusted_proxies
        self._always_https = settings.public_url is not None and settings.public_url.scheme == "https"
        self._log = log
        self._warned = False

    def resolve(self, remote: str | None, headers: CIMultiDictProxy[str]) -> tuple[IPAddress, str]:
        """The caller's address, and the scheme that the caller used."""
        address = _parse(remote or "") or _NOBODY
        https = self._always_https
        if within(address, self._trusted):
            address = self._behind(address, ",".join(headers.getall("X-Forwarded-For", ())))
            https = https or headers.get("X-Forwarded-Proto", "").split(",")[0].strip().lower() == "https"
        elif not self._warned and any(name in headers for name in _FORWARDING):
            self._warned = True
            self._log.warning(
                "untrusted_forwarding_headers",
                peer=str(address),
                hint="X-Forwarded-For from this peer is ignored. If it is your load balancer, add it to "
                "trusted_proxies: until then all callers share its address, and one ban shuts them all out.",
            )
        return address, "https" if https else "http"

    def _behind(self, address: IPAddress, chain: str) -> IPAddress:
        # From the right: everything left of the first stranger is that stranger's own word.
        for entry in reversed(chain.split(",")):
            hop = _parse(entry)
            if hop is None:
                break
            address = hop
            if not within(hop, self._trusted):
                break
        return address


def _parse(text: str) -> IPAddress | None:
    text = text.strip()
    if found := _WITH_PORT.fullmatch(text):
        text = found[1] or found[2]
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, ipaddress.IPv6Address) else address
