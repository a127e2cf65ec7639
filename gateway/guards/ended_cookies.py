"""This replica's copy of the cookies of editors' ended sessions, so that the public site need not wait to drop one."""

from collections.abc import Collection, Iterable
from functools import partial

from gateway.clock import Clock
from gateway.cms.credential import Credential
from gateway.store.database import Database
from gateway.store.feed import ChangeFeed
from gateway.store.keys import Key
from gateway.store.state import Topic
from gateway.store.transaction import Transaction

# An ended session is kept so long, to tell whoever comes back with its credential why it ended.
KEPT_AFTER_END = 30 * 86400
_PAGE = 500
_PRUNE_EVERY = 3600


class EndedCookies:
    def __init__(self, database: Database, feed: ChangeFeed, key: Key, clock: Clock) -> None:
        self._database = database
        self._key = key
        self._clock = clock
        self._ended_at: dict[int, float] = {}
        self._pruned_at = clock.now()
        feed.follow(Topic.SESSION, self._load)

    def __contains__(self, cookie: Credential) -> bool:
        return _short(self._key.digest(cookie.kind, cookie.value)) in self._ended_at

    async def note(self, tx: Transaction, session_ids: Collection[str]) -> None:
        """The replica that ends a session knows it at once. The others learn it from the feed."""
        if session_ids:
            tx.after_commit.append(partial(self._add, await tx.sessions.ended_cookies(session_ids)))

    async def _load(self, session_ids: set[str] | None) -> None:
        if session_ids is not None:
            self._add(await self._database.query(lambda tx: tx.sessions.ended_cookies(session_ids)))
            return
        after: str | None = ""
        while after is not None:
            after = await self._database.query(partial(self._load_page, after=after))

    async def _load_page(self, tx: Transaction, after: str) -> str | None:
        if not (ids := await tx.sessions.ended_ids(after, _PAGE)):
            return None
        self._add(await tx.sessions.ended_cookies(ids))
        return ids[-1]

    def _add(self, cookies: Iterable[tuple[str, float]]) -> None:
        self._ended_at.update((_short(digest), ended_at) for digest, ended_at in cookies)
        if (now := self._clock.now()) > self._pruned_at + _PRUNE_EVERY:
            self._pruned_at = now
            self._ended_at = {short: at for short, at in self._ended_at.items() if at > now - KEPT_AFTER_END}


def _short(digest: str) -> int:
    """Enough of a keyed digest that no live cookie matches by chance, at a third of the memory."""
    return int(digest[:15], 16)
