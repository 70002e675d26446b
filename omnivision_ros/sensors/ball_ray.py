"""The line of sight to the ball, on the floor or in the air. One camera gives only a rough distance along it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from omnivision_ros.compiled import Array, in_place
from omnivision_ros.vision.features import Blob, fill_ratio, table_of

_FEWEST_PIXELS = 12
_ROUNDEST = 0.3  # logarithm of width over height
_LEAST_FILL = 0.85
_WIDEST = 1.5  # rad, of half a ball; at a quarter turn it would touch the mirror


class BallRay(NamedTuple):
    height: float  # at which it leaves the robot's vertical axis
    bearing: float
    elevation: float  # negative below the horizon
    distance: float  # to the ball's centre, judged by its size


def _towards(blob: Blob, x: float, y: float, z: float, distance: float) -> BallRay:
    height = blob.origin_z - math.hypot(blob.origin_x, blob.origin_y) * math.tan(max(blob.elevation, -1.4))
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


def ray_to_flying_ball(blobs: Sequence[Blob], colours: int, radius: float, farthest: float) -> BallRay | None:
    """A shirt may pass for a ball in the air, so a second robot's ray must bear this one out."""
    index = _largest_in_air(table_of(blobs), colours, float(radius), float(farthest))
    if index < 0:
        return None
    blob = blobs[index]
    distance = _distance_by_size(blob, radius)
    reach, z = distance * math.cos(blob.elevation), blob.origin_z + distance * math.sin(blob.elevation)
    x, y = blob.origin_x + reach * math.cos(blob.bearing), blob.origin_y + reach * math.sin(blob.bearing)
    return _towards(blob, x, y, z, distance)
