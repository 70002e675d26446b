"""Sightings of beacons against a pose: corrections of the filter, and a first pose from them alone."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Beacon
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.beacons import BeaconSighting
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.side import is_nudge
from omnivision_ros.support.compiled import Array

Match = tuple[BeaconSighting, Beacon]
_FIX_GATE = 3.5  # standard deviations
_LOOSEST_YAW = 0.7  # rad: a sigma past which the filter is no place to linearise at
_SEEDS = 4  # of the nearest sightings, whose pairs are tried
_FEWEST_BANDS = 3  # two plain patches of colour could be anything
_SAME = (0.5, math.radians(15))


class Fix(NamedTuple):
    pose: Pose
    covariance: Array
    agreed: int  # sightings
    ambiguous: bool = False  # its twin fits as well


def _linearised(sighting: BeaconSighting, beacon: Beacon, pose: Pose, covariance: Array) -> tuple[Array, Array]:
    """Where the position is vague, as along a corridor, the slopes are taken where the sighting puts the robot."""
    if covariance[0, 0] + covariance[1, 1] < (0.25 * sighting.range) ** 2:
        return sighting.linearised(beacon, pose)
    dx, dy = Pose(0.0, 0.0, pose.yaw).transform_point(*sighting.place)
    implied = Pose(beacon.x - dx, beacon.y - dy, pose.yaw)
    errors, slopes = sighting.linearised(beacon, implied)
    return errors + slopes @ np.subtract(implied, pose), slopes


def _match(sighting: BeaconSighting, pose: Pose, covariance: Array, gate: float) -> Beacon | None:
    """The beacon that a sighting shows, if just one lies within the validation gate."""
    inside = []
    for beacon in sighting.candidates:
        errors, slopes = _linearised(sighting, beacon, pose, covariance)
        if errors @ np.linalg.solve(slopes @ covariance @ slopes.T + np.eye(2), errors) <= gate**2:
            inside.append(beacon)
    return inside[0] if len(inside) == 1 else None


def _matches_at(sightings: Sequence[BeaconSighting], pose: Pose, covariance: Array, gate: float) -> list[Match]:
    """Each beacon is matched once at most."""
    found = {beacon: sighting for sighting in sightings[::-1] if (beacon := _match(sighting, pose, covariance, gate))}
    return [(sighting, beacon) for beacon, sighting in found.items()]


def correct_by(state: PoseFilter, sightings: Sequence[BeaconSighting], gate: float) -> int:
    """Take in the range and bearing of each sighting that passes the gate. Returns how many did."""
    if state.covariance[2, 2] > _LOOSEST_YAW**2:
        return 0
    used: set[Beacon] = set()
    for sighting in sightings:
        beacon = _match(sighting, state.pose, state.covariance, gate)
        if beacon and beacon not in used:
            errors, slopes = _linearised(sighting, beacon, state.pose, state.covariance)
            # As a pose that is known in two directions only, which makes this the usual update of an EKF.
            seen = Pose(*(np.linalg.lstsq(slopes, errors, rcond=None)[0] + state.pose))
            if state.correct(seen, slopes.T @ slopes, gate):
                used.add(beacon)
    return len(used)


def side_by_beacons(state: PoseFilter, sightings: Sequence[BeaconSighting]) -> int:
    """How many more bands of colour are explained by the pose than by its twin. 0 where a single patch decides."""
    covariance = state.covariance * np.outer([1, 1, -1], [1, 1, -1])
    own, twin = (
        sum(len(beacon.colours) for _, beacon in _matches_at(sightings, pose, spread, _FIX_GATE))
        for pose, spread in ((state.pose, state.covariance), (state.pose.twin(), covariance))
    )
    return own - twin if abs(own - twin) > 1 else 0


def _fitted(matches: Sequence[Match], pose: Pose) -> Fix | None:
    for _ in range(8):
        parts = [sighting.linearised(beacon, pose) for sighting, beacon in matches]
        errors, slopes = (np.concatenate(part) for part in zip(*parts, strict=True))
        covariance = np.linalg.inv(slopes.T @ slopes + 1e-2 * np.eye(3))
        step = covariance @ slopes.T @ errors
        x, y, yaw = (step + pose).tolist()
        pose = Pose(x, y, wrap(yaw))
        if np.abs(step).max() < 2e-3:
            fits = errors @ errors <= _FIX_GATE**2 + 2 * (len(matches) - 2)
            return Fix(pose, covariance, len(matches)) if fits else None
    return None


def _seeds(sightings: Sequence[BeaconSighting]) -> Iterator[tuple[list[Match], Pose]]:
    """Pairs of sightings, with each pair of beacons that is about as far apart, and the pose that lines them up."""
    for first, second in itertools.combinations(sightings[:_SEEDS], 2):
        near, far = complex(*first.place), complex(*second.place)
        for one, other in itertools.product(first.candidates, second.candidates):
            start, run = complex(one.x, one.y), complex(other.x - one.x, other.y - one.y)
            if run and abs(abs(run) - abs(far - near)) < 0.25 * (first.range + second.range):
                yaw = float(np.angle(run * (far - near).conjugate()))
                place = start - near * complex(math.cos(yaw), math.sin(yaw))
                yield [(first, one), (second, other)], Pose(place.real, place.imag, yaw)


def _is_same(first: Pose, second: Pose) -> bool:
    metres, radians = first.gap(second)
    return metres < _SAME[0] and radians < _SAME[1]


def find_fix(sightings: Sequence[BeaconSighting], reach: tuple[float, float], guess: Pose | None) -> Fix | None:
    """The pose within `reach` of the centre that most sightings agree on. `guess` chooses between equals."""
    fixes: list[Fix] = []
    for pair, rough in _seeds(sightings):
        if not (seed := _fitted(pair, rough)) or any(_is_same(seed.pose, other.pose) for other in fixes):
            continue
        matches = _matches_at(sightings, seed.pose, seed.covariance, _FIX_GATE)
        if len(matches) > 1 and sum(len(beacon.colours) for _, beacon in matches) >= _FEWEST_BANDS:
            fix = _fitted(matches, seed.pose)
            if fix and abs(fix.pose.x) < reach[0] and abs(fix.pose.y) < reach[1]:
                fixes.append(fix)
    most = max((fix.agreed for fix in fixes), default=0)
    best = [fix for fix in fixes if fix.agreed == most]
    best = [fix for fix in best if guess and is_nudge(fix.pose, guess)] or best
    rivals = [fix for fix in best[1:] if not _is_same(fix.pose, best[0].pose)]
    if not best or not all(_is_same(fix.pose.twin(), best[0].pose) for fix in rivals):
        return None
    return best[0]._replace(ambiguous=bool(rivals))
