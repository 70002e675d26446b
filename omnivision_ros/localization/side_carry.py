"""Carries the side over a gap in the camera's poses.

The pose that is found after the gap has a twin. Each of four cues votes for one of the two, or abstains: the robot's
inertia, its wheels, its IMU, and its having stood still. The side holds if one cue votes and none votes against it.
"""

import math
from collections.abc import Callable

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.localization.sensor_check import GYRO_GAIN_ERROR, SensorCheck
from omnivision_ros.localization.side import is_near, nearer_twin

# A random pose is this close to a given one about once in 5,000 times.
_POSITION_TOLERANCE = 0.3  # m
_YAW_TOLERANCE = math.radians(15)
# Tolerances grow with the gap. Beyond these, a match could be chance.
_MAX_POSITION_TOLERANCE = 1.0  # m
_MAX_YAW_TOLERANCE = math.radians(60)

# What a Middle Size robot can do.
_MAX_ACCELERATION = 5.0  # m/s^2
_MAX_ANGULAR_ACCELERATION = 15.0  # rad/s^2
_MAX_SPEED = 5.0  # m/s
_STOPPING_SPEED = 0.5  # m/s, from which it stops within the position tolerance
_COASTING_TIME = 0.5  # s for which it is taken to keep its velocity

_WHEEL_ERROR = 0.15  # share of the distance, and of the turn
_DISTANCE_PER_RADIAN = 4  # m of driving in which wheels lose as much yaw as in a turn of 1 rad
_GYRO_TOLERANCE = math.radians(10)  # before its gain error and its drift are added
_GYRO_DRIFT = math.radians(0.3)  # a second, beyond the drift that was measured
_MAX_FAULTY_DRIFT = math.radians(30)  # a second; an IMU that turns faster shows that the robot did not stand still
_FROZEN_TIME = 0.25  # s without any change, after which an IMU may have frozen
_FROZEN_TOLERANCE = math.radians(3)  # only so close a match counts then


def _only_twin(pose: Pose, fits: Callable[[Pose], bool]) -> Pose | None:
    """Whichever of a pose and its twin fits, if the other does not."""
    fitting = [twin for twin in (pose, pose.twin()) if fits(twin)]
    return fitting[0] if len(fitting) == 1 else None


def _twin_at(pose: Pose, expected: Pose, max_distance: float, max_turn: float) -> Pose | None:
    """The position alone must tell the twins apart, since a robot can turn on the spot unnoticed."""
    twin = _only_twin(pose, lambda twin: math.hypot(twin.x - expected.x, twin.y - expected.y) < max_distance)
    return twin if twin and abs(wrap(twin.yaw - expected.yaw)) < max_turn else None


def _speed(estimate: PoseEstimate) -> float:
    vx, vy, _ = estimate.velocity
    return math.hypot(vx, vy)


def _extrapolated(last: PoseEstimate, stamp: float) -> Pose:
    seconds = min(stamp - last.stamp, _COASTING_TIME)
    return Pose(*(value + seconds * rate for value, rate in zip(last.pose, last.velocity, strict=True)))


def _inertia_vote(pose: Pose, last: PoseEstimate, stamp: float) -> Pose | None:
    """The twin that is near where the robot was or was going, if no robot could have reached the other."""
    seconds = stamp - last.stamp
    expected = _extrapolated(last, stamp)
    max_distance = _POSITION_TOLERANCE + min(_MAX_ACCELERATION * seconds**2 / 2, _MAX_SPEED * seconds)
    max_distance += _speed(last) * max(seconds - _COASTING_TIME, 0.0)
    max_turn = _YAW_TOLERANCE + _MAX_ANGULAR_ACCELERATION * seconds**2 / 2

    def fits(candidate: Pose) -> bool:
        distance, turn = candidate.twin().gap(expected)
        is_other_unreachable = distance > max_distance or turn > max_turn
        return is_other_unreachable and (is_near(candidate, expected) or is_near(candidate, last.pose))

    return _only_twin(pose, fits)


def _wheel_vote(pose: Pose, last: PoseEstimate, step: Pose | None) -> Pose | None:
    """Dead reckoning that ends at one twin has proved itself, so the wheels need not be trusted beforehand."""
    if step is None:
        return None
    distance = math.hypot(step.x, step.y)
    position_error = _WHEEL_ERROR * distance * (1 + abs(step.yaw) / math.pi)
    yaw_error = _WHEEL_ERROR * (abs(step.yaw) + distance / _DISTANCE_PER_RADIAN)
    max_distance = min(_POSITION_TOLERANCE + position_error, _MAX_POSITION_TOLERANCE)
    max_turn = min(_YAW_TOLERANCE + yaw_error, _MAX_YAW_TOLERANCE)
    return _twin_at(pose, last.pose.compose(step), max_distance, max_turn)


def _imu_vote(pose: Pose, last: PoseEstimate, stamp: float, imu: SensorCheck) -> Pose | None:
    if (step := imu.step_since_last_pose(stamp)) is None:
        return None
    tolerance = _GYRO_TOLERANCE + GYRO_GAIN_ERROR * abs(step.yaw) + (_GYRO_DRIFT + imu.drift) * (stamp - last.stamp)
    if tolerance > _MAX_YAW_TOLERANCE:
        return None
    latest_step = imu.log.step(stamp - _FROZEN_TIME, stamp)
    may_be_frozen = latest_step is not None and latest_step.yaw == 0
    margin = 2 * tolerance  # two turns that differ by less could both match
    if abs(step.yaw) < margin and (may_be_frozen or not imu.is_trusted):
        return None  # a dead IMU would also report no turn
    from_quarter_turn = abs(wrap(2 * step.yaw - math.pi)) / 2
    if from_quarter_turn < margin and not imu.is_trusted:
        return None  # after a quarter turn, an IMU that is upside down would vote for the other twin
    tolerance = _FROZEN_TOLERANCE if may_be_frozen else tolerance
    return _only_twin(pose, lambda twin: abs(wrap(twin.yaw - last.pose.yaw - step.yaw)) < tolerance)


def _may_have_stood_still(last: PoseEstimate, stamp: float, *sensors: SensorCheck) -> bool:
    """Whether the robot was slow at its last pose, and all the sensors that it has say that it stayed there."""
    steps = [sensor.step_since_last_pose(stamp) for sensor in sensors if sensor.log.readings]
    return _speed(last) < _STOPPING_SPEED and all(
        step and math.hypot(step.x, step.y) < _POSITION_TOLERANCE and abs(step.yaw) < _YAW_TOLERANCE for step in steps
    )


def carry_side(
    pose: Pose, last: PoseEstimate, stamp: float, wheels: SensorCheck, imu: SensorCheck
) -> tuple[Pose, bool]:
    """Whichever of a pose and its twin follows on from the last estimate, and whether that is certain."""
    seconds = stamp - last.stamp
    by_inertia = _inertia_vote(pose, last, stamp)
    if by_inertia and seconds < _COASTING_TIME:  # the gap is too short for a robot to be carried off
        return by_inertia, True
    wheel_step = wheels.step_since_last_pose(stamp)
    by_wheels = _wheel_vote(pose, last, wheel_step)
    votes = [vote for vote in (by_wheels, by_inertia, _imu_vote(pose, last, stamp, imu)) if vote]

    # A twin at the last pose always counts against the other one, but it counts as a vote only if the sensors agree.
    imu_step = imu.step_since_last_pose(stamp)
    has_turned = imu_step and abs(imu_step.yaw) > _MAX_FAULTY_DRIFT * seconds + _YAW_TOLERANCE
    unmoved = None if by_wheels or has_turned else _twin_at(pose, last.pose, _POSITION_TOLERANCE, _YAW_TOLERANCE)
    if unmoved and _may_have_stood_still(last, stamp, wheels, imu):
        votes.append(unmoved)
    if votes:
        return votes[0], all(vote in (None, votes[0]) for vote in (*votes, unmoved))
    likelier, _ = nearer_twin(pose, last.pose.compose(wheel_step) if wheel_step else _extrapolated(last, stamp))
    return likelier, False
