"""A made-up week in the life of a small newsroom, for the pages to show."""

import random
from ipaddress import ip_address

from gateway.events.event import Caller, Event, Kind, Result
from gateway.store.queries import new_id
from tests.support.lab import HOUR

COUNTRIES = {"192.0.2.0/24": "FR", "198.51.100.0/25": "NL", "198.51.100.128/25": "US", "203.0.113.0/24": "SG"}
FIREFOX = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:146.0) Gecko/20100101 Firefox/146.0"
SAFARI = "Mozilla/5.0 (iPhone; CPU iPhone OS 19_1 like Mac OS X) AppleWebKit/605.1.15 Version/19.1 Safari/604.1"
_EDITORS = [f"{desk}@example.test" for desk in ("newsdesk", "culture", "sport", "photos")]
_TARGETS = ["admin@example.test"] * 9 + ["info@example.test"] * 4 + ["root", "webmaster", *_EDITORS[:2]]
_SOURCES = ["203.0.113.44"] * 7 + ["198.51.100.23"] * 4 + ["198.51.100.201"] * 2 + ["203.0.113.9", "192.0.2.61"]


async def live_a_week(gateway):
    """Turns the clock back, and writes its way up to now."""
    dice, clock = random.Random(1), gateway.clock  # noqa: S311

    def caller(address, agent):
        return Caller(ip_address(address), agent, new_id(), gateway.running.site.country_of(ip_address(address)))

    async def an_hour(tx):
        at_work = 7 <= tx.now // HOUR % 24 <= 19
        for _ in range(dice.randint(3, 12) if at_work else dice.randint(0, 2)):
            gateway.parts.events.record(tx, Event(Kind.LOGIN, caller("192.0.2.10", FIREFOX), dice.choice(_EDITORS)))
        for _ in range(dice.choice([0, 0, 1, 1, 2, 3, 5, 18])):
            stranger = caller(dice.choice(_SOURCES), "python-requests/2.32")
            failed = Event(Kind.LOGIN_FAILED, stranger, dice.choice(_TARGETS), outcome=Result.FAILURE)
            gateway.parts.events.record(tx, failed)

    clock.advance(-168 * HOUR)
    for _ in range(168):
        clock.advance(HOUR)
        await gateway.parts.database.write(an_hour)
