"""The one place that decides which clock a source's frames are on. Times are whole nanoseconds."""

import itertools
import statistics
from collections import deque
from enum import Enum
from typing import NamedTuple

SECOND = 10**9
AUTO, HEADER, RECEIVED = CLOCKS = ("auto", "header", "received")
WINDOW = 30  # messages that are weighed on each side of the one in hand
_REVIEW = 10  # messages from one verdict to the next, while nothing is odd
_USUAL_PERIOD = SECOND // 30
_SHORTEST_PERIOD = SECOND // 1000  # no camera of ours is faster
_BURST = SECOND // 250  # a recorder that writes messages closer together is not waiting for them
_LONGEST_PERIOD = 5 * SECOND
_LEAP = SECOND // 2  # the delay in delivery changes by less than this from one message to the next
# A clock that stays away for longer than this, and for more messages, was set twice: it is not two clocks mixed.
_LONGEST_STRAY_TIME = 2 * SECOND
_MOST_STRAY_MESSAGES = 3
_WRONG_UNIT = 500  # a factor between two clocks' paces that no simulator or replay explains
_PACE_TOLERANCE = 1.1  # a factor; jitter in delivery stays within it, and 25 against 30 fps does not
_LEAST_DRIFT = SECOND // 20  # below which a difference in pace cannot be told from jitter
_OTHER_CLOCK = 5 * SECOND  # one computer's topics are not delayed so differently


class Timing(NamedTuple):
    stamp: int
    is_trusted: bool = True  # whether a velocity may be taken from it
    warning: str = ""  # each kind is given once


class _Pair(NamedTuple):
    stamp: int
    received: int

    @property
    def lead(self) -> int:
        return self.stamp - self.received


class _Fault(Enum):
    NONE = ""
    MISSING = "are zero"
    FROZEN = "stand still"
    WRONG_UNIT = "are in the wrong unit"
    UNORDERED = "run backwards"
    MIXED = "come from two clocks"
    OFF_PACE = "run at another pace"


_USELESS = (_Fault.MISSING, _Fault.FROZEN, _Fault.WRONG_UNIT, _Fault.UNORDERED)


def _leaps(before: _Pair, after: _Pair) -> bool:
    return abs(after.lead - before.lead) > _LEAP and not 0 <= after.stamp - before.stamp <= _LEAP


def _period(pairs: list[_Pair]) -> float:
    """By the receiver's clock."""
    return (pairs[-1].received - pairs[0].received) / max(len(pairs) - 1, 1)


def _steady_pace(pairs: list[_Pair]) -> float:
    """Seconds of the stamps to one of the receiver's. 1 unless all thirds agree on another, as no hiccup makes them."""
    marks = [pairs[(len(pairs) - 1) * third // 3] for third in range(4)]
    if len(pairs) < 7 or _period(pairs) < _BURST or abs(marks[-1].lead - marks[0].lead) < _LEAST_DRIFT:
        return 1.0
    paces = sorted((b.stamp - a.stamp) / max(b.received - a.received, 1) for a, b in itertools.pairwise(marks))
    is_off = paces[0] > _PACE_TOLERANCE or paces[-1] < 1 / _PACE_TOLERANCE
    return paces[1] if is_off and paces[-1] < 2 * paces[0] else 1.0


def _mixes_clocks(pairs: list[_Pair]) -> bool:
    """Whether the stamps jump to another clock and soon jump back."""
    jumps = [index for index in range(1, len(pairs)) if _leaps(pairs[index - 1], pairs[index])]
    for away, back in itertools.pairwise(jumps):
        returns = abs(pairs[away].lead - pairs[away - 1].lead + pairs[back].lead - pairs[back - 1].lead) < _LEAP
        time_away = pairs[back].received - pairs[away].received
        if returns and (time_away <= _LONGEST_STRAY_TIME or back - away <= _MOST_STRAY_MESSAGES):
            return True
    return False


def _fault_of(pairs: list[_Pair]) -> _Fault:
    """Of messages that have a stamp."""
    if len(pairs) < 2:
        return _Fault.NONE if pairs else _Fault.MISSING
    steps = [after.stamp - before.stamp for before, after in itertools.pairwise(pairs)]
    step, period = statistics.median_low(map(abs, steps)), _period(pairs)
    if step == 0:
        return _Fault.FROZEN
    if step < _SHORTEST_PERIOD and not period / 2 < step < 2 * period:  # an IMU may truly be so fast
        return _Fault.WRONG_UNIT
    if _mixes_clocks(pairs):
        return _Fault.MIXED
    if len(steps) > 2 and period >= _BURST and step > max(_LONGEST_PERIOD, _WRONG_UNIT * period):
        return _Fault.WRONG_UNIT
    if len(steps) > 4 and sum(step < 0 for step in steps) > 0.4 * len(steps):
        return _Fault.UNORDERED
    return _Fault.NONE if _steady_pace(pairs) == 1 else _Fault.OFF_PACE


class TopicClock:
    """Judges one topic's header stamps against the times at which a recorder or a node received the messages.

    Stamps are capture times, so they are kept wherever they can be right. One that cannot be is replaced by the time
    of receipt, moved onto the clock of the good ones. `receiver` names that time in warnings. A recording can
    `preview` up to `WINDOW` messages, in the order in which it will `judge` them.
    """

    def __init__(self, receiver: str, choice: str = AUTO) -> None:
        self._receiver, self._choice = receiver, choice
        self._past: deque[_Pair] = deque(maxlen=WINDOW)
        self._ahead: deque[_Pair] = deque()
        self._fault, self._pace, self._is_paced = _Fault.NONE, 1.0, True
        self._lead: int | None = None  # of the good stamps over the receiver's clock
        self._leads = 0, 0  # the least and the greatest among the stamps that are being given out
        self._is_recording = False
        self._until_review = 0
        self._latest = -1
        self._told: set[object] = set()

    @property
    def is_off_pace(self) -> bool:
        """Whether both clocks run evenly, but not alike, so that nothing shows which is right."""
        return self._fault == _Fault.OFF_PACE

    def preview(self, stamp: int, received: int) -> None:
        self._ahead.append(_Pair(stamp, received))
        self._is_recording = True

    def judge(self, stamp: int, received: int) -> Timing:
        pair, before = _Pair(stamp, received), self._past[-1] if self._past else None
        if self._ahead:
            self._ahead.popleft()
        self._past.append(pair)
        if self._choice != AUTO:
            return Timing(received if self._choice == RECEIVED else max(stamp, 0))
        leaps = before is not None and min(before.stamp, stamp) > 0 and _leaps(before, pair)
        is_odd = stamp <= 0 or leaps or (before is not None and stamp - before.stamp < _SHORTEST_PERIOD)
        self._until_review -= 1
        if self._until_review <= 0 or (is_odd and self._fault not in _USELESS):
            self._review()
        timing = self._timing(pair, before, leaps)
        self._latest = timing.stamp
        return timing

    def _review(self) -> None:
        window = [*self._past, *itertools.islice(self._ahead, WINDOW)]
        stamped = [pair for pair in window if pair.stamp > 0]
        self._until_review = _REVIEW
        # A recording that has begun on the receiver's clock stays on it: a change would start all tracks afresh.
        if not (self._is_recording and self._fault in _USELESS and self._lead is None):
            self._fault = _fault_of(stamped)
        self._is_paced = len(window) < 2 or _period(window) >= _SHORTEST_PERIOD
        self._pace = _steady_pace(stamped) if self.is_off_pace else 1.0
        if self._fault in _USELESS:
            self._leads = self._lead or 0, self._lead or 0
            return
        leads = [pair.lead for pair in stamped]
        if self._fault == _Fault.MIXED:  # stay with the clock in use, or else take the commoner one
            usual = statistics.median_low(leads) if self._lead is None else self._lead
            leads = [lead for lead in leads if abs(lead - usual) < _LEAP] or leads
        self._leads = min(leads), max(leads)
        if len({pair.stamp for pair in stamped}) > 1:  # one stamp alone shows no running clock
            self._lead = statistics.median_low(leads)

    def _timing(self, pair: _Pair, before: _Pair | None, leaps: bool) -> Timing:
        fault, by_receiver = self._fault, pair.received + (self._lead or 0)
        if fault == _Fault.MIXED and abs(pair.stamp - by_receiver) < _LEAP:
            fault = _Fault.NONE
        if fault in (_Fault.NONE, _Fault.OFF_PACE):
            if pair.stamp == 0 and before is None and self._lead is not None and abs(by_receiver) < _LEAP:
                return Timing(0, fault == _Fault.NONE)  # simulated time does start at zero
            if pair.stamp <= 0:
                fault = _Fault.MISSING
            elif before is not None and pair.stamp == before.stamp:
                fault = _Fault.FROZEN
        if fault == _Fault.OFF_PACE:
            remark = f"header stamps run at {self._pace:.2g} times the pace of {self._receiver}"
            return Timing(pair.stamp, False, self._once(fault, remark))
        if fault == _Fault.NONE:
            if before is None or not leaps or self._fault == _Fault.MIXED:
                return Timing(pair.stamp)
            remark = f"header stamps jump by {(pair.lead - before.lead) / SECOND:+.3g} s against {self._receiver}"
            return Timing(pair.stamp, True, self._once("jump", remark))
        problem = f"{'' if self._fault in _USELESS else 'some '}header stamps {fault.value}"
        if self._fault in _USELESS and not self._is_paced and before is not None:
            remark = f"{problem}, and {self._receiver} are of no use either, so no velocity is given"
            return Timing(max(self._latest + _USUAL_PERIOD, by_receiver), False, self._once("both", remark))
        if -_LEAP < by_receiver - self._latest <= 0:  # jitter must not turn time back
            by_receiver = self._latest + _SHORTEST_PERIOD
        remark = f"{problem}, so {self._receiver} are used in their place" if self._is_paced else ""
        return Timing(max(by_receiver, 0), self._is_paced and not self.is_off_pace, self._once("replaced", remark))

    def _once(self, kind: object, remark: str) -> str:
        if not remark or kind in self._told:
            return ""
        self._told.add(kind)
        return remark

    def align(self, timing: Timing, received: int, images: "TopicClock") -> Timing:
        """Put a message of this topic on the images' clock, if it is on another: else the two would never meet."""
        if self._choice != AUTO or not (images._past or images._ahead):
            return timing
        if not images._past:
            images._review()
            images._until_review = 0
        least, greatest = images._leads
        if least - _OTHER_CLOCK < timing.stamp - received < greatest + _OTHER_CLOCK or images.is_off_pace:
            return timing
        remark = f"header stamps are on another clock than the images', so {self._receiver} bring the two together"
        return Timing(received + (images._lead or least), timing.is_trusted, self._once("foreign", remark))


class VideoClock:
    """A video has one time a frame, or none. `fps` is the user's word, and overrides them; `own_fps` is the file's."""

    def __init__(self, fps: float, own_fps: float) -> None:
        self._fps, self._period = fps, SECOND / (fps or own_fps)
        self._latest: float | None = None
        self._shift: float | None = None  # from the file's times to ours, which start at 0
        self._own: int | None = None
        self._has_warned = False

    def judge(self, time: int | None) -> Timing:
        """For every frame, broken ones too."""
        counted = 0.0 if self._latest is None else self._latest + self._period
        if time is None or self._fps:
            self._latest = counted
            return Timing(round(counted))
        is_odd = self._own is not None and time - self._own < _SHORTEST_PERIOD / 2
        if self._shift is None or is_odd:
            self._shift = counted - time
        self._own, self._latest = time, time + self._shift
        tell, self._has_warned = is_odd and not self._has_warned, self._has_warned or is_odd
        remark = "its times stand still or go back; such frames give no velocity, unless fps is set"
        return Timing(round(self._latest), not is_odd, remark if tell else "")
