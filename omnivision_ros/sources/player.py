"""Playing a source in a thread of its own, at its natural pace."""

import threading
import time
from collections.abc import Callable
from contextlib import closing

from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.source import Dropped, Event, Heading, Source, Truth

_LARGEST_LAG = 0.5  # seconds, after which playing carries on from now rather than catching up
_LONGEST_PAUSE = 5.0  # a longer gap in a recording is a jump of its clock
_BETWEEN_LOOPS = 1 / 30


class Player:
    """Hands each event to `deliver`, with the wall-clock time at which it was due (0 if it has no stamp)."""

    def __init__(
        self,
        source: Source,
        deliver: Callable[[Event, float], None],
        rate: Callable[[], float],
        loop: Callable[[], bool],
    ) -> None:
        self._source, self._deliver, self._rate, self._loop = source, deliver, rate, loop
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
            self._thread.join(5.0)

    def _run(self) -> None:
        try:
            while self._play_once() and self._loop() and not self._stopping.wait(_BETWEEN_LOOPS / 2):
                pass
        except Exception as error:  # raised again by whoever owns the player
            self.error = error
        self.has_ended = True

    def _play_once(self) -> bool:
        """Whether it came to the end, with at least one frame."""
        latest, frames = None, 0
        with closing(self._source.events()) as events:
            for event in events:
                due = 0.0
                if isinstance(event, Frame | Odometry | Heading | Truth):
                    due = event.stamp if self._source.is_live else self._pace(event.stamp, latest)
                    latest = event.stamp if latest is None or not -1 < event.stamp - latest < 0 else latest
                if self._stopping.is_set():
                    return False
                frames += isinstance(event, Frame | Dropped)
                self._deliver(event, due)
        return frames > 0

    def _pace(self, stamp: float, latest: float | None) -> float:
        """Wait until an event is due. In a bag, an image often comes after odometry with a later stamp."""
        ahead = _BETWEEN_LOOPS if latest is None or not -1 < stamp - latest < _LONGEST_PAUSE else stamp - latest
        if ahead <= 0:
            return self._due + ahead / self._rate()
        self._due += ahead / self._rate()
        if not -_LARGEST_LAG < self._due - time.time() < ahead / self._rate() + _LARGEST_LAG:
            self._due = time.time()
        self._stopping.wait(max(self._due - time.time(), 0.0))
        return self._due
