"""Carrying the side over a gap in the camera's poses.

The pose that is found afterwards has a twin. Each witness names one of the two, or abstains: the robot's inertia, its
wheels, its IMU, and its not having moved. The side holds only if one names a twin and none names the other.
"""

import math
from collections.abc import Callable

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.localization.sensor_check import SensorCheck
from omnivision_ros.localization.side import is_nudge, nearer_twin

_CLOSE = 0.3, math.radians(15)  # m and rad; another place is this close to a twin about once in 5,000 times
_ACCELERATION = 5.0, 15.0  # m/s^2 and rad/s^2, at most
_TOP_SPEED = 5.0  # m/s
_SLOW = 0.5  # m/s, from which a robot stops within `_CLOSE`
_COASTING = 0.5  # s for which a robot keeps its velocity
_WHEEL_ERROR = 0.15  # share of the way, and of the turn
_GYRO_TOLERANCE, _GYRO_GAIN_ERROR, _GYRO_DRIFT = math.radians(10), 0.05, math.radians(0.3)  # rad, a share, rad/s
_FASTEST_DRIFT = math.radians(30)  # a second; an IMU that turns faster shows that the robot did not stand
_WIDEST_TOLERANCE = math.radians(60)  # beyond it, a heading no longer tells the twins apart
_FROZEN, _FROZEN_TOLERANCE = 0.25, math.radians(3)  # s without any change, after which only so close a match counts


def _only(pose: Pose, fits: Callable[[Pose], bool]) -> Pose | None:
    """Whichever twin fits, if the other does not."""
    fitting = [twin for twin in (pose, pose.twin()) if fits(twin)]
    return fitting[0] if len(fitting) == 1 else None


def _by_place(pose: Pose, expected: Pose, metres: float, radians: float) -> Pose | None:
    """The position alone must tell the twins apart, since a robot can turn on the spot unnoticed."""
    twin = _only(pose, lambda twin: twin.gap(expected)[0] < metres)
    return twin if twin and twin.gap(expected)[1] < radians else None


def coasted(last: PoseEstimate, stamp: float) -> Pose:
    seconds = min(stamp - last.stamp, _COASTING)
    return Pose(*(value + seconds * rate for value, rate in zip(last.pose, last.velocity, strict=True)))


def _by_inertia(pose: Pose, last: PoseEstimate, stamp: float) -> Pose | None:
    """The twin that is near where the robot was going, if no robot could have reached the other."""
    seconds, expected = stamp - last.stamp, coasted(last, stamp)
    metres = _CLOSE[0] + min(_ACCELERATION[0] * seconds**2 / 2, _TOP_SPEED * seconds)
    metres += math.hypot(*last.velocity[:2]) * max(seconds - _COASTING, 0.0)
    radians = _CLOSE[1] + _ACCELERATION[1] * seconds**2 / 2

    def fits(twin: Pose) -> bool:
        way, turn = twin.twin().gap(expected)
        return (way > metres or turn > radians) and (is_nudge(twin, expected) or is_nudge(twin, last.pose))

    return _only(pose, fits)


def _by_wheels(pose: Pose, last: PoseEstimate, step: Pose | None) -> Pose | None:
    """A way that ends at one twin has proved itself, so wheels need no trust from before."""
    if step is None:
        return None
    way = math.hypot(step.x, step.y)
    metres = min(_CLOSE[0] + _WHEEL_ERROR * way * (1 + abs(step.yaw) / math.pi), 1.0)
    radians = min(_CLOSE[1] + _WHEEL_ERROR * (abs(step.yaw) + way / 4), _WIDEST_TOLERANCE)
    return _by_place(pose, last.pose.compose(step), metres, radians)


def _by_imu(pose: Pose, last: PoseEstimate, stamp: float, imu: SensorCheck) -> Pose | None:
    if (step := imu.step_since_sight(stamp)) is None:
        return None
    tolerance = _GYRO_TOLERANCE + _GYRO_GAIN_ERROR * abs(step.yaw) + (_GYRO_DRIFT + imu.drift) * (stamp - last.stamp)
    if tolerance > _WIDEST_TOLERANCE:
        return None
    lately = imu.log.step(stamp - _FROZEN, stamp)
    may_be_frozen = lately is not None and lately.yaw == 0
    if abs(step.yaw) < 2 * tolerance and (may_be_frozen or not imu.is_trusted):
        return None  # a dead IMU would say as much
    if not imu.is_trusted and abs(wrap(2 * step.yaw - math.pi)) < 4 * tolerance:
        return None  # after a quarter turn, one that is upside down would name the other twin
    tolerance = _FROZEN_TOLERANCE if may_be_frozen else tolerance
    return _only(pose, lambda twin: abs(wrap(twin.yaw - last.pose.yaw - step.yaw)) < tolerance)


def _may_have_stood(last: PoseEstimate, stamp: float, *sensors: SensorCheck) -> bool:
    """A robot that was slow when last seen, and whose sensors, if it has any, all say that it has stayed."""
    steps = [sensor.step_since_sight(stamp) for sensor in sensors if sensor.log.readings]
    have_stayed = all(step and math.hypot(step.x, step.y) < _CLOSE[0] and abs(step.yaw) < _CLOSE[1] for step in steps)
    return have_stayed and math.hypot(*last.velocity[:2]) < _SLOW


def carry_side(
    pose: Pose, last: PoseEstimate, stamp: float, wheels: SensorCheck, imu: SensorCheck
) -> tuple[Pose, bool]:
    """Whichever of a pose and its twin follows on from the last estimate, and whether that is certain."""
    by_inertia = _by_inertia(pose, last, stamp)
    if by_inertia and stamp - last.stamp < _COASTING:  # too short for a robot to be carried off
        return by_inertia, True
    step = wheels.step_since_sight(stamp)
    by_wheels = _by_wheels(pose, last, step)
    turn = imu.step_since_sight(stamp)
    has_moved = by_wheels or (turn and abs(turn.yaw) > _FASTEST_DRIFT * (stamp - last.stamp) + _CLOSE[1])
    unmoved = None if has_moved else _by_place(pose, last.pose, *_CLOSE)
    named = [twin for twin in (by_wheels, by_inertia, _by_imu(pose, last, stamp, imu)) if twin]
    if unmoved and _may_have_stood(last, stamp, wheels, imu):
        named.append(unmoved)
    if named:
        return named[0], all(twin in (None, named[0]) for twin in (*named, unmoved))
    return nearer_twin(pose, last.pose.compose(step) if step else coasted(last, stamp))[0], False
