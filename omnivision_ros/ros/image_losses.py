"""Counting the images that were sent but never arrived, and naming the cure."""

from collections import deque
from typing import NamedTuple

from omnivision_ros.ros.dds.udp_images import BUFFER_CURE

_WINDOW = 2.0  # seconds over which the share is judged
_MIN_LOST = 2  # in that time; one may go with any stall of the computer
_SILENCE = 1.5  # seconds. DDS tells of a loss only when a later image arrives whole


def loss_cure(is_best_effort: bool, has_room: bool) -> str:
    if not is_best_effort:
        return "lower the camera's rate, as this computer or the network is too busy"
    return "make the driver's publisher reliable" if has_room else f"run `{BUFFER_CURE}`"


class _Count(NamedTuple):
    time: float
    arrived: int
    lost: int


class ImageLosses:
    """Times are `time.monotonic`'s."""

    def __init__(self) -> None:
        self.total = 0
        self._counts: deque[_Count] = deque()
        self._topic, self._cure, self._heard = "", "", 0.0
        self._is_best_effort = False

    def follow(self, topic: str, is_best_effort: bool, cure: str, now: float) -> None:
        """Start afresh with a new kind of publisher."""
        self._topic, self._is_best_effort, self._cure, self._heard = topic, is_best_effort, cure, now
        self._counts.clear()

    def note(self, now: float, arrived: int = 0, lost: int = 0) -> None:
        self.total += lost
        self._heard = now if arrived else self._heard
        self._counts.append(_Count(now, arrived, lost))
        while self._counts[0].time < now - _WINDOW:
            self._counts.popleft()

    def fault(self, now: float, has_publisher: bool) -> str | None:
        if self._is_best_effort and has_publisher and now - self._heard > _SILENCE:
            return f"nothing arrives on {self._topic}; if its best-effort driver is sending, all are lost: {self._cure}"
        recent = [count for count in self._counts if count.time > now - _WINDOW]
        arrived, lost = sum(count.arrived for count in recent), sum(count.lost for count in recent)
        if lost >= _MIN_LOST:
            return f"{lost / (lost + arrived):.0%} of the images on {self._topic} are lost on the way: {self._cure}"
        return None
