"""Hands each event to its listeners."""

from collections.abc import Callable

from gateway.events.event import Event
from gateway.store.transaction import Transaction

Listener = Callable[[Event], None]


class Events:
    def __init__(self, *listeners: Listener) -> None:
        self._listeners = list(listeners)

    def listen(self, listener: Listener) -> None:
        self._listeners.append(listener)

    def emit(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)

    def record(self, tx: Transaction, event: Event) -> None:
        """For an event that tells of a change: emitted once, and only if the change commits."""
        tx.after_commit.append(lambda: self.emit(event))
