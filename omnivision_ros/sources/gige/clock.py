"""Bringing a camera's timestamps onto the clock of `time.time()`."""

import math
from collections import deque

WINDOW = 3.0  # seconds: long enough to hold a prompt frame, short enough that drift stays under a millisecond
_STEP = 0.05  # seconds by which the system's clock must jump to count as set


class CaptureClock:
    """A frame can arrive late but never early, so the least recent delay is the offset between the two clocks."""

    def __init__(self) -> None:
        self._delays: deque[tuple[float, float]] = deque()  # (arrival, arrival - camera time), both rising
        self._camera_time = -math.inf
        self._boot_time: float | None = None

    def stamp(self, camera_time: float, arrival: float, boot_time: float = 0.0) -> float:
        """All in seconds. `boot_time` is `time.time() - time.monotonic()`, which moves when the clock is set."""
        was_set = self._boot_time is not None and abs(boot_time - self._boot_time) > _STEP
        if was_set or camera_time <= self._camera_time:
            self._delays.clear()
        self._camera_time, self._boot_time = camera_time, boot_time
        if was_set:
            return arrival  # it may have been read on either side of the jump, so nothing is learnt from it
        delay = arrival - camera_time
        while self._delays and self._delays[-1][1] >= delay:
            self._delays.pop()
        self._delays.append((arrival, delay))
        while self._delays[0][0] < arrival - WINDOW:
            self._delays.popleft()
        return camera_time + self._delays[0][1]
