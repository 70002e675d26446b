"""Deciding which clock a source's frames are stamped by. All times are whole nanoseconds.

A message has two times: the stamp in its header, and the time at which a recorder or a node received it. Their
difference is called the offset. It stays nearly constant while both clocks are sound.
"""

import itertools
from collections import deque
from statistics import median_low
from typing import NamedTuple

from omnivision_ros.sources.stamp_faults import (
    JUMP,
    SECOND,
    SHORTEST_PERIOD,
    UNUSABLE,
    Fault,
    MessageTimes,
    classify,
    is_jump,
    mean_period,
    rate_ratio,
)

AUTO, HEADER, RECEIVED = CLOCKS = ("auto", "header", "received")
WINDOW = 30  # messages on each side of the current one, by which its stamp is judged
_REVIEW_INTERVAL = 10  # messages between two classifications of the window, while every stamp looks normal
_FALLBACK_PERIOD = SECOND // 30  # assumed when neither clock is usable
_FOREIGN_OFFSET = 5 * SECOND  # topics whose offsets differ by more cannot be on one clock


class Timing(NamedTuple):
    """The time that a message is given."""

    stamp: int
    is_trusted: bool = True  # whether a velocity may be computed from it
    warning: str = ""  # each kind of warning is given only once


class TopicClock:
    """Checks one topic's header stamps against the times of receipt, over a sliding window.

    Stamps are capture times, so they are kept wherever they can be right. One that cannot be right is replaced by the
    time of receipt plus the offset of the good stamps. `receiver` is what warnings call the times of receipt. A
    recording can `preview` up to `WINDOW` messages, in the order in which it will later `judge` them.
    """

    def __init__(self, receiver: str, choice: str = AUTO) -> None:
        self._receiver = receiver
        self._choice = choice
        self._past: deque[MessageTimes] = deque(maxlen=WINDOW)
        self._ahead: deque[MessageTimes] = deque()
        self._fault = Fault.NONE
        self._rate_ratio = 1.0
        self._is_receiver_usable = True  # it is not if a bag was converted at full speed
        self._offset: int | None = None  # the median offset of the good stamps
        self._offset_range = 0, 0  # the least and the greatest offset of the stamps that are given out
        self._is_recording = False
        self._until_review = 0
        self._latest_stamp = -1
        self._warned: set[object] = set()

    @property
    def has_rate_mismatch(self) -> bool:
        """Whether both clocks run evenly but at different rates, so that nothing shows which one is right."""
        return self._fault == Fault.RATE_MISMATCH

    def preview(self, stamp: int, received: int) -> None:
        self._ahead.append(MessageTimes(stamp, received))
        self._is_recording = True

    def judge(self, stamp: int, received: int) -> Timing:
        current = MessageTimes(stamp, received)
        previous = self._past[-1] if self._past else None
        if self._ahead:
            self._ahead.popleft()
        self._past.append(current)
        if self._choice != AUTO:
            return Timing(received if self._choice == RECEIVED else max(stamp, 0))
        has_jumped = previous is not None and min(previous.stamp, stamp) > 0 and is_jump(previous, current)
        has_stalled = previous is not None and stamp - previous.stamp < SHORTEST_PERIOD
        is_suspect = stamp <= 0 or has_jumped or has_stalled
        self._until_review -= 1
        if self._until_review <= 0 or (is_suspect and self._fault not in UNUSABLE):
            self._review()
        timing = self._timing(current, previous, has_jumped)
        self._latest_stamp = timing.stamp
        return timing

    def _review(self) -> None:
        """Classify the window again, and update the offset of its good stamps."""
        window = [*self._past, *itertools.islice(self._ahead, WINDOW)]
        stamped = [times for times in window if times.stamp > 0]
        self._until_review = _REVIEW_INTERVAL
        # A recording that began on the receiver's clock stays on it, because a change would restart all tracks.
        began_on_receiver = self._is_recording and self._fault in UNUSABLE and self._offset is None
        if not began_on_receiver:
            self._fault = classify(stamped)
        self._is_receiver_usable = len(window) < 2 or mean_period(window) >= SHORTEST_PERIOD
        self._rate_ratio = rate_ratio(stamped) if self.has_rate_mismatch else 1.0
        if self._fault in UNUSABLE:
            self._offset_range = self._offset or 0, self._offset or 0
            return
        offsets = [times.offset for times in stamped]
        if self._fault == Fault.MIXED:  # Stay with the clock that is in use, or else take the commoner one.
            usual = median_low(offsets) if self._offset is None else self._offset
            offsets = [offset for offset in offsets if abs(offset - usual) < JUMP] or offsets
        self._offset_range = min(offsets), max(offsets)
        if len({times.stamp for times in stamped}) > 1:  # One stamp alone does not show a running clock.
            self._offset = median_low(offsets)

    def _timing(self, current: MessageTimes, previous: MessageTimes | None, has_jumped: bool) -> Timing:
        replacement = current.received + (self._offset or 0)
        fault = self._fault  # the window's, which is narrowed down to this message below
        if fault == Fault.MIXED and abs(current.stamp - replacement) < JUMP:
            fault = Fault.NONE
        if fault in (Fault.NONE, Fault.RATE_MISMATCH):
            if current.stamp == 0 and previous is None and self._offset is not None and abs(replacement) < JUMP:
                return Timing(0, fault == Fault.NONE)  # Simulated time does start at zero.
            if current.stamp <= 0:
                fault = Fault.MISSING
            elif previous is not None and current.stamp == previous.stamp:
                fault = Fault.FROZEN
        if fault == Fault.RATE_MISMATCH:
            warning = f"header stamps run at {self._rate_ratio:.2g} times the pace of {self._receiver}"
            return Timing(current.stamp, False, self._warn_once(fault, warning))
        if fault != Fault.NONE:
            return self._replaced(fault, replacement, is_first=previous is None)
        if previous is None or not has_jumped or self._fault == Fault.MIXED:
            return Timing(current.stamp)
        seconds = (current.offset - previous.offset) / SECOND
        warning = f"header stamps jump by {seconds:+.3g} s against {self._receiver}"
        return Timing(current.stamp, True, self._warn_once("jump", warning))

    def _replaced(self, fault: Fault, replacement: int, is_first: bool) -> Timing:
        """The time of a message whose own stamp cannot be used."""
        are_all_unusable = self._fault in UNUSABLE
        problem = f"{'' if are_all_unusable else 'some '}header stamps {fault.value}"
        if are_all_unusable and not self._is_receiver_usable and not is_first:
            warning = f"{problem}, and {self._receiver} are of no use either, so no velocity is given"
            stamp = max(self._latest_stamp + _FALLBACK_PERIOD, replacement)
            return Timing(stamp, False, self._warn_once("both", warning))
        if -JUMP < replacement - self._latest_stamp <= 0:  # Jitter in delivery must not turn time back.
            replacement = self._latest_stamp + SHORTEST_PERIOD
        warning = f"{problem}, so {self._receiver} are used in their place" if self._is_receiver_usable else ""
        is_trusted = self._is_receiver_usable and not self.has_rate_mismatch
        return Timing(max(replacement, 0), is_trusted, self._warn_once("replaced", warning))

    def _warn_once(self, kind: object, warning: str) -> str:
        if not warning or kind in self._warned:
            return ""
        self._warned.add(kind)
        return warning

    def align(self, timing: Timing, received: int, images: "TopicClock") -> Timing:
        """Move a message of this topic onto the images' clock if it is on another, so that the two can be joined."""
        if self._choice != AUTO or not (images._past or images._ahead):
            return timing
        if not images._past:  # No image has been judged yet, so their offset comes from the preview alone.
            images._review()
            images._until_review = 0
        least, greatest = images._offset_range
        if least - _FOREIGN_OFFSET < timing.stamp - received < greatest + _FOREIGN_OFFSET or images.has_rate_mismatch:
            return timing
        warning = f"header stamps are on another clock than the images', so {self._receiver} bring the two together"
        return Timing(received + (images._offset or least), timing.is_trusted, self._warn_once("foreign", warning))


class VideoClock:
    """Stamps a video's frames from 0, by the file's presentation times or else by counting frames.

    `user_fps` overrides the file's times unless it is 0. `file_fps` is the rate that the file states.
    """

    def __init__(self, user_fps: float, file_fps: float) -> None:
        self._user_fps = user_fps
        self._period = SECOND / (user_fps or file_fps)
        self._latest_stamp: float | None = None
        self._latest_file_time: int | None = None
        self._offset: float | None = None  # added to the file's times
        self._has_warned = False

    def judge(self, file_time: int | None) -> Timing:
        """Call it for every frame, damaged ones too, so that the count stays right."""
        counted = 0.0 if self._latest_stamp is None else self._latest_stamp + self._period
        if file_time is None or self._user_fps:
            self._latest_stamp = counted
            return Timing(round(counted))
        has_stalled = self._latest_file_time is not None and file_time - self._latest_file_time < SHORTEST_PERIOD / 2
        if self._offset is None or has_stalled:
            self._offset = counted - file_time
        self._latest_file_time = file_time
        self._latest_stamp = file_time + self._offset
        warning = ""
        if has_stalled and not self._has_warned:
            self._has_warned = True
            warning = "its times stand still or go back; such frames give no velocity, unless fps is set"
        return Timing(round(self._latest_stamp), not has_stalled, warning)
