"""Hands each event to those who keep it in the database, and to those who only listen."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

from gateway.events.backlog import Backlog
from gateway.events.event import Event
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.transaction import Transaction

Listener = Callable[[Event], None]
Keeper = Callable[[Transaction, Sequence[Event]], Awaitable[None]]

# Of each summary's events. Without an end, a stranger could fill the disk.
MOST_LOGGED = 1000


class Events:
    def __init__(
        self, database: Database, backlog: Backlog, keepers: Sequence[Keeper], log: Listener, measure: Listener
    ) -> None:
        self._database = database
        self._backlog = backlog
        self._keepers = keepers
        self._log = log
        self._measure = measure
        self._recorded: WeakKeyDictionary[Transaction, list[Event]] = WeakKeyDictionary()

    def record(self, tx: Transaction, event: Event) -> None:
        """For an event that tells of a change: it commits with the change, or not at all."""
        if tx not in self._recorded:
            events = self._recorded[tx] = []
            tx.before_commit.append(lambda committing: self._keep(committing, events))
        self._recorded[tx].append(event)
        tx.after_commit.append(lambda: self.tell(event))

    def count(self, event: Event) -> None:
        """For an event that anyone can cause at will. It is kept a moment later, and a flood as a summary."""
        if self._backlog.count(event) < MOST_LOGGED:
            self._log(event)
        self._measure(event)

    async def report(self, event: Event) -> None:
        """For what the CMS has done and cannot undo. It is kept now, or as soon as the database is back."""
        self.tell(event)
        self._backlog.add(event)
        if self._database.up:
            with suppress(DatabaseUnavailable):
                await self.flush()

    async def flush(self) -> None:
        await self._backlog.drain(self._write)

    async def _write(self, events: Sequence[Event]) -> None:
        try:
            await self._database.write(lambda tx: self._keep(tx, events))
        except DatabaseUnavailable:
            raise
        except Exception as error:
            # One event that cannot be written must not block all those behind it.
            bare = [replace(event, data={}, details={"dropped_for": type(error).__name__}) for event in events]
            await self._database.write(lambda tx: self._keep(tx, bare))

    async def _keep(self, tx: Transaction, events: Sequence[Event]) -> None:
        for keeper in self._keepers:
            await keeper(tx, events)

    def tell(self, event: Event) -> None:
        """To the log and the metrics alone."""
        self._log(event)
        self._measure(event)
