"""Fault detection for odometry and IMU: twice a second, a sensor's motion is compared with the camera's.

A sensor that disagrees is set aside, and taken back when it agrees again. It is trusted only once it has agreed
through some motion, since a dead or mirrored sensor agrees with a robot that stands still.
"""

import math
from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.motion import MotionLog, Reading, step_between
from omnivision_ros.localization.records import PoseEstimate

GYRO_GAIN_ERROR = 0.05  # share of a turn that a healthy gyro may get wrong

_WINDOW = 0.5  # s over which motions are compared
_MAX_WINDOW = 1.5  # s; over a longer one, a healthy sensor drifts too
# The terms of the tolerance over one window.
_CAMERA_POSITION_ERROR = 0.08  # m by which the camera on a real robot may err, whatever its covariance says
_CAMERA_YAW_ERROR = math.radians(3)
_GATE = 3.0  # sigmas of the camera's covariance
_STAMP_ERROR = 0.03  # s by which a healthy sensor's stamps may be off the camera's
_TURN_PER_DOUBLED_SLIP = 2  # rad; wheels slip more in a curve
_DISTANCE_PER_RADIAN = 2  # m of driving in which slipping wheels lose as much yaw as in a turn of 1 rad
_MIRRORED_RATIO = 4  # times better that the negated turn must fit, for the message to suggest a mirrored sensor

_SIGNIFICANT_MOTION = 1.5  # tolerances; agreeing on a smaller motion proves nothing
_MOTION_FOR_TRUST = 0.5  # m plus rad of such motion
_RECOVERY_TIME = 1.0  # s of agreement that take a sensor back, with that much motion
_RECOVERY_TIME_AT_REST = 5.0  # and without

_DRIFT_TIME_CONSTANT = 10.0  # s over which a gyro's errors are summed
_MIN_DRIFT_TIME = 1.0  # s; a drift rate from a shorter time would be mostly noise
_MAX_DRIFT = math.radians(2)  # a second; a gyro whose bias was measured at rest does ten times better


class SensorKind(NamedTuple):
    name: str
    slip: float  # share of its motion that a healthy sensor may get wrong
    has_position: bool


WHEELS = SensorKind("odometry", slip=0.2, has_position=True)
IMU = SensorKind("the IMU", slip=0.1, has_position=False)


class _Sample(NamedTuple):
    """The camera's pose and the sensor's reading at one frame."""

    estimate: PoseEstimate
    reading: Reading[Pose]


class SensorCheck:
    """One sensor's readings and health. `log` is in true metres, and all else is normalized by `scale`."""

    def __init__(self, kind: SensorKind, scale: float) -> None:
        self.log = MotionLog(scale)
        self._kind = kind
        self._scale = scale
        self.reset()

    def reset(self) -> None:
        self.fault: str | None = None  # why it is set aside
        self._agreed_seconds = self._agreed_motion = 0.0
        self._drift_error = self._drift_seconds = self._drift_turn = 0.0  # sums with exponential forgetting
        self._known_jumps = self.log.jumps
        self.forget_last_pose()

    def forget_last_pose(self) -> None:
        """Call this when the camera's next pose cannot be compared with its last."""
        self._window_start: _Sample | None = None
        self._last: _Sample | None = None

    @property
    def is_trusted(self) -> bool:
        return self.fault is None and self._agreed_motion >= _MOTION_FOR_TRUST

    @property
    def drift(self) -> float:
        """A gyro's measured drift, in rad/s."""
        return abs(self._drift_error) / max(self._drift_seconds, _MIN_DRIFT_TIME)

    def _normalized(self, step: Pose | None) -> Pose | None:
        return step and Pose(step.x / self._scale, step.y / self._scale, step.yaw)

    def step(self, start: float, end: float) -> Pose | None:
        """The motion between two stamps. None while the sensor is set aside."""
        return None if self.fault else self._normalized(self.log.step(start, end))

    def step_since_last_pose(self, stamp: float) -> Pose | None:
        """The motion since the camera's last pose. None while the sensor is set aside."""
        if self.fault or self._last is None:
            return None
        return self._normalized(step_between(self._last.reading, self.log.reading_at(stamp)))

    def check_jumps(self) -> bool:
        """Set the sensor aside if it has jumped since the last call, and say whether it has."""
        has_jumped = self.log.jumps != self._known_jumps
        self._known_jumps = self.log.jumps
        if has_jumped:
            self._set_aside("it jumped by more than a robot can move, as after a restart or in the wrong units")
        return has_jumped

    def compare(self, estimate: PoseEstimate) -> None:
        """Take in the camera's next pose, which is on the same track as its last."""
        reading = self.log.reading_at(estimate.stamp)
        self._last = _Sample(estimate, reading) if reading else None
        if self._window_start is None or estimate.stamp - self._window_start.estimate.stamp >= _WINDOW:
            self.close_window()

    def close_window(self) -> None:
        """Check the motion up to the camera's last pose, and begin the next window there."""
        first, last = self._window_start, self._last
        self._window_start = last
        if first is None or last is None or not 0 < last.estimate.stamp - first.estimate.stamp < _MAX_WINDOW:
            return
        if sensor_step := self._normalized(step_between(first.reading, last.reading)):
            self._check_step(first.estimate, last.estimate, sensor_step)

    def _check_step(self, first: PoseEstimate, last: PoseEstimate, sensor_step: Pose) -> None:
        camera_step = first.pose.inverse().compose(last.pose)
        seconds = last.stamp - first.stamp
        position_tolerance, yaw_tolerance = _camera_tolerances(first, last)
        position_error, _ = sensor_step.gap(camera_step)
        yaw_error = wrap(sensor_step.yaw - camera_step.yaw)
        turn = sensor_step.yaw - yaw_error  # the camera's, with the sensor's count of full turns
        distance = math.hypot(camera_step.x, camera_step.y) if self._kind.has_position else 0.0
        position_slip = self._kind.slip * distance * (1 + abs(turn) / _TURN_PER_DOUBLED_SLIP)
        yaw_slip = self._kind.slip * (abs(turn) + distance / _DISTANCE_PER_RADIAN)
        if self._kind.has_position and position_error > position_tolerance + position_slip:
            self._set_aside("it measures a different motion than the camera: is a wheel stuck, or slipping?")
        elif abs(yaw_error) > yaw_tolerance + yaw_slip:
            is_mirrored = abs(wrap(sensor_step.yaw + camera_step.yaw)) < abs(yaw_error) / _MIRRORED_RATIO
            self._set_aside(
                "it turns the other way than the camera sees: is it upside down, or the image mirrored?"
                if is_mirrored
                else "it measures a different turn than the camera: are its stamps late, or is a magnet near?"
            )
        elif not self._kind.has_position and self._accumulate_drift(yaw_error, turn, seconds):
            self._set_aside(f"its yaw drifts by over {math.degrees(_MAX_DRIFT):g} degrees a second")
        else:
            self._count_agreement(
                seconds, _significant(distance, position_tolerance) + _significant(abs(turn), yaw_tolerance)
            )

    def _accumulate_drift(self, yaw_error: float, turn: float, seconds: float) -> bool:
        """Add one window to the sums, and say whether they show too much drift."""
        decay = 1 - seconds / _DRIFT_TIME_CONSTANT
        self._drift_error = decay * self._drift_error + yaw_error
        self._drift_turn = decay * self._drift_turn + turn
        self._drift_seconds = decay * self._drift_seconds + seconds
        allowed = _MAX_DRIFT * self._drift_seconds + GYRO_GAIN_ERROR * abs(self._drift_turn)
        return abs(self._drift_error) > allowed + 2 * _CAMERA_YAW_ERROR  # the camera errs at both ends of the sum

    def _set_aside(self, reason: str) -> None:
        self.fault = self.fault or f"{self._kind.name} is set aside until it agrees with the camera: {reason}"
        self._agreed_seconds = self._agreed_motion = 0.0

    def _count_agreement(self, seconds: float, motion: float) -> None:
        self._agreed_seconds += seconds
        self._agreed_motion += motion
        has_moved = self._agreed_motion >= _MOTION_FOR_TRUST
        if self._agreed_seconds >= (_RECOVERY_TIME if has_moved else _RECOVERY_TIME_AT_REST):
            self.fault = None


def _camera_tolerances(first: PoseEstimate, last: PoseEstimate) -> tuple[float, float]:
    """The m and rad by which the camera's motion between two poses may differ from a perfect sensor's."""
    x_variance, y_variance, yaw_variance = (first.covariance.diagonal() + last.covariance.diagonal()).tolist()
    # An offset between the clocks cancels at constant velocity, so only the change of velocity counts.
    dvx, dvy, d_turn_rate = (after - before for before, after in zip(first.velocity, last.velocity, strict=True))
    position_sigma = math.sqrt(abs(x_variance + y_variance))
    return (
        _CAMERA_POSITION_ERROR + _GATE * position_sigma + _STAMP_ERROR * math.hypot(dvx, dvy),
        _CAMERA_YAW_ERROR + _GATE * math.sqrt(abs(yaw_variance)) + _STAMP_ERROR * abs(d_turn_rate),
    )


def _significant(motion: float, tolerance: float) -> float:
    return motion if motion > _SIGNIFICANT_MOTION * tolerance else 0.0
