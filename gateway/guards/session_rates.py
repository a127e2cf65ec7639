"""Reads and writes per session. Counted in memory, and shared with the other replicas twice a second."""

from dataclasses import dataclass

from gateway.clock import Clock
from gateway.config.values import Rate
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.usage import Usage

SHARE_EVERY = 0.5
# A row is stamped before it commits, so each read goes back by more than a write can take.
_OVERLAP = 3.0


@dataclass(slots=True)
class _Window:
    ends_at: float
    shared: int = 0
    unshared: int = 0


class SessionRates:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock
        self._windows: dict[str, _Window] = {}
        self._read_at = 0.0

    def spend(self, session_id: str, kind: str, rate: Rate) -> None:
        """A window opens with its first request."""
        key, now = f"{kind} {session_id}", self._clock.now()
        window = self._windows.get(key)
        if window is None or window.ends_at <= now:
            window = self._windows[key] = _Window(now + rate.period)
        if window.shared + window.unshared >= rate.count:
            raise Refusal(Reason.RATE_LIMITED, retry_after=window.ends_at - now)
        window.unshared += 1

    async def share(self) -> None:
        now = self._clock.now()
        self._windows = {key: window for key, window in self._windows.items() if window.ends_at > now}
        sending = [(w, Usage(key, w.unshared, w.ends_at)) for key, w in self._windows.items() if w.unshared]
        if sending:
            await self._database.write(lambda tx: tx.usage.add([usage for _, usage in sending], tx.now))
            for window, usage in sending:
                window.shared += usage.count
                window.unshared -= usage.count
        for usage in await self._database.query(lambda tx: tx.usage.changed_since(self._read_at - _OVERLAP, tx.now)):
            window = self._windows.setdefault(usage.counter, _Window(usage.ends_at))
            window.ends_at, window.shared = usage.ends_at, usage.count
        self._read_at = now
