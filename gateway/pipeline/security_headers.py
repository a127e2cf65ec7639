"""Adds to a reply of the admin side the protective headers that the CMS left out."""

from multidict import CIMultiDict

from gateway.cms.credentials import Carrier
from gateway.cms.message import Answer
from gateway.config.settings import SecurityHeaderSettings
from gateway.pipeline.caching import keep_private
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply

_HSTS = "Strict-Transport-Security"
_DEFAULTS = {
    "X-Content-Type-Options": "nosniff",
    # Not DENY: previews and the interim login are frames.
    "X-Frame-Options": "SAMEORIGIN",
    # Not no-referrer: forms would send a null Origin, which CSRF checks refuse.
    "Referrer-Policy": "same-origin",
    "Permissions-Policy": "camera=(), microphone=(), geolocation=(), payment=(), usb=()",
    # Without includeSubDomains, which is not the gateway's to promise.
    _HSTS: "max-age=31536000",
}
_POLICY = "content-security-policy"


class SecurityHeaders:
    def __init__(self, settings: SecurityHeaderSettings, carrier: Carrier) -> None:
        self._carrier = carrier
        chosen = {name.lower() for name in settings.set}
        defaults = [(n, value) for n, value in _DEFAULTS.items() if settings.enabled and n.lower() not in chosen]
        self._over_https = CIMultiDict(defaults)
        self._over_http = CIMultiDict([(name, value) for name, value in defaults if name != _HSTS])
        self._set = {name: value for name, value in settings.set.items() if settings.enabled and value is not None}

    def add(self, visit: Visit, reply: Reply) -> None:
        headers = reply.headers
        headers.merge(self._over_https if visit.secure else self._over_http)
        for name, value in self._set.items():
            if name.lower().startswith(_POLICY):
                # A browser enforces every policy that it is sent, so the CMS's stays in force.
                headers.add(name, value)
            else:
                headers[name] = value
        if "Set-Cookie" in headers and self._carrier.issued(Answer(reply), 0).credentials:
            keep_private(reply)
