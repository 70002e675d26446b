"""Schmits's landmarks in a frame: blobs that are stacked as a beacon's bands are, and what they measure."""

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

_MOST_SIGHTINGS = 12
_LARGEST_BLOBS = 16  # of each colour
_RANGES = np.geomspace(0.2, 30.0, 200)
_MOMENT_WIDTH = 4 / math.sqrt(12)  # a rectangle's width by its moments, over its true width
_LEAN = 0.005  # rad by which a rig or the robot may be off level
_BEARING_ERROR = 0.004  # rad, of the rig
_WORST_FIT = 12.0  # squared sigmas of size and elevation


def elevation_at(beacon: Beacon, viewpoint: float, distance: Array) -> Array:
    """The mean elevation of the bands' middles. Range is measured by this, as in the paper."""
    bulge = math.pi / 8 * beacon.diameter  # how much nearer than the axis the surface is, on average
    heights = beacon.height - beacon.band * np.arange(len(beacon.colours) + 1)
    edges = np.arctan2(heights - viewpoint, distance[..., None] - bulge)
    if viewpoint > beacon.height:  # the lid shows too
        edges[..., 0] = np.arctan2(beacon.height - viewpoint, distance + bulge)
    return np.asarray((edges[..., 1:] + edges[..., :-1]).mean(axis=-1) / 2)


class BeaconSighting(NamedTuple):
    """Angles are as seen from `origin`, on the mirror."""

    candidates: tuple[Beacon, ...]  # all that look like this
    origin: tuple[float, float, float]
    bearing: float
    elevation: float
    sigmas: tuple[float, float]  # of those two
    range: float
    blobs: tuple[Blob, ...]

    @property
    def place(self) -> tuple[float, float]:
        """Roughly, in the robot frame."""
        return Pose(*self.origin[:2], self.bearing).transform_point(self.range, 0.0)

    def linearised(self, beacon: Beacon, pose: Pose) -> tuple[Array, Array]:
        """Seen less expected bearing and elevation (2,), and the latter's slopes (2, 3) by the pose; all in sigmas."""
        x, y = pose.transform_point(*self.origin[:2])
        dx, dy = beacon.x - x, beacon.y - y
        distance = max(math.hypot(dx, dy), beacon.diameter)
        elevation, farther = elevation_at(beacon, self.origin[2], np.array([distance, distance + 1e-3])).tolist()
        rise = (farther - elevation) / 1e-3 / distance
        errors = wrap(self.bearing + pose.yaw - math.atan2(dy, dx)), self.elevation - elevation
        slopes = [dy / distance**2, -dx / distance**2, -1.0], [-rise * dx, -rise * dy, 0.0]
        return np.divide(errors, self.sigmas), np.divide(slopes, np.array(self.sigmas)[:, None])


def _pixel(blob: Blob) -> float:
    return math.sqrt(blob.solid_angle / blob.pixels)


def _is_below(lower: Blob, upper: Blob) -> bool:
    pixel, wider = _pixel(upper), max(lower.width, upper.width)
    return (
        abs(wrap(lower.bearing - upper.bearing)) * math.cos(upper.elevation) < 0.3 * wider + pixel
        and 0 < upper.elevation - lower.elevation < 0.65 * (upper.height + lower.height) + 3 * pixel
        and wider < 2 * min(lower.width, upper.width) + 3 * pixel
    )


def _stacks(colours: Sequence[str], by_colour: dict[int, list[Blob]]) -> Iterator[list[Blob]]:
    layers = [by_colour.get(Colour[name.upper()], []) for name in colours]
    for top in layers[0]:
        stack = [top]
        for layer in layers[1:]:
            below = [blob for blob in layer if _is_below(blob, stack[-1])]
            if not below:
                break
            stack.append(max(below, key=lambda blob: blob.solid_angle))
        else:
            yield stack


def _sighting(stack: list[Blob], candidates: tuple[Beacon, ...]) -> BeaconSighting | None:
    """None where no range gives such a beacon both this elevation and this size."""
    beacon, top, count = candidates[0], stack[0], len(stack)
    bearing = top.bearing + sum(wrap(blob.bearing - top.bearing) for blob in stack) / count
    elevation, pixel = sum(blob.elevation for blob in stack) / count, _pixel(top)
    width, height = np.mean([(blob.width, blob.height) for blob in stack], axis=0) / _MOMENT_WIDTH
    # A band that is partly in shade is off centre by a share of its size.
    elevation_sigma = math.hypot(0.4 * pixel, 0.08 * height, _LEAN)
    expected = elevation_at(beacon, top.origin_z, _RANGES)
    slant = _RANGES / np.cos(expected)
    misfit = ((expected - elevation) / (elevation_sigma + 0.01 * abs(elevation))) ** 2
    for seen, size in ((width, beacon.diameter / slant), (height, beacon.band * np.cos(expected) / slant)):
        misfit += ((seen - size) / (0.25 * size + pixel)) ** 2
    if misfit.min() > _WORST_FIT:
        return None
    # One that a mirror post or a robot partly hides is off by half of what is missing.
    missing = max(beacon.diameter / slant[misfit.argmin()] - width, 0.0)
    bearing_sigma = math.hypot(0.3 * pixel, 0.06 * width, 0.5 * missing, _BEARING_ERROR) / math.cos(elevation)
    origin = top.origin_x, top.origin_y, top.origin_z
    sigmas, distance = (bearing_sigma, elevation_sigma), float(_RANGES[misfit.argmin()])
    return BeaconSighting(candidates, origin, wrap(bearing), elevation, sigmas, distance, tuple(stack))


def _is_outline_of(blob: Blob, patches: Iterable[Blob]) -> bool:
    """Whether a round blob is a second measure of one of these patches."""
    if not blob.outline:
        return False
    radius = math.sqrt(blob.pixels / math.pi)
    return any(one.colour == blob.colour and math.hypot(one.u - blob.u, one.v - blob.v) < radius for one in patches)


def find_beacons(beacons: Sequence[Beacon], blobs: Sequence[Blob]) -> list[BeaconSighting]:
    """Nearest first. A blob belongs to one sighting, and beacons of more bands have the first choice."""
    by_colour: dict[int, list[Blob]] = {}
    listed = list(blobs)  # the patches come first
    patches = (blob for index, blob in enumerate(listed) if not _is_outline_of(blob, listed[:index]))
    for blob in sorted(patches, key=lambda blob: -blob.solid_angle):
        if len(alike := by_colour.setdefault(blob.colour, [])) < _LARGEST_BLOBS:
            alike.append(blob)
    kinds: dict[tuple[object, ...], list[Beacon]] = {}
    for beacon in sorted(beacons, key=lambda beacon: -len(beacon.colours)):
        kinds.setdefault(beacon[2:], []).append(beacon)
    found, taken = [], set[Blob]()
    for kind in kinds.values():
        for stack in _stacks(kind[0].colours, by_colour):
            if taken.isdisjoint(stack) and (sighting := _sighting(stack, tuple(kind))):
                found.append(sighting)
                taken.update(stack)
    return sorted(found, key=lambda sighting: sighting.range)[:_MOST_SIGHTINGS]


def _lies_on(blob: Blob, beacon: Beacon, x: float, y: float) -> bool:
    """Whether a blob is where a beacon at x, y of the robot frame shows, and is not a wider thing before it."""
    dx, dy = x - blob.origin_x, y - blob.origin_y
    distance = max(math.hypot(dx, dy), beacon.diameter)
    aside, width = abs(wrap(blob.bearing - math.atan2(dy, dx))), beacon.diameter / distance
    height = blob.origin_z + distance * math.tan(blob.elevation)
    is_on = aside < 0.6 * width + 0.01 and 0 < height < beacon.height + beacon.diameter
    return is_on and blob.width < 1.5 * width + 3 * _pixel(blob)


def without_beacons(features: Features, beacons: Sequence[Beacon], pose: Pose | None) -> Features:
    """A yellow band would pass for the ball, and a white post for a white one."""
    bands = {blob for sighting in find_beacons(beacons, features.blobs) for blob in sighting.blobs}
    places = [(beacon, *pose.inverse().transform_point(beacon.x, beacon.y)) for beacon in beacons] if pose else []
    others = (blob for blob in features.blobs if blob not in bands and not _is_outline_of(blob, bands))
    kept = (blob for blob in others if not any(_lies_on(blob, *at) for at in places))
    return replace(features, blobs=tuple(kept))
