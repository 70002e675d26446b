"""Detects Schmits's landmarks: blobs stacked as a beacon's bands are. Each gives a bearing and an elevation."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Beacon
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.colours import Colour
from omnivision_ros.vision.features import Blob, Features

# These two bound the time that a cluttered frame takes.
_MAX_DETECTIONS = 12
_MAX_BLOBS = 16  # of each colour
_RANGES = np.geomspace(0.2, 30.0, 200)  # m: those that are tried, 2.5 % apart
_RANGE_STEP = 1e-3  # m, of the finite difference
_MOMENT_WIDTH = 4 / math.sqrt(12)  # a rectangle's width by its moments, divided by its true width

# Two blobs are neighbouring bands within these limits.
_MAX_SIDEWAYS_OFFSET = 0.3  # share of the wider one's width
_MAX_SPACING = 0.65  # share of their summed heights; bands that touch have 0.43, by their moments
_MAX_WIDTH_RATIO = 2
_BLUR = 3  # px by which blur may change a small blob's size

# The sigmas of a detection. A band that is partly in shade is off centre by a share of its size.
_ELEVATION_PIXELS, _ELEVATION_SHARE = 0.4, 0.08  # px, and a share of a band's height
_BEARING_PIXELS, _BEARING_SHARE = 0.3, 0.06  # px, and a share of its width
_LEAN_SIGMA = 0.005  # rad by which the rig or the robot may be off level
_RIG_BEARING_SIGMA = 0.004  # rad
# A stack is a beacon only if some range explains both its elevation and its size.
_RIG_ELEVATION_SHARE = 0.01  # of the elevation, by which a calibration may be off
_SIZE_SHARE = 0.25  # sigma of a band's width and height, since colour thresholds move its edges
_MAX_CHI_SQUARED = 12.0

# A blob that is in no stack still belongs to a beacon that the pose puts within these limits.
_ON_BEACON_SHARE, _ON_BEACON_ANGLE = 0.6, 0.01  # of the beacon's width, plus rad, from its axis
_ON_BEACON_WIDTH = 1.5  # times its width; a wider blob is something in front of it


def elevation_at(beacon: Beacon, viewpoint_height: float, distance: Array) -> Array:
    """The mean elevation of the bands' middles, for each distance to the axis. The paper measures range by it."""
    bulge = math.pi / 8 * beacon.diameter  # how much nearer than the axis the surface is, on average
    heights = beacon.height - beacon.band * np.arange(len(beacon.colours) + 1)
    edges = np.arctan2(heights - viewpoint_height, distance[..., None] - bulge)
    if viewpoint_height > beacon.height:  # the lid shows too
        edges[..., 0] = np.arctan2(beacon.height - viewpoint_height, distance + bulge)
    return np.asarray((edges[..., 1:] + edges[..., :-1]).mean(axis=-1) / 2)


class BeaconDetection(NamedTuple):
    """In the robot frame. Angles are in radians, as seen from `origin`, a point on the mirror."""

    candidates: tuple[Beacon, ...]  # all that look like this
    origin: tuple[float, float, float]
    bearing: float
    elevation: float
    sigmas: tuple[float, float]  # of those two
    range: float  # rough
    blobs: tuple[Blob, ...]

    @property
    def position(self) -> tuple[float, float]:
        x, y, _ = self.origin
        return Pose(x, y, self.bearing).transform_point(self.range, 0.0)

    def linearised(self, beacon: Beacon, pose: Pose) -> tuple[Array, Array]:
        """The innovation (2,) of bearing and elevation, and its model's Jacobian (2, 3) by the pose, both in sigmas."""
        origin_x, origin_y, height = self.origin
        x, y = pose.transform_point(origin_x, origin_y)
        dx, dy = beacon.x - x, beacon.y - y
        distance = max(math.hypot(dx, dy), beacon.diameter)
        elevation, farther = elevation_at(beacon, height, np.array([distance, distance + _RANGE_STEP])).tolist()
        slope = (farther - elevation) / _RANGE_STEP / distance
        innovation = wrap(self.bearing + pose.yaw - math.atan2(dy, dx)), self.elevation - elevation
        jacobian = [dy / distance**2, -dx / distance**2, -1.0], [-slope * dx, -slope * dy, 0.0]
        return np.divide(innovation, self.sigmas), np.divide(jacobian, np.array(self.sigmas)[:, None])


def _pixel_angle(blob: Blob) -> float:
    return math.sqrt(blob.solid_angle / blob.pixels)


def _is_band_below(lower: Blob, upper: Blob) -> bool:
    pixel = _pixel_angle(upper)
    narrower, wider = sorted((lower.width, upper.width))
    return (
        abs(wrap(lower.bearing - upper.bearing)) * math.cos(upper.elevation) < _MAX_SIDEWAYS_OFFSET * wider + pixel
        and 0 < upper.elevation - lower.elevation < _MAX_SPACING * (upper.height + lower.height) + _BLUR * pixel
        and wider < _MAX_WIDTH_RATIO * narrower + _BLUR * pixel
    )


def _stacks(colours: Sequence[str], by_colour: dict[int, list[Blob]]) -> Iterator[list[Blob]]:
    """Each column of blobs that has these colours from the top down."""
    tops, *lower_bands = [by_colour.get(Colour[name.upper()], []) for name in colours]
    for top in tops:
        stack = [top]
        for band in lower_bands:
            below = [blob for blob in band if _is_band_below(blob, stack[-1])]
            if not below:
                break
            stack.append(max(below, key=lambda blob: blob.solid_angle))
        else:
            yield stack


def _measure(stack: list[Blob], candidates: tuple[Beacon, ...]) -> BeaconDetection | None:
    """None if no range gives such a beacon both this elevation and this size."""
    beacon, top = candidates[0], stack[0]
    pixel = _pixel_angle(top)
    bearing = top.bearing + sum(wrap(blob.bearing - top.bearing) for blob in stack) / len(stack)
    elevation = sum(blob.elevation for blob in stack) / len(stack)
    width, height = np.mean([(blob.width, blob.height) for blob in stack], axis=0) / _MOMENT_WIDTH
    elevation_sigma = math.hypot(_ELEVATION_PIXELS * pixel, _ELEVATION_SHARE * height, _LEAN_SIGMA)

    elevations = elevation_at(beacon, top.origin_z, _RANGES)
    slant_ranges = _RANGES / np.cos(elevations)
    widths = beacon.diameter / slant_ranges
    heights = beacon.band * np.cos(elevations) / slant_ranges
    chi_squared = ((elevations - elevation) / (elevation_sigma + _RIG_ELEVATION_SHARE * abs(elevation))) ** 2
    for measured, expected in ((width, widths), (height, heights)):
        chi_squared += ((measured - expected) / (_SIZE_SHARE * expected + pixel)) ** 2
    best = chi_squared.argmin()
    if chi_squared[best] > _MAX_CHI_SQUARED:
        return None

    # If a mirror post or a robot hides a part of it, its centre is off by half of that part.
    hidden_width = max(widths[best] - width, 0.0)
    sideways_sigma = math.hypot(_BEARING_PIXELS * pixel, _BEARING_SHARE * width, hidden_width / 2, _RIG_BEARING_SIGMA)
    sigmas = sideways_sigma / math.cos(elevation), elevation_sigma
    origin = top.origin_x, top.origin_y, top.origin_z
    return BeaconDetection(candidates, origin, wrap(bearing), elevation, sigmas, float(_RANGES[best]), tuple(stack))


def _is_duplicate(blob: Blob, patches: Iterable[Blob]) -> bool:
    """Whether a round blob is an ellipse that was fitted to one of these patches."""
    if not blob.outline:
        return False
    radius = math.sqrt(blob.pixels / math.pi)
    return any(
        patch.colour == blob.colour and math.hypot(patch.u - blob.u, patch.v - blob.v) < radius for patch in patches
    )


def _largest_by_colour(blobs: Sequence[Blob]) -> dict[int, list[Blob]]:
    listed = list(blobs)  # patches come before the ellipses that were fitted to them
    distinct = (blob for index, blob in enumerate(listed) if not _is_duplicate(blob, listed[:index]))
    by_colour: dict[int, list[Blob]] = {}
    for blob in sorted(distinct, key=lambda blob: -blob.solid_angle):
        if len(largest := by_colour.setdefault(blob.colour, [])) < _MAX_BLOBS:
            largest.append(blob)
    return by_colour


def find_beacons(beacons: Sequence[Beacon], blobs: Sequence[Blob]) -> list[BeaconDetection]:
    """Nearest first. A blob belongs to one detection at most, and beacons with more bands have the first choice."""
    by_colour = _largest_by_colour(blobs)
    by_appearance: dict[Beacon, list[Beacon]] = {}
    for beacon in sorted(beacons, key=lambda beacon: -len(beacon.colours)):
        by_appearance.setdefault(beacon._replace(x=0.0, y=0.0), []).append(beacon)
    detections = []
    taken: set[Blob] = set()
    for appearance, candidates in by_appearance.items():
        for stack in _stacks(appearance.colours, by_colour):
            if taken.isdisjoint(stack) and (detection := _measure(stack, tuple(candidates))):
                detections.append(detection)
                taken.update(stack)
    return sorted(detections, key=lambda detection: detection.range)[:_MAX_DETECTIONS]


def _lies_on(blob: Blob, beacon: Beacon, x: float, y: float) -> bool:
    """Whether a blob is a part of the beacon that stands at x, y of the robot frame."""
    dx, dy = x - blob.origin_x, y - blob.origin_y
    distance = max(math.hypot(dx, dy), beacon.diameter)
    width = beacon.diameter / distance
    height = blob.origin_z + distance * math.tan(blob.elevation)
    return (
        abs(wrap(blob.bearing - math.atan2(dy, dx))) < _ON_BEACON_SHARE * width + _ON_BEACON_ANGLE
        and 0 < height < beacon.height + beacon.diameter
        and blob.width < _ON_BEACON_WIDTH * width + _BLUR * _pixel_angle(blob)
    )


def without_beacons(features: Features, beacons: Sequence[Beacon], pose: Pose | None) -> Features:
    """Remove the beacons' blobs. A yellow band would pass for the ball, and a white post for a white ball."""
    bands = {blob for detection in find_beacons(beacons, features.blobs) for blob in detection.blobs}
    expected = [(beacon, *pose.inverse().transform_point(beacon.x, beacon.y)) for beacon in beacons] if pose else []
    others = (blob for blob in features.blobs if blob not in bands and not _is_duplicate(blob, bands))
    kept = (blob for blob in others if not any(_lies_on(blob, beacon, x, y) for beacon, x, y in expected))
    return replace(features, blobs=tuple(kept))
