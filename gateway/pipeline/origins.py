"""Tells a request that another site's page made from one of the panel's own."""

from gateway.config.settings import Settings
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal

NOT_ALLOWED = "this origin is not in allowed_origins"
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


class Origins:
    def __init__(self, settings: Settings) -> None:
        sites = [*settings.allowed_origins, *filter(None, [settings.public_url])]
        self._allowed = {origin_of(site.scheme, site.host) for site in sites}

    def is_foreign(self, visit: Visit) -> bool:
        origins = visit.headers.getall("Origin", ())
        # Only a browser can be made to send somebody else's cookies, and no page can set these headers.
        if not origins or visit.headers.get("Sec-Fetch-Site") == "same-origin":
            return False
        # An https page on this host is the panel behind a TLS proxy that the settings do not mention.
        own = {origin_of(visit.scheme, visit.host), origin_of("https", visit.host)}
        return any(origin.lower() not in own and origin.lower() not in self._allowed for origin in origins)

    def refuse_foreign(self, visit: Visit) -> None:
        if self.is_foreign(visit):
            raise Refusal(Reason.FORBIDDEN, NOT_ALLOWED)

    def let_read(self, visit: Visit, reply: Reply) -> None:
        """So that a panel on an allowed origin can read why it was refused."""
        if (origin := visit.headers.get("Origin")) and origin.lower() in self._allowed:
            reply.headers["Access-Control-Allow-Origin"] = origin
            reply.headers["Access-Control-Allow-Credentials"] = "true"
            reply.headers["Vary"] = "Origin"


def origin_of(scheme: str, host: str) -> str:
    return f"{scheme}://{host.lower().removesuffix(_DEFAULT_PORTS[scheme])}"


def refuse_image(visit: Visit) -> None:
    """Or a script or the like. It names no origin, and any page or post could use up its viewer's tries with it."""
    if visit.only_reads and visit.headers.get("Sec-Fetch-Mode") == "no-cors":
        raise Refusal(Reason.FORBIDDEN, "an image or a script cannot sign in")
