"""Classifying what is wrong with the header stamps of a window of messages. All times are whole nanoseconds."""

import itertools
from enum import Enum
from statistics import median_low
from typing import NamedTuple

SECOND = 10**9
SHORTEST_PERIOD = SECOND // 1000  # no supported camera is faster
JUMP = SECOND // 2  # the delay in delivery changes by less than this from one message to the next
_MAX_PERIOD = 5 * SECOND  # no camera on a robot is slower
_BURST_PERIOD = SECOND // 250  # a recorder that writes messages closer together is not waiting for them
# A clock that stays away for longer than this, and for more messages, was set twice: it is not two clocks mixed.
_MAX_STRAY_TIME = 2 * SECOND
_MAX_STRAY_MESSAGES = 3
_WRONG_UNIT_RATIO = 500  # between the two clocks' rates; a wrong unit gives 1000, and no simulator comes near that
_RATE_TOLERANCE = 1.1  # a ratio; jitter in delivery stays within it, and 25 against 30 fps does not
_RATE_SPREAD = 2  # the largest ratio between the rates in different parts of a window, for a clock that runs evenly
_MIN_DRIFT = SECOND // 20  # across a window; a smaller drift cannot be told from jitter
_BACKWARD_SHARE = 0.4  # of the steps; shuffled stamps go back half of the time, and a looping bag seldom does
# The fewest steps from message to message that can show each fault.
_STEPS_FOR_UNIT = 3
_STEPS_FOR_ORDER = 5
_STEPS_FOR_RATE = 6  # two in each third of the window


class MessageTimes(NamedTuple):
    stamp: int  # from its header
    received: int  # by the clock of the recorder or the node

    @property
    def offset(self) -> int:
        return self.stamp - self.received


class Fault(Enum):
    """Each value completes a warning that starts with "header stamps"."""

    NONE = ""
    MISSING = "are zero"
    FROZEN = "stand still"
    WRONG_UNIT = "are in the wrong unit"
    UNORDERED = "run backwards"
    MIXED = "come from two clocks"
    RATE_MISMATCH = "run at another pace"


UNUSABLE = (Fault.MISSING, Fault.FROZEN, Fault.WRONG_UNIT, Fault.UNORDERED)  # no stamp of such a window is kept


def is_jump(before: MessageTimes, after: MessageTimes) -> bool:
    """Whether the stamps' clock has jumped. If the stamps move on as usual, it was the receiver that stalled."""
    return abs(after.offset - before.offset) > JUMP and not 0 <= after.stamp - before.stamp <= JUMP


def mean_period(window: list[MessageTimes]) -> float:
    """The mean time between messages, by the receiver's clock."""
    return (window[-1].received - window[0].received) / max(len(window) - 1, 1)


def rate_ratio(window: list[MessageTimes]) -> float:
    """Seconds of the stamps' clock in one second of the receiver's.

    It is exactly 1 unless all three thirds of the window agree on another ratio, which no single stall can cause.
    """
    steps = len(window) - 1
    drift = abs(window[-1].offset - window[0].offset)
    if steps < _STEPS_FOR_RATE or mean_period(window) < _BURST_PERIOD or drift < _MIN_DRIFT:
        return 1.0
    boundaries = [window[steps * third // 3] for third in range(4)]
    lowest, median, highest = sorted(
        (end.stamp - start.stamp) / max(end.received - start.received, 1)
        for start, end in itertools.pairwise(boundaries)
    )
    differs = lowest > _RATE_TOLERANCE or highest < 1 / _RATE_TOLERANCE
    return median if differs and highest < _RATE_SPREAD * lowest else 1.0


def _mixes_clocks(window: list[MessageTimes]) -> bool:
    """Whether the stamps jump to another clock and soon jump back."""
    jumps = [index for index in range(1, len(window)) if is_jump(window[index - 1], window[index])]
    for away, back in itertools.pairwise(jumps):
        jump_away = window[away].offset - window[away - 1].offset
        jump_back = window[back].offset - window[back - 1].offset
        time_away = window[back].received - window[away].received
        is_brief = time_away <= _MAX_STRAY_TIME or back - away <= _MAX_STRAY_MESSAGES
        if is_brief and abs(jump_away + jump_back) < JUMP:
            return True
    return False


def classify(window: list[MessageTimes]) -> Fault:
    """`window` holds only the messages whose stamp is not zero."""
    if len(window) < 2:
        return Fault.NONE if window else Fault.MISSING
    steps = [after.stamp - before.stamp for before, after in itertools.pairwise(window)]
    usual_step = median_low(map(abs, steps))
    period = mean_period(window)
    if usual_step == 0:
        return Fault.FROZEN
    if usual_step < SHORTEST_PERIOD and not period / 2 < usual_step < 2 * period:  # An IMU may really be so fast.
        return Fault.WRONG_UNIT
    if _mixes_clocks(window):
        return Fault.MIXED
    are_steps_huge = usual_step > max(_MAX_PERIOD, _WRONG_UNIT_RATIO * period)
    if len(steps) >= _STEPS_FOR_UNIT and period >= _BURST_PERIOD and are_steps_huge:
        return Fault.WRONG_UNIT
    if len(steps) >= _STEPS_FOR_ORDER and sum(step < 0 for step in steps) > _BACKWARD_SHARE * len(steps):
        return Fault.UNORDERED
    return Fault.NONE if rate_ratio(window) == 1 else Fault.RATE_MISMATCH
