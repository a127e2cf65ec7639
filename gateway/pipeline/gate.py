"""The session check: only a credential that the gateway saw issued, to a session still live, passes."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from gateway.cms.credential import Credential, token_kind
from gateway.cms.credentials import Carrier
from gateway.cms.fields import encode_fields, parse_fields, unique
from gateway.cms.login import MOST_LOGIN_BYTES
from gateway.cms.profile import Encoding
from gateway.cms.route import Passing, Route
from gateway.config.settings import RateLimitSettings
from gateway.guards.ended_cookies import EndedCookies
from gateway.guards.password_age import PasswordAge
from gateway.guards.session_rates import SessionRates
from gateway.guards.sessions import Sessions
from gateway.pipeline.origins import Origins
from gateway.pipeline.screening import Screening
from gateway.pipeline.visit import Visit
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.feed import ChangeFeed
from gateway.store.sessions import Session


class _Standing(NamedTuple):
    """What a request's credentials amount to: a live session, or the reason why not."""

    verdict: Session | Reason
    live: list[Credential]
    dead: list[Credential]


@dataclass
class Gate:
    encoding: Encoding
    carrier: Carrier
    sessions: Sessions
    screening: Screening
    database: Database
    feed: ChangeFeed
    origins: Origins
    rates: SessionRates
    limits: RateLimitSettings
    password_age: PasswordAge
    ended_cookies: EndedCookies

    async def check_again(self, visit: Visit, session: Session) -> None:
        """For a request that lasts. Raises once its session has ended."""
        await self.feed.catch_up()
        self.screening.refuse_if_barred(visit)
        self.password_age.check(await self.sessions.current(session))

    def carries_credential(self, visit: Visit) -> bool:
        return bool(self._presented(visit))

    async def admit_session(self, visit: Visit, route: Route) -> None:
        presented = self._presented(visit)
        if route.carries:
            presented += await self._in_body(visit, route)
        if any(credential.is_cookie for credential in presented):
            # A browser sends cookies for whichever page asks, and the CMS may let that page read the answer.
            self.origins.refuse_foreign(visit)
        standing = await self._stand(visit, presented)
        if visit.session is None and await self._has_newer_session(visit, standing):
            visit.has_newer_session = True
            visit.dead_cookies = [credential.kind for credential in standing.dead]
        else:
            visit.dead_cookies = [*self.carrier.cookie_names, *[credential.kind for credential in presented]]
        if visit.session and route.is_logout:
            # A tab that is signed out still sends a logout, with the cookie of whichever session is the browser's now.
            if not route.carries and self.carrier.lacks_bearer(standing.live):
                raise Refusal(Reason.LOGIN_REQUIRED)
        elif visit.session and visit.session.member and not route.serves_members:
            raise Refusal(Reason.FORBIDDEN, "a member's account has no access to the admin")
        session = await self._require(visit, standing, active=route.is_activity and not visit.is_self_call)
        if not session.member:
            if route.serves_members:
                self.screening.refuse_if_abroad(visit)
            if route.is_activity and route.counts:
                self._spend(visit, session)
            # On a route that sets a password, the password check lets through the caller's own change and no more.
            if not route.serves_expired:
                self.password_age.check(session)
        passed = (
            route.passes_authorization if route.passes_authorization == visit.headers.get("Authorization") else None
        )
        self.pass_only(visit, standing.live)
        if passed:
            visit.headers["Authorization"] = passed

    async def admit_anyone(self, visit: Visit, route: Route) -> None:
        """A page that needs no session must load whatever the browser still holds, so that is removed, not refused."""
        live = await self._live_or_nothing(visit)
        if visit.session is None or visit.session.member:
            await self.screening.refuse_if_banned(visit)
        if route.credentials is Passing.ALL:
            self.drop_ended_cookies(visit)
        else:
            self.pass_only(visit, live if route.credentials is Passing.LIVE else ())

    async def admit_to_site(self, visit: Visit) -> None:
        """For a public site that honours the admin's cookie. In doubt, the caller is served as a visitor."""
        live: list[Credential] = []
        presented = self._presented_or_nothing(visit)
        if presented and all(credential in self.ended_cookies for credential in presented):
            visit.dead_cookies = [credential.kind for credential in presented]
        elif presented and self.database.up:
            try:
                await self.feed.catch_up()
                live = await self._live_or_nothing(visit)
                if visit.session and not visit.session.member:
                    self.screening.refuse_if_abroad(visit)
                    self.password_age.check(visit.session)
                if visit.session:
                    await self.sessions.use(visit.session, visit.caller, active=False)
            except Refusal:
                live, visit.session = [], None
        self.pass_only(visit, live)

    def drop_ended_cookies(self, visit: Visit) -> None:
        """Where other cookies pass unjudged. From memory, so that the public site never waits."""
        if "Cookie" in visit.headers:
            self.carrier.cookies.remove(visit.headers, self.ended_cookies.__contains__)

    async def admit_to_own(self, visit: Visit, credentials: list[Credential]) -> Session:
        """For the gateway's own routes, which count as activity only where they say so."""
        standing = await self._stand(visit, credentials)
        # The gateway's cookie says nothing of the CMS's, which may by now be a visitor's or a password reset's.
        if not all(credential.is_cookie for credential in credentials):
            visit.dead_cookies = self.carrier.cookie_names
        return await self._require(visit, standing, active=False)

    async def session_if_any(self, visit: Visit) -> Session | None:
        """On a public site that is not asked for a session, the live one that the request has all the same."""
        if visit.session:
            return visit.session
        presented = self._presented_or_nothing(visit)
        with suppress(Refusal):
            session = (
                len(presented) == 1 and self.database.up and (await self.sessions.find(presented)).get(presented[0])
            )
            if session and session.end_reason is None:
                visit.credentials = presented
                return session
        return None

    async def carried_sessions(self, visit: Visit) -> frozenset[str]:
        found = await self.sessions.find(self._presented_or_nothing(visit) + visit.own_credentials())
        return frozenset(session.id for session in found.values())

    def pass_only(self, visit: Visit, credentials: Collection[Credential]) -> None:
        visit.credentials = credentials
        visit.target = self.carrier.without_credentials(visit.target)
        self.carrier.present_only(visit.headers, credentials)

    def _presented(self, visit: Visit) -> list[Credential]:
        return self.carrier.presented(visit.headers, visit.target)

    def _presented_or_nothing(self, visit: Visit) -> list[Credential]:
        try:
            return self._presented(visit)
        except Refusal:
            return []

    async def _in_body(self, visit: Visit, route: Route) -> list[Credential]:
        if not route.carries:
            return []
        fields = unique(parse_fields(visit.headers, await visit.body.read(MOST_LOGIN_BYTES)))
        # Written anew, so that the CMS finds no other token in it than those judged here.
        visit.body.replace(encode_fields(fields, self.encoding, visit.headers))
        carried = {name: fields[name] for name in route.carries if name in fields}
        if not all(isinstance(value, str) for value in carried.values()):
            raise Refusal(Reason.BAD_REQUEST, "a token in the body is not text")
        return [Credential(token_kind(route.carries[name]), value) for name, value in carried.items()]

    def _spend(self, visit: Visit, session: Session) -> None:
        kind, rate = ("reads", self.limits.reads) if visit.only_reads else ("writes", self.limits.writes)
        if rate:
            self.rates.spend(session.id, kind, rate)

    async def _live_or_nothing(self, visit: Visit) -> list[Credential]:
        if self.origins.is_foreign(visit):
            return []
        try:
            standing = await self._stand(visit, self._presented(visit))
        except Refusal as refusal:
            if refusal.reason is not Reason.BAD_REQUEST:
                raise
            return []
        visit.dead_cookies = [credential.kind for credential in standing.dead]
        return standing.live if visit.session else []

    async def _stand(self, visit: Visit, credentials: list[Credential]) -> _Standing:
        found = await self.sessions.find(credentials)
        live = [credential for credential, session in found.items() if session.end_reason is None]
        if len(live) > 1 and len({found[credential].id for credential in live}) > 1:
            raise Refusal(Reason.BAD_REQUEST, "the request carries two sessions")
        faults = _faults(credentials, found, beside_live=bool(live)) if len(live) < len(credentials) else {}
        if faults or not live:
            return _Standing(next(iter(faults.values()), Reason.LOGIN_REQUIRED), live, list(faults))
        visit.session = found[live[0]]
        return _Standing(visit.session, live, [])

    async def _has_newer_session(self, visit: Visit, standing: _Standing) -> bool:
        """A late request with an old token must not cost the browser the cookies of its new session."""
        if any(credential.is_cookie for credential in standing.live):
            return True
        # The CMS's cookie may be bound to another path, and so be absent from this request.
        found = await self.sessions.find(visit.own_credentials())
        return any(session.end_reason is None for session in found.values())

    async def _require(self, visit: Visit, standing: _Standing, *, active: bool) -> Session:
        if isinstance(standing.verdict, Reason):
            await self.screening.refuse_if_banned(visit)
            raise Refusal(standing.verdict)
        await self.sessions.use(standing.verdict, visit.caller, active=active)
        return standing.verdict


def _faults(
    credentials: list[Credential], found: dict[Credential, Session], *, beside_live: bool
) -> dict[Credential, Reason]:
    faults = {}
    for credential in credentials:
        if session := found.get(credential):
            if session.end_reason:
                faults[credential] = session.end_reason
        # A parent domain can set a cookie of the same name, which the gateway could never clear. It is dropped instead.
        elif not (beside_live and credential.is_cookie):
            faults[credential] = Reason.SESSION_UNKNOWN
    return faults
