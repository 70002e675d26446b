"""Ball candidates: the round blobs that look like a ball on the carpet, each with its position and sigmas."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion, deskewed, range_factor, row_of
from omnivision_ros.sensors.ball_likeness import likeness
from omnivision_ros.sensors.ball_ray import level_blob
from omnivision_ros.support.compiled import Array, compiled, inlined, typed_once
from omnivision_ros.vision.colours import BLUE, CYAN, MAGENTA, ORANGE, VIVID, YELLOW
from omnivision_ros.vision.features import BLOB, SPOT, BlobRecord, Features, blob_table, distance_at_height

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
_MIN_CARPET = 0.1  # share of its surroundings; with less, a blob does not lie on the carpet
_FULL_WEIGHT_PIXELS = 60  # a smaller candidate counts for less against another

_CENTRE_SIGMA = 0.4  # px
_SIZE_SIGMA = 0.4  # px
_OCCLUSION_SIGMA = 0.25  # of the centre, as a share of the width that is hidden
_BLUR_CENTRE_SIGMA = 0.02  # of the centre, as a share of the motion blur
_BLUR_SIZE_SIGMA = 0.25  # of the size, likewise

_MAX_EXPOSURE = 1 / 60  # s for which motion is allowed to have blurred the ball
_MAX_SPEED = 140.0  # radii a second: 15 m/s for a Middle Size ball
_MAX_RAY_AGE = 0.11  # s for which the last detection tells how fast the ball's image moves
_BLURRED_OUTLINE = 0.25  # share of its outline that shows no edge, on a ball that is blurred by its own width
# Light comes from above, so the top of a ball bleeds into the carpet, and its dark underside is lost first.
_SHADING_BIAS = 0.2  # px by which that lifts its centre
_LOST_UNDERSIDE = 0.6  # rad of height, for each radian by which blur leaves it wider than high
_MAX_ELONGATION = 0.4  # share of its size, up to which that holds


class BallModel(NamedTuple):
    """The ball that is searched for."""

    colours: int  # a mask of classes
    radius: float  # m
    min_likeness: float


class LastRay(NamedTuple):
    """When the ball was last detected, and its `Blob`'s direction then."""

    stamp: float
    bearing: float
    elevation: float


NO_LAST_RAY = LastRay(-math.inf, 0.0, 0.0)


class BallCandidate(NamedTuple):
    """The ball's centre in the level robot frame, in metres, as one frame shows it."""

    x: float
    y: float
    sigma_along: float  # along and across its bearing
    sigma_across: float
    likeness: float  # from 0 to 1
    weight: float  # against other candidates
    blob_index: float
    raw_x: float  # with the lean and the rolling shutter's skew left in, as the other features have them
    raw_y: float
    delay: float  # s after the frame's stamp at which its row was exposed
    log_size: float  # the logarithm of its size divided by that of a ball on the floor there
    log_size_sigma: float


_COLUMNS = len(BallCandidate._fields)
_make_candidate = functools.partial(tuple.__new__, BallCandidate)  # several times as fast as calling the class


@inlined
def _motion_blur(
    blob: BlobRecord, distance: float, radius: float, motion: EgoMotion, last: LastRay, stamp: float
) -> tuple[float, float]:
    """The most rad that blur adds to a blob's width and height: by the ball's last motion, or else by the robot's."""
    cos, sin = math.cos(blob.bearing), math.sin(blob.bearing)
    cos_elevation = math.cos(blob.elevation)
    horizontal_rate = abs(motion.turn_rate * cos_elevation + (motion.vy * cos - motion.vx * sin) / distance)
    vertical_rate = abs((motion.vx * cos + motion.vy * sin) * math.sin(blob.elevation) / distance)
    dt = stamp - last.stamp
    if 0 < dt < _MAX_RAY_AGE:
        ball_horizontal = abs((blob.bearing - last.bearing + math.pi) % math.tau - math.pi) * cos_elevation / dt
        ball_vertical = abs(blob.elevation - last.elevation) / dt
        max_rate = horizontal_rate + vertical_rate + _MAX_SPEED * radius / distance
        if math.hypot(ball_horizontal, ball_vertical) < max_rate:  # so it may be the same ball
            horizontal_rate, vertical_rate = ball_horizontal, ball_vertical
    return _MAX_EXPOSURE * horizontal_rate, _MAX_EXPOSURE * vertical_rate


@inlined
def _undo_blur(blob: BlobRecord, size: float, pixel: float, blur_width: float, blur_height: float) -> None:
    """Undo, in place, what shading and that much blur have done to a ball of this angular size."""
    width, height = blob.width, blob.height
    # A blob that runs on into its own colour, or borders on a robot, has other reasons for a poor shape.
    is_isolated = blob.bright_around == 0
    elongation = is_isolated * min(max(width - height - pixel, 0.0), blur_width, _MAX_ELONGATION * size)
    blob.elevation -= _SHADING_BIAS * pixel + _LOST_UNDERSIDE / 2 * elongation
    blob.width = max(width - blur_width, min(width, size))
    blob.height = max(height - blur_height, min(height + _LOST_UNDERSIDE * elongation, size))
    blob.solid_angle *= blob.width * blob.height / (width * height)
    blob.outline += is_isolated * blob.carpet_around**2 * _BLURRED_OUTLINE * min((blur_width + blur_height) / size, 1.0)


@typed_once
@compiled
def _candidates(
    blobs: Array, wanted: BallModel, has_pose: bool, motion: EgoMotion, last: LastRay, stamp: float
) -> Array:
    """Rows of the fields of a `BallCandidate`."""
    rows = np.empty((len(blobs), _COLUMNS))
    scratch = np.empty(1, BLOB)  # the blob that is being corrected
    radius = wanted.radius
    count = 0
    for index, raw in enumerate(blobs):
        has_colour = wanted.colours == VIVID if raw.colour == SPOT else raw.colour & wanted.colours != 0
        if not (raw.outline > 0 and has_colour and raw.carpet_around >= _MIN_CARPET):
            continue
        scratch[0] = raw
        blob = scratch[0]
        level_blob(motion, blob)
        distance = distance_at_height(blob, radius)
        if not distance > radius:
            continue
        size = 2 * math.asin(radius / distance)  # the angle that a ball on the floor spans there
        pixel = math.sqrt(blob.solid_angle / blob.pixels)  # and that one pixel spans
        blur_width, blur_height = _motion_blur(raw, distance, radius, motion, last, stamp)
        _undo_blur(blob, size, pixel, blur_width, blur_height)
        ball_likeness = likeness(blob, size, pixel, has_pose)
        if ball_likeness < wanted.min_likeness:
            continue

        distance = distance_at_height(blob, radius)
        floor_range = distance * math.cos(blob.elevation)
        x = blob.origin_x + floor_range * math.cos(blob.bearing)
        y = blob.origin_y + floor_range * math.sin(blob.bearing)
        true_x, true_y = deskewed(motion, x, y)
        lean_factor = range_factor((motion.roll * y - motion.pitch * x) / blob.origin_z)  # it puts the lean back
        delay = motion.readout * row_of(motion.rows, x, y)
        weight = ball_likeness * math.sqrt(min(blob.pixels / _FULL_WEIGHT_PIXELS, 1.0)) * (1 + blob.carpet_around)

        # These sigmas are shares of the distance.
        hidden = max(size - min(blob.width, blob.height), 0)
        centre_sigma = math.hypot(_CENTRE_SIGMA * pixel, _OCCLUSION_SIGMA * hidden)
        across = math.hypot(centre_sigma, _BLUR_CENTRE_SIGMA * (blur_width + blur_height))
        along = math.hypot(across, motion.lean_sigma) / math.sin(-blob.elevation)
        size_sigma = math.hypot(_SIZE_SIGMA * pixel, _BLUR_SIZE_SIGMA * min(blur_width, blur_height)) / size
        log_size = math.log(min(raw.width, raw.height) / size)
        candidate = BallCandidate(
            true_x, true_y, along * distance, across * distance, ball_likeness, weight, float(index),
            lean_factor * x, lean_factor * y, delay, log_size, math.hypot(size_sigma, along),
        )  # fmt: skip
        for column, value in enumerate(candidate[:]):
            rows[count, column] = value
        count += 1
    return rows[:count]


def find_ball_candidates(
    features: Features, wanted: BallModel, has_pose: bool, motion: EgoMotion = AT_REST, last: LastRay = NO_LAST_RAY
) -> Iterator[BallCandidate]:
    """A frame's candidates. A spot has no colour to go by, so it counts only if the ball may have any colour."""
    rows = _candidates(blob_table(features.blobs), wanted, has_pose, motion, last, float(features.stamp))
    return map(_make_candidate, rows.tolist())
