"""Playing a source in a thread of its own, at the rate at which it was recorded."""

import threading
import time
from collections.abc import Callable
from contextlib import closing

from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.source import Dropped, Event, Heading, Source, Truth

# All are in seconds.
_LARGEST_LAG = 0.5  # a player that falls further behind carries on from now, rather than catching up
_MAX_PAUSE = 5.0  # a longer gap in a recording is a jump of its clock
_LARGEST_DISORDER = 1  # by which one topic's stamps may lag another's; a longer step back is a jump too
_STEP_AT_JUMP = 1 / 30  # the wait that stands in for a jump, and for the step from a loop's end to its start
_STOP_TIMEOUT = 5.0


class Player:
    """Hands each event to `deliver`, with the wall-clock time at which it was due, or 0 if it has no stamp.

    `rate` and `loop` are functions, so that the speed and the looping can change during play.
    """

    def __init__(
        self,
        source: Source,
        deliver: Callable[[Event, float], None],
        rate: Callable[[], float],
        loop: Callable[[], bool],
    ) -> None:
        self._source = source
        self._deliver = deliver
        self._rate = rate
        self._loop = loop
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._due = 0.0
        self.has_ended = False
        self.error: Exception | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_TIMEOUT)

    def _run(self) -> None:
        try:
            while self._play_once() and self._loop() and not self._stopping.wait(_STEP_AT_JUMP / 2):
                pass
        except Exception as error:  # raised again by whoever owns the player
            self.error = error
        self.has_ended = True

    def _play_once(self) -> bool:
        """Return whether the source came to its end, and had at least one frame."""
        latest = None
        frames = 0
        with closing(self._source.events()) as events:
            for event in events:
                due = 0.0
                if isinstance(event, Frame | Odometry | Heading | Truth):
                    due = event.stamp if self._source.is_live else self._wait_until_due(event.stamp, latest)
                    is_out_of_order = latest is not None and -_LARGEST_DISORDER < event.stamp - latest < 0
                    if not is_out_of_order:
                        latest = event.stamp
                if self._stopping.is_set():
                    return False
                frames += isinstance(event, Frame | Dropped)
                self._deliver(event, due)
        return frames > 0

    def _wait_until_due(self, stamp: float, latest: float | None) -> float:
        """Wait for an event's turn, and return that time. `latest` is the highest stamp played so far."""
        step = _STEP_AT_JUMP
        if latest is not None and -_LARGEST_DISORDER < stamp - latest < _MAX_PAUSE:
            step = stamp - latest
        delay = step / self._rate()
        if step <= 0:  # In a bag, an image often comes after odometry that has a later stamp.
            return self._due + delay
        self._due += delay
        if not -_LARGEST_LAG < self._due - time.time() < delay + _LARGEST_LAG:
            self._due = time.time()
        self._stopping.wait(max(self._due - time.time(), 0.0))
        return self._due
