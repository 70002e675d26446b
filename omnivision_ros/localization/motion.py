"""Odometry and IMU readings, kept so that they can be read at an image's stamp."""

import math
from collections import deque
from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose, wrap

_KEPT = 2000
_STALE = 0.15  # s by which a stamp may lie outside the readings
_LONGEST_SILENCE = 0.6  # s; a sensor may restart unnoticed in a longer one
_FASTEST = 12.0, 20.0  # m/s and rad/s: twice what a Middle Size robot does, for uneven stamps
_NOISE = 0.1, 0.2  # m and rad that a reading may jump in no time
_LARGEST_TURN = 2.0  # rad between two readings, however far apart


class Reading(NamedTuple):
    """Readings of one stretch can be compared. A new one begins where the sensor jumps or has been silent."""

    stamp: float
    pose: Pose  # its yaw is not wrapped
    stretch: int

    def step_to(self, later: "Reading | None") -> Pose | None:
        """The way to a later reading, seen from this one, with all its full turns."""
        if later is None or later.stretch != self.stretch:
            return None
        x, y = Pose(0.0, 0.0, -self.pose.yaw).transform_point(later.pose.x - self.pose.x, later.pose.y - self.pose.y)
        return Pose(x, y, later.pose.yaw - self.pose.yaw)


class MotionLog:
    """Poses in some frame that drifts slowly. An IMU's have only a yaw. `scale` is the robot's size."""

    def __init__(self, scale: float = 1.0) -> None:
        self.readings: deque[Reading] = deque(maxlen=_KEPT)
        self._scale = max(scale, 1.0)  # small robots are no slower
        self.jumps = 0  # that no robot can make

    def add(self, stamp: float, pose: Pose) -> None:
        if not math.isfinite(stamp + sum(pose)):
            return
        if not self.readings:
            self.readings.append(Reading(stamp, pose, 0))
            return
        last = self.readings[-1]
        seconds, (metres, radians) = stamp - last.stamp, pose.gap(last.pose)
        if -_STALE < seconds <= 0:
            return  # overtaken on the way
        usual = last.stamp - self.readings[-2].stamp if len(self.readings) > 1 else seconds
        is_break = not 0 < seconds < max(_LONGEST_SILENCE, 2 * usual)
        if seconds < 0:
            self.readings.clear()  # the clock was set back
        elif not is_break:
            is_break = metres > self._scale * (_NOISE[0] + _FASTEST[0] * seconds)
            is_break |= radians > min(_NOISE[1] + _FASTEST[1] * seconds, _LARGEST_TURN)
            self.jumps += is_break
        yaw = last.pose.yaw + wrap(pose.yaw - last.pose.yaw)
        self.readings.append(Reading(stamp, Pose(pose.x, pose.y, yaw), last.stretch + is_break))

    def reading_at(self, stamp: float) -> Reading | None:
        """Interpolated, or carried on a little past the newest reading. None if no reading is near."""
        later = None
        for reading in reversed(self.readings):
            if later is None and stamp > reading.stamp + _STALE:
                return None
            if later is not None and reading.stamp <= stamp:
                if later.stretch == reading.stretch and later.stamp - reading.stamp < _LONGEST_SILENCE:
                    return _between(reading, later, stamp)
                later = min(reading, later, key=lambda either: abs(either.stamp - stamp))
                break
            later = reading
        return later if later and abs(later.stamp - stamp) <= _STALE else None

    def at(self, stamp: float) -> Pose | None:
        reading = self.reading_at(stamp)
        return reading and Pose(reading.pose.x, reading.pose.y, wrap(reading.pose.yaw))

    def step(self, start: float, end: float) -> Pose | None:
        """The way between two stamps, seen from the first. None unless one stretch of readings covers both."""
        then = self.reading_at(start)
        return then and then.step_to(self.reading_at(end))


def _between(earlier: Reading, later: Reading, stamp: float) -> Reading:
    share, a, b = min((stamp - earlier.stamp) / (later.stamp - earlier.stamp), 5.0), earlier.pose, later.pose
    pose = Pose(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), a.yaw + share * (b.yaw - a.yaw))
    return Reading(stamp, pose, later.stretch)
