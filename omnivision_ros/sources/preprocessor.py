"""Preparing another driver's frames as they arrive at a node: checking their stamps and scaling their pixel values."""

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.jpeg_check import compile_jpeg_check
from omnivision_ros.imaging.levels import Levels
from omnivision_ros.sources.clock import TopicClock
from omnivision_ros.sources.stamp_faults import SECOND

_FAULT_DURATION = 5 * SECOND  # after the last replaced stamp, so that diagnostics show an occasional one steadily
_RATE_ADVICE = "; speeds follow the stamps, which is right for a replay or a simulator, and wrong for a camera"


class ImagePreprocessor:
    def __init__(self) -> None:
        compile_jpeg_check()
        self._clock = TopicClock("the times of arrival")
        self._levels = Levels()
        self._format: tuple[str, int, int] | None = None
        self._replacement_reason = ""
        self._replaced_at = 0
        self.fault = ""  # why stamps are being replaced, for as long as they are
        # The latest frame, if its stamp was replaced. Each node gives such a frame a different stamp, so results
        # cannot be joined to it by stamp.
        self.restamped: Frame | None = None

    def take(self, frame: Frame, now: int) -> tuple[Frame, list[str]]:
        """Return the corrected frame, and any new warnings for the user. `now` is the node's time in nanoseconds."""
        image_format = frame.encoding, frame.width, frame.height
        if image_format != self._format:  # It may be another camera, with another bit depth or range.
            self._format = image_format
            self._levels = Levels()
        frame, levels_notice = self._levels.adjust(frame)
        timing = self._clock.judge(frame.exact_stamp, now)
        self.restamped = None
        if timing.stamp != frame.exact_stamp:
            self._replacement_reason = timing.warning or self._replacement_reason
            self._replaced_at = now
            frame = self.restamped = frame.stamped(timing.stamp)
        self.fault = self._replacement_reason if 0 <= now - self._replaced_at < _FAULT_DURATION else ""
        advice = _RATE_ADVICE if timing.warning and self._clock.has_rate_mismatch else ""
        return frame, [text for text in (levels_notice, timing.warning + advice) if text]
