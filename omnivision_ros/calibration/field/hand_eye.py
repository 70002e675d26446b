"""Where the camera sits on the robot, from how its poses change as the robot drives: hand-eye calibration on a plane.

With places as complex numbers, a step (t, turn) of the robot moves the rig's frame by A t + (1 - exp(i turn)) B.
B is the robot's centre in the rig's frame, the angle of A its front, and the size of A the odometry's scale.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.support.compiled import Array

_STRIDES = (1, 2, 4, 8, 16)  # frames between the two ends of a step
_FEWEST_POSES = 5
# The lengths below are those of a Middle Size robot.
_POSE_SIGMA = 0.004  # m
_LONGEST_STEP = 3.0  # m, past which wheels have drifted too far
_SLIP = 0.01  # share of a step by which the wheels err, apart from their scale
CENTRE_SIGMA = 0.035  # m by which a mirror's axis usually misses the robot's centre, where nothing has measured it
FRONT_SIGMA = math.radians(1)  # of a front that was set by eye
_WIDEST_OFFSET = 0.3  # m
_MEASURED_CENTRE = 0.012  # m: a sigma within which the centre counts as measured
_LARGEST_MISFIT = 6.0  # sigmas of a usual step, past which the odometry is not this robot's
_LARGEST_SCALE_ERROR = 1.3
_CLEAR_HAND = 3.0  # times the misfit of the other hand
_DELAYS = np.linspace(-0.2, 0.2, 41)  # s by which the odometry's stamps may be off the images'
_SPOT_MISFIT, _SPOT_OFFSET, _SPOT_TURN = 0.012, 0.15, math.radians(100)  # m, m and rad: what a turn on the spot is


class Mount(NamedTuple):
    """The robot in the rig's frame, once that is flipped if need be. None for what the drive does not show."""

    is_flipped: bool | None = None
    centre: tuple[float, float] | None = None
    front: float | None = None
    centre_sigma: float = math.inf
    front_sigma: float = math.inf
    wheel_scale: float = 1.0  # what the odometry reads for one metre
    doubt: str = ""  # why the odometry was not believed


class _Fit(NamedTuple):
    terms: Array  # A and B
    sigmas: Array
    misfit: float  # of a usual step, in sigmas


def _unbroken(poses: Sequence[Pose], wheels: Sequence[Pose] | None) -> Array:
    """Rows of x, y and yaw, with each pose or its twin, whichever follows from the one before."""
    chain = [poses[0]]
    for index, pose in enumerate(poses[1:], 1):
        driven = wheels[index].gap(wheels[index - 1]) if wheels else (0.0, 0.0)
        chain.append(min(pose, pose.twin(), key=lambda one: math.dist(one.gap(chain[-1]), driven)))
    return np.array(chain)


def _steps(poses: Array) -> tuple[Array, Array]:
    """Each step as a complex number, seen from where it starts, and its turn."""
    first = np.concatenate([np.arange(len(poses) - stride) for stride in _STRIDES])
    last = np.concatenate([np.arange(stride, len(poses)) for stride in _STRIDES])
    way = poses[last] - poses[first]
    return (way[:, 0] + 1j * way[:, 1]) * np.exp(-1j * poses[first, 2]), way[:, 2]


def _fit(seen: Array, driven: Array, centre_sigma: float) -> _Fit:
    (ways, turns), (wheel_ways, wheel_turns) = _steps(seen), _steps(driven)
    design = np.column_stack([wheel_ways, 1 - np.exp(1j * turns)])
    sigmas = _POSE_SIGMA + _SLIP * np.abs(wheel_ways)
    is_short = np.abs(wheel_ways) <= max(_LONGEST_STEP, np.median(np.abs(wheel_ways)))
    weights = is_short / sigmas**2 / len(_STRIDES)  # each pose is in several steps
    robust, prior = weights, np.diag([1e-2, centre_sigma**-2])
    for _ in range(5):
        covariance = np.linalg.inv((design.conj().T * robust) @ design + prior)
        terms = covariance @ (design.conj().T * robust) @ ways
        errors = np.abs(design @ terms - ways) / sigmas
        spread = max(float(np.median(errors[is_short])), 1.0)
        robust = weights / (1 + (errors / (3 * spread)) ** 2) / spread**2
    # A turn counts by how far it moves a point 1 m away. A robot may stand for most of a recording.
    turn_errors = np.abs(np.angle(np.exp(1j * (turns - wheel_turns)))) / (sigmas + 3 * _SLIP * np.abs(wheel_turns))
    motion = np.abs(wheel_ways) + np.abs(wheel_turns) + np.abs(ways)
    is_moving = is_short & (motion >= min(10 * _POSE_SIGMA, motion[is_short].max()))
    return _Fit(terms, np.sqrt(covariance.diagonal().real), float(np.median(np.hypot(errors, turn_errors)[is_moving])))


def _wheels_at(odometry: Array, stamps: Array) -> Array:
    columns = (odometry[:, 1], odometry[:, 2], np.unwrap(odometry[:, 3]))
    return np.column_stack([np.interp(stamps, odometry[:, 0], column) for column in columns])


def from_odometry(stamps: Array, poses: Sequence[Pose], odometry: Array) -> Mount:
    """`odometry` has rows of stamp, x, y and yaw, in order. Lengths are those of a Middle Size robot."""
    within = np.flatnonzero((stamps >= odometry[0, 0] - _DELAYS[-1]) & (stamps <= odometry[-1, 0] + _DELAYS[-1]))
    if len(within) < _FEWEST_POSES:
        return Mount(doubt="too few frames have both a pose and odometry; check that their stamps agree")
    stamps, wheels = stamps[within], _wheels_at(odometry, stamps[within])
    seen = _unbroken([poses[i] for i in within.tolist()], [Pose(*row) for row in wheels])
    hands = [seen, seen * (1, -1, -1)]
    fits = [_fit(hand, wheels, _WIDEST_OFFSET) for hand in hands]
    is_flipped = fits[1].misfit < fits[0].misfit
    seen, fit = hands[is_flipped], fits[is_flipped]
    delay = min(_DELAYS, key=lambda delay: _fit(seen, _wheels_at(odometry, stamps + delay), _WIDEST_OFFSET).misfit)
    if (delayed := _fit(seen, _wheels_at(odometry, stamps + delay), _WIDEST_OFFSET)).misfit < 0.7 * fit.misfit:
        fit, wheels = delayed, _wheels_at(odometry, stamps + delay)
    if fit.misfit > _LARGEST_MISFIT:
        return Mount(doubt="it does not describe the way that the camera saw")
    is_hand_clear = fits[not is_flipped].misfit > _CLEAR_HAND * max(fit.misfit, 1)
    if not is_hand_clear:  # then the image is taken as it is, and a turn that is too slight shows no centre either
        is_flipped, seen, fit = False, hands[0], _fit(hands[0], wheels, _WIDEST_OFFSET)
    has_centre = is_hand_clear and fit.sigmas[1] < _MEASURED_CENTRE
    if not has_centre:
        fit = _fit(seen, wheels, CENTRE_SIGMA)
    size, centre = abs(fit.terms[0]), complex(fit.terms[1])
    has_front = fit.sigmas[0] < FRONT_SIGMA * size
    if has_front and abs(math.log(size)) > math.log(_LARGEST_SCALE_ERROR):
        return Mount(
            doubt=f"it reads {1 / size:.2f} m for each metre on the field; check its unit and the field's length"
        )
    return Mount(
        is_flipped if is_hand_clear else None,
        (centre.real, centre.imag) if has_centre else None, cmath.phase(fit.terms[0]) if has_front else None,
        float(fit.sigmas[1]), float(fit.sigmas[0] / max(size, 1e-9)), float(1 / size) if has_front else 1.0,
    )  # fmt: skip


def stays_in_place(poses: Sequence[Pose]) -> bool:
    """Whether a robot may have turned on the spot."""
    chain = _unbroken(poses, None)
    turned = max(abs(wrap(first - second)) for first in chain[:, 2] for second in chain[:, 2])
    return turned > _SPOT_TURN and float(np.ptp(chain[:, :2], axis=0).max()) < 2 * _SPOT_OFFSET


def from_turn(poses: Sequence[Pose]) -> Mount:
    """While a robot turns on the spot, the rig's frame runs round a circle whose middle is the robot's centre."""
    if len(poses) < _FEWEST_POSES or not stays_in_place(poses):
        return Mount()
    chain = _unbroken(poses, None)
    places, design = chain[:, 0] + 1j * chain[:, 1], np.column_stack([np.ones(len(chain)), -np.exp(1j * chain[:, 2])])
    terms = np.linalg.lstsq(design, places, rcond=None)[0]
    misfit = float(np.sqrt(np.mean(np.abs(design @ terms - places) ** 2)))
    if misfit > _SPOT_MISFIT or abs(terms[1]) > _SPOT_OFFSET:
        return Mount()
    # Wheels wander as they turn, and that does not average out over the frames.
    return Mount(centre=(float(terms[1].real), float(terms[1].imag)), centre_sigma=math.hypot(misfit, _POSE_SIGMA))
