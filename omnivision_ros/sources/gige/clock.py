"""Converting a camera's timestamps to the clock of `time.time()`."""

import math
from collections import deque
from typing import NamedTuple

WINDOW = 3.0  # seconds: long enough to hold a frame that came promptly, short enough that drift stays under 1 ms
_SMALLEST_CLOCK_STEP = 0.05  # seconds by which the system's clock must jump to count as having been set


class _Sample(NamedTuple):
    arrival: float
    offset: float  # the arrival less the camera's time


class CaptureClock:
    """Estimates the offset between the two clocks by a sliding-window minimum filter.

    A frame can arrive late but never early, so the smallest recent offset is the nearest to the true one.
    """

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque()  # a monotonic queue: the offsets rise, so the first is the minimum
        self._camera_time = -math.inf
        self._boot_time: float | None = None

    def stamp(self, camera_time: float, arrival: float, boot_time: float = 0.0) -> float:
        """All are in seconds. `boot_time` is `time.time() - time.monotonic()`, which moves when the clock is set."""
        was_set = self._boot_time is not None and abs(boot_time - self._boot_time) > _SMALLEST_CLOCK_STEP
        if was_set or camera_time <= self._camera_time:
            self._samples.clear()
        self._camera_time = camera_time
        self._boot_time = boot_time
        if was_set:
            return arrival  # It may have been read on either side of the jump, so it is not kept as a sample.
        offset = arrival - camera_time
        while self._samples and self._samples[-1].offset >= offset:
            self._samples.pop()
        self._samples.append(_Sample(arrival, offset))
        while self._samples[0].arrival < arrival - WINDOW:
            self._samples.popleft()
        return camera_time + self._samples[0].offset
