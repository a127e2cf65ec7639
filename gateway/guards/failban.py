"""Failban: too many failures from one address ban it for a while. Also the allow and deny lists."""

import ipaddress
from collections.abc import Iterable
from dataclasses import dataclass

from gateway.clock import Clock
from gateway.config.settings import Settings
from gateway.config.values import IPAddress, IPNetwork, within
from gateway.events.bus import Events
from gateway.events.event import Caller, Event, Kind
from gateway.guards.banlist import BanList
from gateway.refusal import Reason, Refusal
from gateway.store.bans import Ban, BanKind
from gateway.store.state import Topic
from gateway.store.transaction import Transaction


def subscriber(address: IPAddress) -> str:
    """One subscriber holds a whole /64."""
    return str(ipaddress.ip_network((address, 64 if address.version == 6 else 32), strict=False))


@dataclass(frozen=True)
class Source:
    """Where failures come from, and which side's doors they count for."""

    network: str
    kind: BanKind

    @property
    def key(self) -> str:
        return f"{self.kind} {self.network}"


class Failban:
    def __init__(self, settings: Settings, bans: BanList, events: Events, clock: Clock) -> None:
        self._settings = settings.failban
        self._never_banned = settings.failban.allow + settings.trusted_proxies
        self._bans = bans
        self._events = events
        self._clock = clock

    def screen(self, address: IPAddress) -> None:
        """Refuses what spares nothing: the deny list and manual bans."""
        if within(address, self._settings.deny):
            raise Refusal(Reason.ADDRESS_DENIED)
        if refusal := self._remembered(address, BanKind.MANUAL):
            raise refusal

    def country_refusal(self, caller: Caller) -> Refusal | None:
        geo = self._settings.geo
        if caller.country is None:
            blocked = geo.block_unknown
        else:
            blocked = caller.country in geo.block_countries or caller.country not in (
                geo.allow_countries or [caller.country]
            )
        return Refusal(Reason.COUNTRY_BLOCKED) if blocked and not within(caller.address, self._settings.allow) else None

    def automatic_ban(self, address: IPAddress, kind: BanKind = BanKind.AUTOMATIC) -> Refusal | None:
        """The refusal for whoever at this address has neither a live session nor a known device."""
        return self._remembered(address, kind) if self._settings.enabled else None

    def network(self, address: IPAddress) -> str | None:
        """What this address is counted as, unless it is spared."""
        return None if within(address, self._never_banned) else subscriber(address)

    def source(self, address: IPAddress, kind: BanKind) -> Source | None:
        network = self.network(address) if self._settings.enabled else None
        return Source(network, kind) if network else None

    async def refusal(self, tx: Transaction, source: Source) -> Refusal | None:
        return _refusal([ban for ban in await tx.bans.on([source.network]) if ban.kind == source.kind], tx.now)

    async def has_room(self, tx: Transaction, source: Source) -> bool:
        return (await tx.strikes.tally(source.key, tx.now)).has_room(self._settings.max_violations)

    async def fail(self, tx: Transaction, source: Source, caller: Caller) -> None:
        if await self.refusal(tx, source):
            return
        await tx.strikes.add_failure(source.key, tx.now + self._settings.window)
        if (await tx.strikes.tally(source.key, tx.now)).failed >= self._settings.max_violations:
            await tx.strikes.clear_failures(source.key)
            ban = Ban(source.network, source.kind.value, "failed_logins", tx.now, tx.now + self._settings.duration)
            await self._impose(tx, ban, caller)

    async def ban(self, tx: Transaction, network: IPNetwork, reason: str | None, duration: float | None) -> None:
        expires_at = None if duration is None else tx.now + duration
        await self._impose(tx, Ban(str(network), BanKind.MANUAL.value, reason, tx.now, expires_at), None)

    async def lift_expired(self, tx: Transaction) -> int:
        expired = await tx.bans.expired(tx.now)
        await self._lift(tx, expired)
        return len(expired)

    def _remembered(self, address: IPAddress, kind: BanKind) -> Refusal | None:
        bans = [ban for ban in self._bans.covering(address) if ban.kind == kind]
        return _refusal(bans, self._clock.now()) if bans and not within(address, self._never_banned) else None

    async def _impose(self, tx: Transaction, ban: Ban, caller: Caller | None) -> None:
        await self._lift(tx, [earlier for earlier in await tx.bans.on([ban.network]) if not earlier.holds_at(tx.now)])
        await tx.bans.remove([ban])
        await tx.bans.add(ban)
        await tx.state.announce(Topic.BAN, [ban.network], tx.now)
        seconds = None if ban.expires_at is None else round(ban.expires_at - tx.now)
        details = {"network": ban.network, "kind": ban.kind, "seconds": seconds}
        self._events.record(tx, Event(Kind.IP_BANNED, caller, reason=ban.reason, details=details))

    async def _lift(self, tx: Transaction, bans: list[Ban]) -> None:
        await tx.bans.remove(bans)
        await tx.state.announce(Topic.BAN, {ban.network for ban in bans}, tx.now)
        for ban in bans:
            details = {"network": ban.network, "kind": ban.kind}
            self._events.record(tx, Event(Kind.IP_UNBANNED, reason="expired", details=details))


def _refusal(bans: Iterable[Ban], now: float) -> Refusal | None:
    ends = [ban.expires_at for ban in bans if ban.holds_at(now)]
    if not ends:
        return None
    return Refusal(Reason.ADDRESS_BANNED, retry_after=None if None in ends else max(filter(None, ends)) - now)
