"""The time that a call has taken, and the time that it has left."""

import math
import time


class Clock:
    """Starts when it is made, and keeps running if it is sent to another machine."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._date = time.time()  # Machines share this, but it may jump, so it is only for travel.

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def left(self, limit: float | None) -> float:
        """The seconds until `limit` have elapsed, and 0 from then on."""
        return math.inf if limit is None else max(limit - self.elapsed(), 0.0)

    def __setstate__(self, state: dict[str, float]) -> None:
        self._date = state["_date"]
        self._started = time.perf_counter() - (time.time() - self._date)
