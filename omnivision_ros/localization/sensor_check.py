"""The camera judges the other sensors: twice a second, what one says the robot did is held against what the lines say.

A sensor that disagrees is set aside, and taken back when it agrees again. It is trusted once it has agreed through
some motion, since a dead or mirrored sensor agrees with a robot that stands.
"""

import math
from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.motion import MotionLog, Reading
from omnivision_ros.localization.records import PoseEstimate

_WINDOW = 0.5  # s
_LONGEST_WINDOW = 1.5  # s; over a longer one, a sound sensor drifts too
_FLOOR = 0.08, math.radians(3)  # m and rad by which the camera on a real robot may err over a window
_SIGMAS = 3.0  # of the camera's stated error, on top of that
_STAMP_ERROR = 0.03  # s by which a sound sensor's stamps may be off the camera's
_PROOF = 0.5  # m plus rad of motion that earn trust
_PROBATION, _LONGEST_PROBATION = 1.0, 5.0  # s of agreement that take a sensor back: with such motion, and without
_DRIFT_MEMORY = 10.0  # s
_MOST_DRIFT = math.radians(2)  # a second; a gyro whose bias was measured at rest does ten times better
_GAIN_ERROR = 0.05  # share of a turn that a sound gyro may get wrong


class Kind(NamedTuple):
    name: str
    slip: float  # share of its motion that a sound sensor may get wrong
    has_position: bool


WHEELS, IMU = Kind("odometry", 0.2, True), Kind("the IMU", 0.1, False)


class _Mark(NamedTuple):
    """The camera's word and the sensor's, at one frame."""

    estimate: PoseEstimate
    reading: Reading


class SensorCheck:
    """`log` is in true metres. All else is in the localizer's, which are `scale` times as long."""

    def __init__(self, kind: Kind, scale: float) -> None:
        self.log, self._kind, self._scale = MotionLog(scale), kind, scale
        self.reset()

    def reset(self) -> None:
        self.fault: str | None = None  # why it is set aside
        self._agreed_seconds = self._agreed_motion = 0.0
        self._drifted = self._drift_seconds = self._drift_turn = 0.0  # sums that slowly forget
        self._jumps = self.log.jumps
        self.lose_sight()

    def lose_sight(self) -> None:
        """The camera's next pose cannot be compared with its last."""
        self._window: _Mark | None = None
        self._last: _Mark | None = None

    @property
    def is_trusted(self) -> bool:
        return self.fault is None and self._agreed_motion >= _PROOF

    @property
    def drift(self) -> float:
        """In rad/s."""
        return abs(self._drifted) / max(self._drift_seconds, _PROBATION)

    def _scaled(self, step: Pose | None) -> Pose | None:
        return step and Pose(step.x / self._scale, step.y / self._scale, step.yaw)

    def step(self, start: float, end: float) -> Pose | None:
        """None while it is set aside."""
        return None if self.fault else self._scaled(self.log.step(start, end))

    def step_since_sight(self, stamp: float) -> Pose | None:
        """From the camera's last pose. None while it is set aside."""
        if self.fault or self._last is None:
            return None
        return self._scaled(self._last.reading.step_to(self.log.reading_at(stamp)))

    def note_jumps(self) -> bool:
        """Whether it has jumped since the last call."""
        has_jumped, self._jumps = self.log.jumps != self._jumps, self.log.jumps
        if has_jumped:
            self._set_aside("it jumped by more than a robot can move, as after a restart or in the wrong units")
        return has_jumped

    def compare(self, estimate: PoseEstimate) -> None:
        """Take in the camera's next pose, which follows on from its last."""
        reading = self.log.reading_at(estimate.stamp)
        self._last = reading and _Mark(estimate, reading)
        if self._window is None or estimate.stamp - self._window.estimate.stamp >= _WINDOW:
            self.close_window()

    def close_window(self) -> None:
        first, last = self._window, self._last
        self._window = last
        if first is None or last is None or not 0 < last.estimate.stamp - first.estimate.stamp < _LONGEST_WINDOW:
            return
        if said := self._scaled(first.reading.step_to(last.reading)):
            self._judge(first.estimate, last.estimate, said)

    def _judge(self, first: PoseEstimate, last: PoseEstimate, said: Pose) -> None:
        seen, seconds = first.pose.inverse().compose(last.pose), last.stamp - first.stamp
        x, y, yaw = (first.covariance.diagonal() + last.covariance.diagonal()).tolist()
        dvx, dvy, turn_change = (b - a for a, b in zip(first.velocity, last.velocity, strict=True))
        metres = math.hypot(seen.x, seen.y) * self._kind.has_position
        turn_error = wrap(said.yaw - seen.yaw)
        turn = said.yaw - turn_error
        most_turn = _FLOOR[1] + _SIGMAS * math.sqrt(abs(yaw)) + _STAMP_ERROR * abs(turn_change)
        most_way = _FLOOR[0] + _SIGMAS * math.sqrt(abs(x + y)) + _STAMP_ERROR * math.hypot(dvx, dvy)
        slip = self._kind.slip
        if self._kind.has_position and said.gap(seen)[0] > most_way + slip * metres * (1 + abs(turn) / 2):
            self._set_aside("it gives another way than the camera sees: is a wheel stuck, or slipping?")
        elif abs(turn_error) > most_turn + slip * (abs(turn) + metres / 2):
            is_mirrored = abs(wrap(said.yaw + seen.yaw)) < abs(turn_error) / 4
            self._set_aside(
                "it turns the other way than the camera sees: is it upside down, or the image mirrored?"
                if is_mirrored
                else "it gives another turn than the camera sees: are its stamps late, or is a magnet near?"
            )
        elif not self._kind.has_position and self._drifts(turn_error, turn, seconds):
            self._set_aside("its yaw drifts by over 2 degrees a second")
        else:  # only motion that stands clear of the tolerance proves anything
            self._agree(seconds, metres * (metres > 1.5 * most_way) + abs(turn) * (abs(turn) > 1.5 * most_turn))

    def _drifts(self, error: float, turn: float, seconds: float) -> bool:
        kept = 1 - seconds / _DRIFT_MEMORY
        self._drifted = kept * self._drifted + error
        self._drift_turn = kept * self._drift_turn + turn
        self._drift_seconds = kept * self._drift_seconds + seconds
        allowed = _MOST_DRIFT * self._drift_seconds + _GAIN_ERROR * abs(self._drift_turn)
        return abs(self._drifted) > allowed + 2 * _FLOOR[1]

    def _set_aside(self, reason: str) -> None:
        self.fault = self.fault or f"{self._kind.name} is set aside until it agrees with the camera: {reason}"
        self._agreed_seconds = self._agreed_motion = 0.0

    def _agree(self, seconds: float, motion: float) -> None:
        self._agreed_seconds += seconds
        self._agreed_motion += motion
        if self._agreed_seconds >= (_PROBATION if self._agreed_motion >= _PROOF else _LONGEST_PROBATION):
            self.fault = None
