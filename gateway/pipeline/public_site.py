"""The public site's way through. It stays up without the database, and its end-user doors can be counted."""

from contextlib import suppress
from dataclasses import dataclass

from gateway.cms.credentials import Carrier
from gateway.cms.message import Answer
from gateway.cms.route import Route
from gateway.config.settings import Door
from gateway.guards.attempts import ANSWER_LIMIT, Attempt, Attempts, Reservation
from gateway.guards.devices import DeviceProof
from gateway.guards.failban import Failban
from gateway.guards.rate_limits import RateLimit
from gateway.pipeline.caching import add_cookies
from gateway.pipeline.gate import Gate
from gateway.pipeline.login_forms import LoginFormWatch
from gateway.pipeline.origins import refuse_image
from gateway.pipeline.visit import LostReply, Visit
from gateway.proxy.reply import Reply
from gateway.store.bans import BanKind
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.transaction import Transaction

_MOST_DOOR_BYTES = 2**20


@dataclass
class PublicSite:
    banning_doors: tuple[Door, ...]
    rate_limit: RateLimit | None
    carrier: Carrier
    gate: Gate
    login_forms: LoginFormWatch
    failban: Failban
    attempts: Attempts
    database: Database

    async def forward(self, visit: Visit, route: Route) -> Reply:
        if self.carrier.everywhere or not route.needs_session:
            await self.gate.admit_to_site(visit)
        else:
            self.gate.drop_ended_cookies(visit)
        reply = await (self.through_door(visit, route) if route.door else self.login_forms.forward(visit, route))
        # Or the page's own requests would be refused for them.
        add_cookies(reply, self._leftovers(visit, reply))
        return reply

    def _leftovers(self, visit: Visit, reply: Reply) -> list[str]:
        if visit.only_reported or not visit.dead_cookies or self.carrier.issued(Answer(reply), 0).credentials:
            return []
        return self.carrier.clearing(visit.dead_cookies, secure=visit.secure, host=visit.host)

    async def through_door(self, visit: Visit, route: Route) -> Reply:
        refuse_image(visit)
        # Read first: a slow sender must not outlast the reservation.
        await visit.body.read(_MOST_DOOR_BYTES)
        reservation = await self._reserve(visit, route)
        try:
            return await self.login_forms.forward(visit, route, within=ANSWER_LIMIT if reservation else None)
        finally:
            if reservation:
                with suppress(DatabaseUnavailable):
                    await self._settle(visit, route, reservation)

    async def _reserve(self, visit: Visit, route: Route) -> Reservation | None:
        bans = route.door in self.banning_doors
        if bans and (banned := self.failban.automatic_ban(visit.caller.address, BanKind.PUBLIC)):
            raise banned
        network = self.failban.network(visit.caller.address)
        if network is None or not self.database.up:
            return None
        with suppress(DatabaseUnavailable):
            if self.rate_limit:
                await self._spend(self.rate_limit, network)
            if bans and route.failed:
                return await self.attempts.reserve(Attempt(visit.caller, DeviceProof(), None, BanKind.PUBLIC))
        return None

    async def _spend(self, limit: RateLimit, network: str) -> None:
        async def take(tx: Transaction) -> None:
            await limit.check(tx, network)
            await limit.spend(tx, network)

        await self.database.write_for_stranger(lambda tx: limit.check(tx, network), take)

    async def _settle(self, visit: Visit, route: Route, reservation: Reservation) -> None:
        reply = visit.reply
        failed = Answer(reply).may_show(route.failed) if reply else visit.lost_reply is LostReply.TOO_LARGE
        if failed or visit.lost_reply or (reply and reply.status >= 500):
            await self.attempts.count(reservation, failed=failed)
        else:
            await self.attempts.release_soon(reservation)
