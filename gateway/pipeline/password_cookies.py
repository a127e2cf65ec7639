"""Counts guesses at a page's password where they travel in a cookie, which a guesser can make without any form."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field

from gateway.cms.patterns import Pattern
from gateway.guards.failban import Failban, Source
from gateway.pipeline.visit import Visit
from gateway.proxy.cookies import CookieFilter, cookie_text, sent_cookies
from gateway.store.bans import BanKind
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.transaction import Transaction

_COUNTED_FOR = 14 * 86400
_MOST_REMEMBERED = 10_000


@dataclass
class PasswordCookies:
    """No reply tells every right guess from a wrong one, so each new value counts once, right or wrong."""

    name: Pattern
    failban: Failban
    database: Database
    _counted: set[str] = field(default_factory=set)

    async def count(self, visit: Visit) -> None:
        """From a banned address, a new value does not reach the CMS."""
        if not self.name.search(cookie_text(visit.headers)):
            return
        source = self.failban.source(visit.caller.address, BanKind.PUBLIC)
        guesses = [cookie.raw for cookie in sent_cookies(visit.headers) if self.name.search(cookie.name)]
        counter = hashlib.sha256(f"password cookie {guesses}".encode(errors="replace")).hexdigest()
        if not guesses or source is None or counter in self._counted or not self.database.up:
            return
        with suppress(DatabaseUnavailable):
            if await self._spend(visit, source, counter):
                if len(self._counted) >= _MOST_REMEMBERED:
                    self._counted.clear()
                self._counted.add(counter)
            else:
                CookieFilter(lambda cookie: bool(self.name.search(cookie.name))).apply(visit.headers)

    async def _spend(self, visit: Visit, source: Source, counter: str) -> bool:
        async def decided(tx: Transaction) -> bool | None:
            if (await tx.strikes.tally(counter, tx.now)).failed:
                return True
            return False if await self.failban.refusal(tx, source) else None

        async def spend(tx: Transaction) -> bool:
            if (passes := await decided(tx)) is not None:
                return passes
            await tx.strikes.add_failure(counter, tx.now + _COUNTED_FOR)
            await self.failban.fail(tx, source, visit.caller)
            return True

        passes = await self.database.query_for_stranger(decided)
        return await self.database.write(spend) if passes is None else passes
