"""The line of sight to the ball, on the floor or in the air. One camera gives only a rough distance along it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.geometry.ego_motion import EgoMotion, row_of
from omnivision_ros.support.compiled import Array, compiled, in_place
from omnivision_ros.vision.features import Blob, BlobRecord, Blobs, fill_ratio, table_of

_FEWEST_PIXELS = 12
_ROUNDEST = 0.3  # logarithm of width over height
_LEAST_FILL = 0.85
_WIDEST = 1.5  # rad, of half a ball; at a quarter turn it would touch the mirror
_STEEPEST, _FLATTEST = 1.4, 0.02  # rad below the horizon; tangents are taken between these


class BallRay(NamedTuple):
    height: float  # at which it leaves the robot's vertical axis
    bearing: float
    elevation: float  # negative below the horizon
    distance: float  # to the ball's centre, judged by its size


@in_place
def level_blob(motion: EgoMotion, blob: BlobRecord) -> None:
    """Turn its ray by the robot's lean, to first order."""
    cos, sin, roll, pitch = math.cos(blob.bearing), math.sin(blob.bearing), motion.roll, motion.pitch
    blob.bearing -= math.tan(max(blob.elevation, -_STEEPEST)) * (roll * cos + pitch * sin)
    blob.elevation += roll * sin - pitch * cos
    blob.origin_x += pitch * blob.origin_z
    blob.origin_y -= roll * blob.origin_z


@compiled
def _levelled(motion: EgoMotion, blobs: Array) -> Array:
    """The first blob, with its lean undone and the robot's turn until its row was taken."""
    level = blobs[:1].copy()
    blob = level[0]
    far = motion.height / math.tan(max(-blob.elevation, _FLATTEST))
    row = row_of(motion.rows, far * math.cos(blob.bearing), far * math.sin(blob.bearing))
    blob.bearing += motion.turn_rate * motion.readout * row
    level_blob(motion, blob)
    return level


def _towards(blob: Blob, x: float, y: float, z: float, distance: float) -> BallRay:
    height = blob.origin_z - math.hypot(blob.origin_x, blob.origin_y) * math.tan(max(blob.elevation, -_STEEPEST))
    return BallRay(height, math.atan2(y, x), math.atan2(z - height, math.hypot(x, y)), distance)


def _distance_by_size(blob: Blob, radius: float) -> float:
    return radius / math.sin(min(max(blob.width, blob.height) / 2, _WIDEST))


def ray_to_floor_ball(blob: Blob, x: float, y: float, radius: float) -> BallRay:
    return _towards(blob, x, y, radius, _distance_by_size(blob, radius))


@in_place
def _largest_in_air(blobs: Array, colours: int, radius: float, farthest: float) -> int:
    """The index of the largest round blob that is too large to lie on the floor, or -1."""
    best, most = -1, _FEWEST_PIXELS - 1
    for index in range(len(blobs)):
        blob = blobs[index]
        if blob.colour & colours and blob.pixels > most:
            distance = radius / math.sin(min(max(blob.width, blob.height) / 2, _WIDEST))
            is_round = abs(math.log(blob.width / blob.height)) < _ROUNDEST and fill_ratio(blob) > _LEAST_FILL
            if is_round and blob.origin_z + distance * math.sin(blob.elevation) > 2 * radius and distance < farthest:
                best, most = index, blob.pixels
    return best


def ray_by_size(seen: Blob, motion: EgoMotion, radius: float) -> BallRay:
    blob = Blobs(_levelled(motion, table_of([seen])))[0]
    distance = _distance_by_size(blob, radius)
    level, z = distance * math.cos(blob.elevation), blob.origin_z + distance * math.sin(blob.elevation)
    x, y = blob.origin_x + level * math.cos(blob.bearing), blob.origin_y + level * math.sin(blob.bearing)
    return _towards(blob, x, y, z, distance)


def ray_to_flying_ball(
    blobs: Sequence[Blob], motion: EgoMotion, colours: int, radius: float, farthest: float
) -> BallRay | None:
    """A shirt may pass for a ball in the air, so a second robot's ray must bear this one out."""
    index = _largest_in_air(table_of(blobs), colours, float(radius), float(farthest))
    return ray_by_size(blobs[index], motion, radius) if index >= 0 else None
