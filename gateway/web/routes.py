"""The table of the gateway's own routes."""

from collections.abc import Awaitable, Callable

from gateway.guards.failban import Failban
from gateway.pipeline.visit import OWN_PREFIX, Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal
from gateway.web.assets import STATIC_PREFIX, Assets
from gateway.web.monitoring import Monitoring
from gateway.web.session_api import SessionApi

Handler = Callable[[Visit], Awaitable[Reply]]


class OwnRoutes:
    def __init__(self, failban: Failban, assets: Assets, session_api: SessionApi, monitoring: Monitoring) -> None:
        self._failban = failban
        self._routes: dict[str, tuple[str, Handler]] = {
            "client.js": ("GET", assets.entry),
            "static/": ("GET", assets.static),
            "heartbeat": ("POST", session_api.heartbeat),
            "api/session": ("GET", session_api.status),
            "health/live": ("GET", monitoring.live),
            "health/ready": ("GET", monitoring.ready),
        }

    async def answer(self, visit: Visit) -> Reply:
        path = visit.target.path
        name = "static/" if path.startswith(STATIC_PREFIX) else path.removeprefix(OWN_PREFIX)
        # A wide ban that happens to cover the prober must not take the whole site down.
        if not name.startswith("health/") and visit.untouched is None:
            self._failban.screen(visit.caller.address)
        if name not in self._routes:
            raise Refusal(Reason.NOT_FOUND)
        method, handler = self._routes[name]
        if method != ("GET" if visit.method == "HEAD" else visit.method):
            raise Refusal(Reason.BAD_REQUEST, f"this route takes {method}")
        return await handler(visit)
