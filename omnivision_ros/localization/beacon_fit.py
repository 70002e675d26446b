"""Landmark localization: EKF updates with gated data association, and a first pose from pairs of beacons."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Beacon
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.beacons import BeaconDetection
from omnivision_ros.localization.filter import YAW, PoseFilter, X, Y
from omnivision_ros.localization.side import is_near
from omnivision_ros.support.compiled import Array

Match = tuple[BeaconDetection, Beacon]

_FIX_GATE = 3.5  # Mahalanobis distance, for a pose that beacons alone give
_MAX_YAW_SIGMA = 0.7  # rad; a vaguer filter is no point to linearise at
_MAX_POSITION_SIGMA = 0.25  # the same for the position, as a share of the beacon's range
_SEED_DETECTIONS = 4  # the nearest ones, whose pairs are tried
_SPACING_TOLERANCE = 0.25  # share of a pair's summed ranges, by which its spacing may differ from two beacons'
_MIN_BANDS = 3  # for a fix; two plain patches of colour could be anything
_MIN_SIDE_BANDS = 2  # by which a pose must beat its twin; a single patch could be a shirt
_SAME_DISTANCE = 0.5  # m; within this and the next, two fixes are one answer
_SAME_TURN = math.radians(15)
# Gauss-Newton.
_ITERATIONS = 8
_DAMPING = 1e-2  # 1/m^2 and 1/rad^2; it keeps JTJ invertible
_CONVERGED = 2e-3  # m and rad of a step


class Fix(NamedTuple):
    """A pose from beacons alone."""

    pose: Pose
    covariance: Array  # (3, 3)
    inliers: int  # detections
    ambiguous: bool = False  # its twin fits as well


def _linearised(detection: BeaconDetection, beacon: Beacon, pose: Pose, covariance: Array) -> tuple[Array, Array]:
    """The innovation and Jacobian. For a vague position, as in a corridor, it linearises where the beacon implies."""
    if covariance[X, X] + covariance[Y, Y] < (_MAX_POSITION_SIGMA * detection.range) ** 2:
        return detection.linearised(beacon, pose)
    dx, dy = Pose(0.0, 0.0, pose.yaw).transform_point(*detection.position)
    implied = Pose(beacon.x - dx, beacon.y - dy, pose.yaw)
    innovation, jacobian = detection.linearised(beacon, implied)
    return innovation + jacobian @ np.subtract(implied, pose), jacobian


def _associate(detection: BeaconDetection, pose: Pose, covariance: Array, gate: float) -> Beacon | None:
    """The beacon that a detection shows, if exactly one lies within the validation gate."""
    inside = []
    for beacon in detection.candidates:
        innovation, jacobian = _linearised(detection, beacon, pose, covariance)
        innovation_covariance = jacobian @ covariance @ jacobian.T + np.eye(2)
        mahalanobis_squared = innovation @ np.linalg.solve(innovation_covariance, innovation)
        if mahalanobis_squared <= gate**2:
            inside.append(beacon)
    return inside[0] if len(inside) == 1 else None


def _matches_at(detections: Sequence[BeaconDetection], pose: Pose, covariance: Array) -> list[Match]:
    """Each beacon is matched once at most, to the nearest detection."""
    matches = {}
    for detection in reversed(detections):
        if beacon := _associate(detection, pose, covariance, _FIX_GATE):
            matches[beacon] = detection
    return [(detection, beacon) for beacon, detection in matches.items()]


def _count_bands(matches: Sequence[Match]) -> int:
    return sum(len(beacon.colours) for _, beacon in matches)


def correct_by_beacons(pose_filter: PoseFilter, detections: Sequence[BeaconDetection], gate: float) -> int:
    """Update the filter with each detection that passes the gate, one after another. Returns how many did."""
    if pose_filter.covariance[YAW, YAW] > _MAX_YAW_SIGMA**2:
        return 0
    used: set[Beacon] = set()
    for detection in detections:
        pose, covariance = pose_filter.pose, pose_filter.covariance
        beacon = _associate(detection, pose, covariance, gate)
        if beacon and beacon not in used:
            innovation, jacobian = _linearised(detection, beacon, pose, covariance)
            # The filter takes poses. One whose information matrix has rank 2 gives the usual update of an EKF.
            offset, *_ = np.linalg.lstsq(jacobian, innovation, rcond=None)
            if pose_filter.correct(Pose(*(offset + pose)), jacobian.T @ jacobian, gate):
                used.add(beacon)
    return len(used)


def beacon_side_vote(pose_filter: PoseFilter, detections: Sequence[BeaconDetection]) -> int:
    """How many more bands of colour the pose explains than its twin does, or 0 if that is too few to decide."""
    twin = pose_filter.copy()
    twin.flip_to_twin()
    own_bands = _count_bands(_matches_at(detections, pose_filter.pose, pose_filter.covariance))
    lead = own_bands - _count_bands(_matches_at(detections, twin.pose, twin.covariance))
    return lead if abs(lead) >= _MIN_SIDE_BANDS else 0


def _fit_pose(matches: Sequence[Match], pose: Pose) -> Fix | None:
    """Gauss-Newton from a rough pose. None if it does not converge, or fails the chi-squared test."""
    for _ in range(_ITERATIONS):
        blocks = [detection.linearised(beacon, pose) for detection, beacon in matches]
        residuals, jacobian = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        covariance = np.linalg.inv(jacobian.T @ jacobian + _DAMPING * np.eye(3))
        step = covariance @ jacobian.T @ residuals
        x, y, yaw = (step + pose).tolist()
        pose = Pose(x, y, wrap(yaw))
        if np.abs(step).max() < _CONVERGED:
            extra_freedom = 2 * (len(matches) - 2)  # each match beyond a pair adds two residuals
            is_consistent = residuals @ residuals <= _FIX_GATE**2 + extra_freedom
            return Fix(pose, covariance, len(matches)) if is_consistent else None
    return None


def _seeds(detections: Sequence[BeaconDetection]) -> Iterator[tuple[list[Match], Pose]]:
    """Pairs of detections, with each pair of beacons that is about as far apart, and the pose that lines them up."""
    for first, second in itertools.combinations(detections[:_SEED_DETECTIONS], 2):
        # Points are complex numbers here, so that a product rotates them.
        measured = complex(*second.position) - complex(*first.position)
        for first_beacon, second_beacon in itertools.product(first.candidates, second.candidates):
            known = complex(second_beacon.x - first_beacon.x, second_beacon.y - first_beacon.y)
            if known and abs(abs(known) - abs(measured)) < _SPACING_TOLERANCE * (first.range + second.range):
                yaw = cmath.phase(known * measured.conjugate())
                robot = complex(first_beacon.x, first_beacon.y) - complex(*first.position) * cmath.rect(1, yaw)
                yield [(first, first_beacon), (second, second_beacon)], Pose(robot.real, robot.imag, yaw)


def _is_same(first: Pose, second: Pose) -> bool:
    distance, turn = first.gap(second)
    return distance < _SAME_DISTANCE and turn < _SAME_TURN


def find_fix(detections: Sequence[BeaconDetection], max_x: float, max_y: float, guess: Pose | None) -> Fix | None:
    """The pose with the most inliers, as in RANSAC but over all pairs. None if it has a rival other than its twin.

    It lies within `max_x` and `max_y` of the centre spot. `guess` breaks ties.
    """
    fixes: list[Fix] = []
    for pair, rough in _seeds(detections):
        seed = _fit_pose(pair, rough)
        if seed is None or any(_is_same(seed.pose, other.pose) for other in fixes):
            continue
        matches = _matches_at(detections, seed.pose, seed.covariance)
        if len(matches) > 1 and _count_bands(matches) >= _MIN_BANDS:
            fix = _fit_pose(matches, seed.pose)
            if fix and abs(fix.pose.x) < max_x and abs(fix.pose.y) < max_y:
                fixes.append(fix)
    if not fixes:
        return None
    max_inliers = max(fix.inliers for fix in fixes)
    tied = [fix for fix in fixes if fix.inliers == max_inliers]
    best, *others = [fix for fix in tied if guess and is_near(fix.pose, guess)] or tied
    rivals = [fix for fix in others if not _is_same(fix.pose, best.pose)]
    if not all(_is_same(rival.pose.twin(), best.pose) for rival in rivals):
        return None
    return best._replace(ambiguous=bool(rivals))
