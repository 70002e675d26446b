"""Telling the ball from other things of its colour or shape."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion, deskewed, row_of, stretch_by
from omnivision_ros.sensors.ball_likeness import likeness
from omnivision_ros.sensors.ball_ray import level_blob
from omnivision_ros.support.compiled import Array, compiled, inlined, typed_once
from omnivision_ros.vision.colours import BLUE, CYAN, MAGENTA, ORANGE, VIVID, YELLOW
from omnivision_ros.vision.features import BLOB, SPOT, BlobRecord, Features, distance_at_height, table_of

# The classes in which a ball of each colour may show. Red, pink, purple and blue lie near the border of two.
BALL_CLASSES = {
    "any": VIVID,
    "orange": ORANGE,
    "yellow": YELLOW,
    "red": ORANGE | MAGENTA,
    "pink": ORANGE | MAGENTA,
    "magenta": MAGENTA,
    "purple": BLUE | MAGENTA,
    "blue": BLUE | CYAN,
    "cyan": CYAN,
}
_CENTRE_SIGMA = 0.4  # pixels
_SIZE_SIGMA = 0.4  # pixels
_LEAST_CARPET = 0.1  # of its surroundings; with less it does not lie on the carpet
_WELL_SEEN = 60  # pixels, below which a candidate counts for less against another
_LONGEST_EXPOSURE = 1 / 60  # s, that motion is allowed to have smeared the ball
_SMEAR_SIGMA = 0.02  # share of that smear by which the centre may be off
_SOFT_ENDS = 0.25  # share of its outline that shows no edge, on a ball that is smeared by its own width
# Light comes from above, so the top of a ball bleeds into the carpet, and its dark underside is lost first.
_SHADE = 0.2  # pixels by which that lifts its centre
_LOST_UNDERSIDE = 0.6  # of its height, for each radian by which a smear leaves it wider than high
_MOST_DRAWN_OUT = 0.4  # of its size, that counts for this
_FASTEST = 140.0  # radii a second: 15 m/s for a Middle Size ball
_TRAIL = 0.11  # s for which the last sighting tells how fast the ball's image moves


class Wanted(NamedTuple):
    colours: int
    radius: float
    least_likeness: float


class Trail(NamedTuple):
    """Where the ball last showed, as in a `Blob`."""

    stamp: float
    bearing: float
    elevation: float


NO_TRAIL = Trail(-math.inf, 0.0, 0.0)


class Sighting(NamedTuple):
    """The ball's centre in the level robot frame, as one frame shows it."""

    x: float
    y: float
    sigma_along: float  # metres, along and across its bearing
    sigma_across: float
    likeness: float  # from 0 to 1
    weight: float  # against other candidates
    blob: float  # its index
    seen_x: float  # with the lean and the skew left in, as the other features have them
    seen_y: float
    delay: float  # s after the frame's stamp at which its row was taken
    oversize: float  # the logarithm of its size over that of a ball on the floor there
    size_sigma: float


_COLUMNS = len(Sighting._fields)
_make = functools.partial(tuple.__new__, Sighting)  # several times as fast as calling the class


@inlined
def _smear(
    blob: BlobRecord, distance: float, radius: float, motion: EgoMotion, trail: Trail, stamp: float
) -> tuple[float, float]:
    """The most that motion adds to its width and height, in rad: the robot's own, or that of a ball on this trail."""
    cos, sin, level = math.cos(blob.bearing), math.sin(blob.bearing), math.cos(blob.elevation)
    across = abs(motion.turn_rate * level + (motion.vy * cos - motion.vx * sin) / distance)
    up = abs((motion.vx * cos + motion.vy * sin) * math.sin(blob.elevation) / distance)
    if 0 < stamp - trail.stamp < _TRAIL:
        turned = abs((blob.bearing - trail.bearing + math.pi) % math.tau - math.pi) * level / (stamp - trail.stamp)
        risen = abs(blob.elevation - trail.elevation) / (stamp - trail.stamp)
        if math.hypot(turned, risen) < across + up + _FASTEST * radius / distance:
            across, up = turned, risen
    return _LONGEST_EXPOSURE * across, _LONGEST_EXPOSURE * up


@inlined
def _sharpen(blob: BlobRecord, size: float, pixel: float, wider: float, taller: float) -> None:
    """Take off what a smear of up to `wider` and `taller` has done to a ball of this size."""
    width, height = blob.width, blob.height
    # What runs on into its own colour, or borders on a robot, has other reasons for a poor shape.
    is_free = blob.bright_around == 0
    drawn_out = is_free * min(max(width - height - pixel, 0.0), wider, _MOST_DRAWN_OUT * size)
    blob.elevation -= _SHADE * pixel + _LOST_UNDERSIDE / 2 * drawn_out
    blob.width = max(width - wider, min(width, size))
    blob.height = max(height - taller, min(height + _LOST_UNDERSIDE * drawn_out, size))
    blob.solid_angle *= blob.width * blob.height / (width * height)
    blob.outline += is_free * blob.carpet_around**2 * _SOFT_ENDS * min((wider + taller) / size, 1.0)


@typed_once
@compiled
def _sightings(blobs: Array, wanted: Wanted, has_pose: bool, motion: EgoMotion, trail: Trail, stamp: float) -> Array:
    """Rows of the fields of a `Sighting`, for the blobs that are like a ball on the carpet."""
    rows, count, radius, sharp = np.empty((len(blobs), _COLUMNS)), 0, wanted.radius, np.empty(1, BLOB)
    for index, seen in enumerate(blobs):
        is_wanted = wanted.colours == VIVID if seen.colour == SPOT else seen.colour & wanted.colours != 0
        if not (seen.outline > 0 and is_wanted and seen.carpet_around >= _LEAST_CARPET):
            continue
        sharp[0] = seen
        blob = sharp[0]
        level_blob(motion, blob)
        distance = distance_at_height(blob, radius)
        if not distance > radius:
            continue
        size, pixel = 2 * math.asin(radius / distance), math.sqrt(blob.solid_angle / blob.pixels)
        wider, taller = _smear(seen, distance, radius, motion, trail, stamp)
        _sharpen(blob, size, pixel, wider, taller)
        like = likeness(blob, size, pixel, has_pose)
        if like < wanted.least_likeness:
            continue
        distance = distance_at_height(blob, radius)
        # Of a ball that is partly covered, the centre is known only to within the missing part.
        sigma = math.hypot(_CENTRE_SIGMA * pixel, max(size - min(blob.width, blob.height), 0) / 4)
        across = math.hypot(sigma, _SMEAR_SIGMA * (wider + taller))
        along, level = math.hypot(across, motion.lean_sigma) / math.sin(-blob.elevation), math.cos(blob.elevation)
        x = blob.origin_x + distance * level * math.cos(blob.bearing)
        y = blob.origin_y + distance * level * math.sin(blob.bearing)
        as_seen = stretch_by((motion.roll * y - motion.pitch * x) / blob.origin_z)
        true_x, true_y = deskewed(motion, x, y)
        weight = like * math.sqrt(min(blob.pixels / _WELL_SEEN, 1.0)) * (1 + blob.carpet_around)
        sighting = Sighting(
            true_x, true_y, along * distance, across * distance, like, weight, float(index), as_seen * x, as_seen * y,
            motion.readout * row_of(motion.rows, x, y), math.log(min(seen.width, seen.height) / size),
            math.hypot(math.hypot(_SIZE_SIGMA * pixel, min(wider, taller) / 4) / size, along),
        )  # fmt: skip
        for column, value in enumerate(sighting[:]):
            rows[count, column] = value
        count += 1
    return rows[:count]


def sightings_of(
    features: Features, wanted: Wanted, has_pose: bool, motion: EgoMotion = AT_REST, trail: Trail = NO_TRAIL
) -> Iterator[Sighting]:
    """A spot has no colour to go by, so it counts only where `wanted` leaves the ball's open."""
    blobs, stamp = table_of(features.blobs), float(features.stamp)
    return map(_make, _sightings(blobs, wanted, has_pose, motion, trail, stamp).tolist())
