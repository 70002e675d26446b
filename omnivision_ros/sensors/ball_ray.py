"""The line of sight to the ball, on the floor or in the air. One camera gives only a rough distance along it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.geometry.ego_motion import EgoMotion, row_of
from omnivision_ros.support.compiled import Array, compiled, in_place
from omnivision_ros.vision.features import Blob, BlobRecord, Blobs, blob_table, fill_ratio

# A ball in the air has only its shape to show for itself.
_MIN_PIXELS = 12  # a smaller blob has no shape
_MAX_LOG_ASPECT = 0.3  # the logarithm of its width divided by its height, either way
_MIN_FILL = 0.85  # share of its ellipse
_MAX_HALF_ANGLE = 1.5  # rad, of a ball; at a quarter turn it would touch the mirror
_MIN_DEPRESSION, _MAX_DEPRESSION = 0.02, 1.4  # rad below the horizon, between which a tangent is well behaved


class BallRay(NamedTuple):
    """In the level robot frame, in metres and radians."""

    height: float  # at which it leaves the robot's vertical axis
    bearing: float
    elevation: float  # negative below the horizon
    distance: float  # to the ball's centre, judged by its size


@in_place
def level_blob(motion: EgoMotion, blob: BlobRecord) -> None:
    """Rotate a blob's ray into the level robot frame, in place and to first order in the lean."""
    cos, sin = math.cos(blob.bearing), math.sin(blob.bearing)
    roll, pitch = motion.roll, motion.pitch
    blob.bearing -= math.tan(max(blob.elevation, -_MAX_DEPRESSION)) * (roll * cos + pitch * sin)
    blob.elevation += roll * sin - pitch * cos
    blob.origin_x += pitch * blob.origin_z
    blob.origin_y -= roll * blob.origin_z


@compiled
def _first_corrected(motion: EgoMotion, blobs: Array) -> Array:
    """A table of the first blob alone, corrected for the lean and for the robot's turn under a rolling shutter."""
    corrected = blobs[:1].copy()
    blob = corrected[0]
    floor_range = motion.height / math.tan(max(-blob.elevation, _MIN_DEPRESSION))
    row = row_of(motion.rows, floor_range * math.cos(blob.bearing), floor_range * math.sin(blob.bearing))
    blob.bearing += motion.turn_rate * motion.readout * row
    level_blob(motion, blob)
    return corrected


def _ray_to(blob: Blob, x: float, y: float, z: float, distance: float) -> BallRay:
    off_axis = math.hypot(blob.origin_x, blob.origin_y)
    height = blob.origin_z - off_axis * math.tan(max(blob.elevation, -_MAX_DEPRESSION))
    return BallRay(height, math.atan2(y, x), math.atan2(z - height, math.hypot(x, y)), distance)


def _distance_by_size(blob: Blob, radius: float) -> float:
    return radius / math.sin(min(max(blob.width, blob.height) / 2, _MAX_HALF_ANGLE))


_distance_by_size_kernel = in_place(_distance_by_size)


def ray_to_floor_ball(blob: Blob, x: float, y: float, radius: float) -> BallRay:
    return _ray_to(blob, x, y, radius, _distance_by_size(blob, radius))


@in_place
def _largest_in_air(blobs: Array, colours: int, radius: float, max_range: float) -> int:
    """The index of the largest round blob whose size puts it a radius or more above the floor, or -1."""
    best = -1
    best_pixels = _MIN_PIXELS - 1
    for index in range(len(blobs)):
        blob = blobs[index]
        if blob.colour & colours and blob.pixels > best_pixels:
            distance = _distance_by_size_kernel(blob, radius)
            centre_height = blob.origin_z + distance * math.sin(blob.elevation)
            is_round = abs(math.log(blob.width / blob.height)) < _MAX_LOG_ASPECT and fill_ratio(blob) > _MIN_FILL
            if is_round and centre_height > 2 * radius and distance < max_range:
                best = index
                best_pixels = blob.pixels
    return best


def ray_by_size(raw: Blob, motion: EgoMotion, radius: float) -> BallRay:
    """For a ball that is not on the floor."""
    (blob,) = Blobs(_first_corrected(motion, blob_table([raw])))
    distance = _distance_by_size(blob, radius)
    floor_range = distance * math.cos(blob.elevation)
    x = blob.origin_x + floor_range * math.cos(blob.bearing)
    y = blob.origin_y + floor_range * math.sin(blob.bearing)
    z = blob.origin_z + distance * math.sin(blob.elevation)
    return _ray_to(blob, x, y, z, distance)


def ray_to_flying_ball(
    blobs: Sequence[Blob], motion: EgoMotion, colours: int, radius: float, max_range: float
) -> BallRay | None:
    """A shirt may pass for a ball in the air, so a second robot's ray must confirm this one."""
    index = _largest_in_air(blob_table(blobs), colours, float(radius), float(max_range))
    return ray_by_size(blobs[index], motion, radius) if index >= 0 else None
