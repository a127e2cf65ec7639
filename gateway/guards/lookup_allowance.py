"""Limits how many accounts one session can have the gateway look up in the CMS."""

from collections import Counter

from gateway.clock import Clock

ALWAYS_ASKED = 3
_MOST_IN_A_REQUEST = 100
# On each replica.
_MOST_IN_A_MINUTE = 200


class LookupAllowance:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._since = clock.now()
        self._used: Counter[str] = Counter()

    def take(self, session_id: str, wanted: int) -> int:
        if (now := self._clock.now()) > self._since + 60:
            self._since, self._used = now, Counter()
        granted = min(wanted, _MOST_IN_A_REQUEST, max(_MOST_IN_A_MINUTE - self._used[session_id], ALWAYS_ASKED))
        self._used[session_id] += granted
        return granted
