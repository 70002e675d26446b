"""Another driver's frames as they arrive at a node, with their stamps judged and their levels put right."""

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.jpeg_check import compile_jpeg_check
from omnivision_ros.imaging.levels import Levels
from omnivision_ros.sources.clock import SECOND, TopicClock

_FAULT_LIFE = 5 * SECOND  # after the last stamp that was replaced
_OFF_PACE = "; speeds follow the stamps, which is right for a replay or a simulator, and wrong for a camera"


class Intake:
    def __init__(self) -> None:
        compile_jpeg_check()
        self._clock, self._levels = TopicClock("the times of arrival"), Levels()
        self._layout: tuple[str, int, int] | None = None
        self._why_replaced, self._replaced_at = "", 0
        self.fault = ""  # while stamps are being replaced
        # The latest frame, if its stamp was. Each node gives it another, so results cannot be joined to it by stamp.
        self.restamped: Frame | None = None

    def take(self, frame: Frame, now: int) -> tuple[Frame, list[str]]:
        """`now` is the node's time in nanoseconds. Also gives what the user should be told, each thing once."""
        if (layout := (frame.encoding, frame.width, frame.height)) != self._layout:  # perhaps another camera
            self._layout, self._levels = layout, Levels()
        frame, remark = self._levels.adjust(frame)
        stamp, _, warning = self._clock.judge(frame.exact_stamp, now)
        self.restamped = None
        if stamp != frame.exact_stamp:
            self._why_replaced, self._replaced_at = warning or self._why_replaced, now
            frame = self.restamped = frame.stamped(stamp)
        self.fault = self._why_replaced if 0 <= now - self._replaced_at < _FAULT_LIFE else ""
        advice = _OFF_PACE if warning and self._clock.is_off_pace else ""
        return frame, [text for text in (remark, warning + advice) if text]
