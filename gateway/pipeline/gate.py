"""The session check: only a credential that the gateway saw issued, to a session still live, passes."""

from dataclasses import dataclass

from gateway.cms.credentials import BEARER, Carrier, Credential
from gateway.cms.profile import Route, RouteKind
from gateway.guards.devices import Devices
from gateway.guards.failban import Failban
from gateway.guards.sessions import Sessions
from gateway.pipeline.visit import DEVICE_COOKIE, Visit
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.feed import ChangeFeed
from gateway.store.sessions import Session

_NO_ACTIVITY = (RouteKind.BACKGROUND, RouteKind.REFRESH, RouteKind.LOGOUT)


@dataclass(frozen=True)
class _Standing:
    """What a request's credentials amount to: a live session, or the reason why not."""

    verdict: Session | Reason
    live: list[Credential]


class Gate:
    def __init__(
        self,
        carrier: Carrier,
        sessions: Sessions,
        failban: Failban,
        devices: Devices,
        database: Database,
        feed: ChangeFeed,
    ) -> None:
        self._carrier = carrier
        self._sessions = sessions
        self._failban = failban
        self._devices = devices
        self._database = database
        self._feed = feed

    async def catch_up(self, visit: Visit) -> None:
        """Learns of whatever any replica revoked or banned before this request came."""
        await self._feed.catch_up()
        self._failban.screen(visit.caller.address)

    async def admit_session(self, visit: Visit, route: Route) -> Session:
        standing = await self._stand(visit, self._carrier.presented(visit.headers))
        if visit.session is None:
            visit.keeps_cookies = await self._has_newer_session(visit, standing)
        elif route.kind is RouteKind.LOGOUT and self._carrier.lacks_bearer(standing.live):
            # A tab that is signed out still sends a logout, with the cookie of whichever session is the browser's now.
            raise Refusal(Reason.LOGIN_REQUIRED)
        session = await self._require(visit, standing, active=route.kind not in _NO_ACTIVITY)
        self._carrier.present_only(visit.headers, standing.live)
        return session

    async def admit_anyone(self, visit: Visit, route: Route) -> None:
        """A page that needs no session must load whatever the browser still holds, so that is removed, not refused."""
        try:
            standing = await self._stand(visit, self._carrier.presented(visit.headers))
        except Refusal as refusal:
            if refusal.reason is not Reason.BAD_REQUEST:
                raise
            standing = _Standing(refusal.reason, [])
        if visit.session is None:
            await self._refuse_if_banned(visit)
        if not route.keeps_credentials:
            self._carrier.present_only(visit.headers, standing.live if visit.session else ())

    async def admit_to_own(self, visit: Visit, credentials: list[Credential]) -> Session:
        """For the gateway's own routes, which count as activity only where they say so."""
        return await self._require(visit, await self._stand(visit, credentials), active=False)

    async def carried_sessions(self, visit: Visit) -> frozenset[str]:
        credentials = self._carrier.presented(visit.headers) + visit.own_credentials()
        return frozenset(session.id for session in (await self._sessions.find(credentials)).values())

    async def _stand(self, visit: Visit, credentials: list[Credential]) -> _Standing:
        found = await self._sessions.find(credentials)
        live = [credential for credential, session in found.items() if session.end_reason is None]
        if len({found[credential].id for credential in live}) > 1:
            raise Refusal(Reason.BAD_REQUEST, "the request carries two sessions")
        for credential in credentials:
            if reason := _fault(credential, found.get(credential), beside_live=bool(live)):
                return _Standing(reason, live)
        if not live:
            return _Standing(Reason.LOGIN_REQUIRED, [])
        visit.session = found[live[0]]
        return _Standing(visit.session, live)

    async def _has_newer_session(self, visit: Visit, standing: _Standing) -> bool:
        """A late request with an old token must not cost the browser the cookies of its new session."""
        if any(credential.kind != BEARER for credential in standing.live):
            return True
        # The CMS's cookie may be bound to another path, and so be absent from this request.
        found = await self._sessions.find(visit.own_credentials())
        return any(session.end_reason is None for session in found.values())

    async def _require(self, visit: Visit, standing: _Standing, *, active: bool) -> Session:
        if isinstance(standing.verdict, Reason):
            await self._refuse_if_banned(visit)
            raise Refusal(standing.verdict)
        await self._sessions.use(standing.verdict, visit.caller, active=active)
        return standing.verdict

    async def _refuse_if_banned(self, visit: Visit) -> None:
        if banned := self._failban.automatic_ban(visit.caller.address):
            proof = self._devices.read(visit.cookie(DEVICE_COOKIE))
            if not proof.ids or not await self._database.query_for_stranger(
                lambda tx: self._devices.any_known(tx, proof)
            ):
                raise banned


def _fault(credential: Credential, session: Session | None, *, beside_live: bool) -> Reason | None:
    if session:
        return session.end_reason
    # A parent domain can set a cookie of the same name, which the gateway could never clear. It is dropped instead.
    return None if beside_live and credential.kind != BEARER else Reason.SESSION_UNKNOWN
