"""Keeps what sign-ins have shown of the CMS's cookies, for every replica."""

from collections.abc import Collection
from functools import partial

from gateway.cms.cookie_scopes import CookieScopes, Scope
from gateway.store.database import Database
from gateway.store.feed import ChangeFeed
from gateway.store.state import Topic
from gateway.store.transaction import Transaction

# A site may take a cookie's Domain from the Host that a caller sent.
_MOST_SCOPES = 40


class LearnedCookies:
    def __init__(self, database: Database, feed: ChangeFeed) -> None:
        self._database = database
        self.scopes = CookieScopes()
        feed.follow(Topic.COOKIES, self._load)

    async def learn(self, scopes: Collection[Scope], *, from_editor: bool) -> None:
        """Of cookies that the CMS has taken for an account's. A member's never push others out."""

        async def add(tx: Transaction) -> None:
            known = [Scope(*each) for each in await tx.state.cookies()]
            merged = list(dict.fromkeys([*known, *scopes]))
            merged = merged[-_MOST_SCOPES:] if from_editor else merged[:_MOST_SCOPES]
            if merged != known:
                await tx.state.set_cookies(merged)
                await tx.state.announce(Topic.COOKIES, ["all"], tx.now)
            tx.after_commit.append(partial(self.scopes.replace, merged))

        if scopes:
            await self._database.write(add)

    async def _load(self, _subjects: set[str] | None) -> None:
        self.scopes.replace(Scope(*each) for each in await self._database.query(lambda tx: tx.state.cookies()))
