"""Where the camera sits on the robot, from how its poses change as the robot drives: hand-eye calibration on a plane.

With positions as complex numbers, a step (t, turn) of the robot moves the rig's frame by A t + (1 - exp(i turn)) B.
B is the robot's centre in the rig's frame, the angle of A its front, and the size of A the odometry's scale.
That is linear in A and B, which are found by iteratively reweighted least squares.
All lengths are those of a Middle Size robot.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.support.compiled import Array

CENTRE_SIGMA = 0.035  # m by which a mirror's axis usually misses the robot's centre, where nothing has measured it
FRONT_SIGMA = math.radians(1)  # of a front that was set by eye

_MIN_POSES = 5
_STRIDES = (1, 2, 4, 8, 16)  # frames between the two ends of a step
_POSE_SIGMA = 0.004  # m: of a pose from the camera
_MAX_STEP = 3.0  # m, past which wheels have drifted too far
_SLIP = 0.01  # share of a step by which the wheels err, apart from their scale
_TURN_SLIP = 3 * _SLIP  # the same for a turn
_MIN_MOTION = 10 * _POSE_SIGMA  # m: a smaller step says nothing of whether the odometry is right

_WIDE_CENTRE_SIGMA = 0.3  # m: a prior that lets the camera sit anywhere on the robot
_GAIN_INFORMATION = 1e-2  # of a very weak prior on A, which keeps the equations solvable if the robot only turns
_ITERATIONS = 5
_ROBUST_SCALE = 3  # times the median residual: the scale of the Cauchy weight

_MAX_DELAY = 0.2  # s by which the odometry's stamps may be off the images'
_DELAYS = np.linspace(-_MAX_DELAY, _MAX_DELAY, 41)
_DELAY_GAIN = 0.7  # a delay is believed if it cuts the residual to this share
_MAX_RESIDUAL = 6.0  # sigmas in a usual step, past which the odometry is not this robot's
_MAX_SCALE_ERROR = 1.3  # a factor, past which the odometry has another unit or the field another length
_HANDEDNESS_RATIO = 3.0  # the other handedness must have so many times the residual, to be ruled out
_MEASURED_CENTRE = 0.012  # m: a sigma within which the centre counts as measured

# What counts as a turn on the spot.
_SPOT_TURN = math.radians(100)  # at least
_SPOT_OFFSET = 0.15  # m at most from the camera to the centre of the turn
_SPOT_RESIDUAL = 0.012  # m at most from the camera's positions to a circle, as a root mean square


class Mount(NamedTuple):
    """The robot in the rig's frame, once that is flipped if need be. None for what the drive does not show."""

    is_flipped: bool | None = None
    centre: tuple[float, float] | None = None  # m
    front: float | None = None  # rad
    centre_sigma: float = math.inf
    front_sigma: float = math.inf
    wheel_scale: float = 1.0  # what the odometry reads for one metre
    rejection: str = ""  # why the odometry was not used


class _Fit(NamedTuple):
    gain: complex  # A
    centre: complex  # B
    gain_sigma: float
    centre_sigma: float
    residual: float  # the median of the steps', in sigmas


def _continuous(poses: Sequence[Pose], wheels: Sequence[Pose] | None) -> Array:
    """Rows of x, y and yaw, with each pose or its twin, whichever follows from the one before."""
    chain = [poses[0]]
    for index, pose in enumerate(poses[1:], 1):
        driven = wheels[index].gap(wheels[index - 1]) if wheels else (0.0, 0.0)
        chain.append(min(pose, pose.twin(), key=lambda option: math.dist(option.gap(chain[-1]), driven)))
    return np.array(chain)


def _steps(poses: Array) -> tuple[Array, Array]:
    """Each step's translation, as a complex number in the frame of its start, and its turn."""
    first = np.concatenate([np.arange(len(poses) - stride) for stride in _STRIDES])
    last = np.concatenate([np.arange(stride, len(poses)) for stride in _STRIDES])
    dx, dy, turns = (poses[last] - poses[first]).T
    _, _, yaws = poses[first].T
    return (dx + 1j * dy) * np.exp(-1j * yaws), turns


def _fit(camera: Array, wheels: Array, centre_sigma: float = _WIDE_CENTRE_SIGMA) -> _Fit:
    """Both are poses (n, 3) at the same times. `centre_sigma` is the prior of B."""
    moves, turns = _steps(camera)
    wheel_moves, wheel_turns = _steps(wheels)
    lengths = np.abs(wheel_moves)
    design = np.column_stack([wheel_moves, 1 - np.exp(1j * turns)])
    sigmas = _POSE_SIGMA + _SLIP * lengths
    is_short = lengths <= max(_MAX_STEP, np.median(lengths))
    weights = is_short / sigmas**2 / len(_STRIDES)  # each pose is in several steps
    prior_information = np.diag([_GAIN_INFORMATION, centre_sigma**-2])
    robust_weights = weights
    for _ in range(_ITERATIONS):
        covariance = np.linalg.inv((design.conj().T * robust_weights) @ design + prior_information)
        solution = covariance @ (design.conj().T * robust_weights) @ moves
        errors = np.abs(design @ solution - moves) / sigmas
        median = max(float(np.median(errors[is_short])), 1.0)
        robust_weights = weights / (1 + (errors / (_ROBUST_SCALE * median)) ** 2) / median**2
    # A turn counts by how far it moves a point 1 m away. A robot may stand for most of a recording.
    turn_errors = np.abs(np.angle(np.exp(1j * (turns - wheel_turns)))) / (sigmas + _TURN_SLIP * np.abs(wheel_turns))
    motion = lengths + np.abs(wheel_turns) + np.abs(moves)
    is_moving = is_short & (motion >= min(_MIN_MOTION, motion[is_short].max()))
    residual = float(np.median(np.hypot(errors, turn_errors)[is_moving]))
    gain, centre = solution
    gain_sigma, centre_sigma = np.sqrt(covariance.diagonal().real)
    return _Fit(gain, centre, gain_sigma, centre_sigma, residual)


def _wheels_at(odometry: Array, stamps: Array) -> Array:
    times, x, y, yaw = odometry.T
    return np.column_stack([np.interp(stamps, times, column) for column in (x, y, np.unwrap(yaw))])


def from_odometry(stamps: Array, poses: Sequence[Pose], odometry: Array) -> Mount:
    """`odometry` has rows of stamp, x, y and yaw, in order of time."""
    times, *_ = odometry.T
    within = np.flatnonzero((stamps >= times[0] - _MAX_DELAY) & (stamps <= times[-1] + _MAX_DELAY))
    if len(within) < _MIN_POSES:
        return Mount(rejection="too few frames have both a pose and odometry; check that their stamps agree")
    stamps = stamps[within]
    wheels = _wheels_at(odometry, stamps)
    as_given = _continuous([poses[i] for i in within.tolist()], [Pose(*row) for row in wheels])
    reflected = as_given * (1, -1, -1)

    given_fit, reflected_fit = _fit(as_given, wheels), _fit(reflected, wheels)
    is_flipped = reflected_fit.residual < given_fit.residual
    camera = reflected if is_flipped else as_given
    fit, other_fit = (reflected_fit, given_fit) if is_flipped else (given_fit, reflected_fit)

    delay = min(_DELAYS, key=lambda delay: _fit(camera, _wheels_at(odometry, stamps + delay)).residual)
    delayed_wheels = _wheels_at(odometry, stamps + delay)
    delayed_fit = _fit(camera, delayed_wheels)
    if delayed_fit.residual < _DELAY_GAIN * fit.residual:
        fit, wheels = delayed_fit, delayed_wheels
    if fit.residual > _MAX_RESIDUAL:
        return Mount(rejection="it does not match the path that the camera saw")

    has_handedness = other_fit.residual > _HANDEDNESS_RATIO * max(fit.residual, 1)
    # A turn that is too slight to show the handedness does not show the centre either.
    has_centre = has_handedness and fit.centre_sigma < _MEASURED_CENTRE
    if not has_centre:
        fit = _fit(camera if has_handedness else as_given, wheels, CENTRE_SIGMA)
    scale = abs(fit.gain)
    has_front = fit.gain_sigma < FRONT_SIGMA * scale
    if has_front and abs(math.log(scale)) > math.log(_MAX_SCALE_ERROR):
        reading = f"it reads {1 / scale:.2f} m for each metre on the field"
        return Mount(rejection=f"{reading}; check its unit and the field's length")
    return Mount(
        is_flipped=is_flipped if has_handedness else None,
        centre=(float(fit.centre.real), float(fit.centre.imag)) if has_centre else None,
        front=cmath.phase(fit.gain) if has_front else None,
        centre_sigma=float(fit.centre_sigma),
        front_sigma=float(fit.gain_sigma / max(scale, 1e-9)),
        wheel_scale=float(1 / scale) if has_front else 1.0,
    )


def stays_in_place(poses: Sequence[Pose]) -> bool:
    """Whether a robot may have turned on the spot."""
    x, y, yaws = _continuous(poses, None).T
    turned = max(abs(wrap(first - second)) for first in yaws for second in yaws)
    return turned > _SPOT_TURN and float(max(np.ptp(x), np.ptp(y))) < 2 * _SPOT_OFFSET


def from_turn(poses: Sequence[Pose]) -> Mount:
    """While a robot turns on the spot, the rig's frame runs round a circle whose middle is the robot's centre."""
    if len(poses) < _MIN_POSES or not stays_in_place(poses):
        return Mount()
    x, y, yaws = _continuous(poses, None).T
    positions = x + 1j * y
    design = np.column_stack([np.ones(len(yaws)), -np.exp(1j * yaws)])
    solution, *_ = np.linalg.lstsq(design, positions, rcond=None)
    _, centre = solution  # first on the field, and then in the rig's frame
    residual = float(np.sqrt(np.mean(np.abs(design @ solution - positions) ** 2)))
    if residual > _SPOT_RESIDUAL or abs(centre) > _SPOT_OFFSET:
        return Mount()
    # Wheels wander as they turn, and that does not average out over the frames.
    return Mount(centre=(float(centre.real), float(centre.imag)), centre_sigma=math.hypot(residual, _POSE_SIGMA))
