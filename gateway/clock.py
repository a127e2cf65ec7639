"""The one source of time. Times and durations are seconds, as floats."""

import time


class Clock:
    def now(self) -> float:
        return time.time()
