"""The one source of time. Times and durations are seconds, as floats."""

import time


class Clock:
    """Keeps the database's time, so that replicas agree on every expiry whatever their own clocks say."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def now(self) -> float:
        return time.monotonic() + self._offset

    def align(self, database_time: float, asked_at: float) -> None:
        """The database read its clock between `asked_at` (monotonic) and now. Moves no further than that proves."""
        self._offset = min(max(self._offset, database_time - time.monotonic()), database_time - asked_at)
