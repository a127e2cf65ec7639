"""Doors that take a password or a key with no session. No rule can apply there, so they are closed by default."""

from dataclasses import dataclass

from gateway.cms.credentials import Carrier
from gateway.cms.route import Route, RouteKind
from gateway.config.values import IPNetwork, within
from gateway.pipeline.gate import Gate
from gateway.pipeline.passage import Passage
from gateway.pipeline.visit import Visit
from gateway.proxy.reply import Reply
from gateway.refusal import Reason, Refusal

_TAKE_KEYS = (RouteKind.GUARDED, RouteKind.BACKGROUND)


@dataclass
class Machines:
    networks: tuple[IPNetwork, ...]
    carrier: Carrier
    gate: Gate
    passage: Passage

    def is_one(self, visit: Visit, route: Route) -> bool:
        if route.kind in _TAKE_KEYS:
            # A browser behind a proxy's Basic password is no machine. Its header is dropped.
            return self.carrier.key(visit.headers) not in (None, route.passes_authorization) and not visit.is_navigation
        return route.kind is RouteKind.MACHINE

    async def forward(self, visit: Visit, route: Route) -> Reply:
        if not within(visit.caller.address, self.networks):
            raise Refusal(Reason.MACHINE_ACCESS_CLOSED)
        visit.is_machine = True
        # The key alone: a listed network is no way round the registry for a session's credential.
        key = self.carrier.key(visit.headers)
        self.gate.pass_only(visit, ())
        if key:
            visit.headers["Authorization"] = key
        return await self.passage.forward(visit, route)
