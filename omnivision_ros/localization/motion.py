"""Buffers of odometry and IMU readings, which are interpolated at an image's stamp."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from omnivision_ros.geometry.pose import Pose, wrap

Value = TypeVar("Value")

_MAX_READINGS = 2000  # two seconds of a sensor at 1 kHz
_MAX_AGE = 0.15  # s by which a stamp may lie outside the readings
_MAX_SILENCE = 0.6  # s; a sensor may restart unnoticed in a longer one
_MAX_PERIODS = 2  # of its own, that a slower sensor may be silent for
_MAX_EXTRAPOLATION = 5.0  # periods; two readings that are close in time give a noisy rate

# A step between two readings is a jump if it exceeds the noise plus what the top rate allows. The top rates are twice
# those of a Middle Size robot, since stamps are uneven.
_POSITION_NOISE, _MAX_SPEED = 0.1, 12.0  # m and m/s
_YAW_NOISE, _MAX_TURN_RATE = 0.2, 20.0  # rad and rad/s
_LEAN_NOISE, _MAX_LEAN_RATE = 0.1, 12.0  # rad and rad/s
_MAX_TURN = 2.0  # rad between two readings, however far apart; near half a turn, its direction is unknown


@dataclass(slots=True)
class Reading(Generic[Value]):
    stamp: float
    value: Value
    segment: int  # only readings of one segment can be compared; a new one begins after a jump or a silence


class _SensorLog(ABC, Generic[Value]):
    def __init__(self) -> None:
        self.readings: deque[Reading[Value]] = deque(maxlen=_MAX_READINGS)
        self.jumps = 0  # the steps so far that no robot can make

    @abstractmethod
    def _is_jump(self, before: Value, after: Value, seconds: float) -> bool: ...

    @abstractmethod
    def _interpolate(self, before: Value, after: Value, share: float) -> Value: ...

    def _append(self, stamp: float, value: Value) -> None:
        if not self.readings:
            self.readings.append(Reading(stamp, value, 0))
            return
        last = self.readings[-1]
        seconds = stamp - last.stamp
        if -_MAX_AGE < seconds <= 0:
            return  # it arrived out of order
        period = last.stamp - self.readings[-2].stamp if len(self.readings) > 1 else seconds
        is_break = not 0 < seconds < max(_MAX_SILENCE, _MAX_PERIODS * period)
        if seconds < 0:
            self.readings.clear()  # the clock was set back
        elif not is_break and self._is_jump(last.value, value, seconds):
            is_break = True
            self.jumps += 1
        self.readings.append(Reading(stamp, value, last.segment + is_break))

    def reading_at(self, stamp: float) -> Reading[Value] | None:
        """Linearly interpolated, or extrapolated a little past the newest reading. None if no reading is near."""
        later = None
        for reading in reversed(self.readings):
            if later is None and stamp > reading.stamp + _MAX_AGE:
                return None
            if later is not None and reading.stamp <= stamp:
                if later.segment == reading.segment and later.stamp - reading.stamp < _MAX_SILENCE:
                    share = min((stamp - reading.stamp) / (later.stamp - reading.stamp), _MAX_EXTRAPOLATION)
                    return Reading(stamp, self._interpolate(reading.value, later.value, share), later.segment)
                later = min(reading, later, key=lambda either: abs(either.stamp - stamp))
                break
            later = reading
        return later if later and abs(later.stamp - stamp) <= _MAX_AGE else None


class LeanLog(_SensorLog[complex]):
    """An IMU's roll + j pitch, in radians."""

    def add(self, stamp: float, roll: float, pitch: float) -> None:
        if math.isfinite(stamp + roll + pitch):
            self._append(stamp, complex(roll, pitch))

    def _is_jump(self, before: complex, after: complex, seconds: float) -> bool:
        return abs(after - before) > _LEAN_NOISE + _MAX_LEAN_RATE * seconds

    def _interpolate(self, before: complex, after: complex, share: float) -> complex:
        return before + share * (after - before)


class MotionLog(_SensorLog[Pose]):
    """Poses in a frame that drifts slowly, kept with their yaw unwrapped. An IMU's have only a yaw."""

    def __init__(self, scale: float = 1.0) -> None:
        """`scale` is the robot's size."""
        super().__init__()
        self._scale = max(scale, 1.0)  # small robots are no slower

    def add(self, stamp: float, pose: Pose) -> None:
        if not math.isfinite(stamp + sum(pose)):
            return
        if self.readings:
            last_yaw = self.readings[-1].value.yaw
            pose = Pose(pose.x, pose.y, last_yaw + wrap(pose.yaw - last_yaw))
        self._append(stamp, pose)

    def _is_jump(self, before: Pose, after: Pose, seconds: float) -> bool:
        distance, turn = after.gap(before)
        max_distance = self._scale * (_POSITION_NOISE + _MAX_SPEED * seconds)
        return distance > max_distance or turn > min(_YAW_NOISE + _MAX_TURN_RATE * seconds, _MAX_TURN)

    def _interpolate(self, before: Pose, after: Pose, share: float) -> Pose:
        x, y, yaw = before
        return Pose(x + share * (after.x - x), y + share * (after.y - y), yaw + share * (after.yaw - yaw))

    def at(self, stamp: float) -> Pose | None:
        reading = self.reading_at(stamp)
        return Pose(reading.value.x, reading.value.y, wrap(reading.value.yaw)) if reading else None

    def step(self, start: float, end: float) -> Pose | None:
        """As `step_between`, for two stamps."""
        first = self.reading_at(start)
        return step_between(first, self.reading_at(end)) if first else None


def step_between(first: Reading[Pose], last: Reading[Pose] | None) -> Pose | None:
    """The motion in the robot frame of `first`, with all its full turns. None unless both are of one segment."""
    if last is None or last.segment != first.segment:
        return None
    start, end = first.value, last.value
    x, y = Pose(0.0, 0.0, -start.yaw).transform_point(end.x - start.x, end.y - start.y)
    return Pose(x, y, end.yaw - start.yaw)
