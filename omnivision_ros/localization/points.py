"""The points that a pose is fitted to, chosen from a frame's line and wall points."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import RowModel, row_of
from omnivision_ros.localization.field_map import LINES, WALLS
from omnivision_ros.support.compiled import Array, compiled

# A point's columns: its position in the robot frame; the metres that a pixel covers along and across its bearing; its
# layer of the `FieldMap`; and its image row, as in `RowModel`. The points of `Features` have the first four.
X, Y, ALONG, ACROSS, LAYER, ROW = range(6)
COLUMNS = ROW + 1
MIN_SPARSE_POINTS = 16  # for a pose; that is about 3 m of line on a Middle Size field
_MIN_RANGE = 0.1  # m; the bearing of a nearer point means little
# Thinning hashes each square of floor. Two squares may share a slot, which merely drops one more point.
_HASH_SLOTS, _HASH_STRIDE = 4096, 97


class Observation(NamedTuple):
    """What one frame shows of the field, in the robot frame and in normalized metres."""

    points: Array  # (n, COLUMNS), for the fine fit
    sparse_points: Array  # those points thinned to the field's unit, for the search and the coarse fit
    clear_ranges: Array  # as in `Features`


@compiled
def usable_points(line_points: Array, wall_points: Array, max_range: float, scale: float, rows: RowModel) -> Array:
    """The points (n, COLUMNS) that lie within `max_range` once their lengths are divided by `scale`."""
    points = np.empty((len(line_points) + len(wall_points), COLUMNS))
    count = 0
    for layer, source in ((LINES, line_points), (WALLS, wall_points)):
        for i in range(len(source)):
            x, y = source[i, X] / scale, source[i, Y] / scale
            along, across = source[i, ALONG], source[i, ACROSS]
            if _MIN_RANGE**2 < x * x + y * y < max_range**2 and 0 <= along + across < math.inf:
                point = points[count]
                point[X], point[Y] = x, y
                point[ALONG], point[ACROSS] = along / scale, across / scale
                point[LAYER] = layer
                point[ROW] = row_of(rows, source[i, X], source[i, Y])
                count += 1
    return points[:count]


@compiled
def thinned(points: Array, spacing: float) -> Array:
    """Grid downsampling: the first point of each square of floor. A line then counts by its length, near or far."""
    is_taken = np.zeros(_HASH_SLOTS, np.bool_)
    kept = np.empty_like(points)
    count = 0
    for i in range(len(points)):
        slot = (math.floor(points[i, X] / spacing) * _HASH_STRIDE + math.floor(points[i, Y] / spacing)) % _HASH_SLOTS
        if not is_taken[slot]:
            is_taken[slot] = True
            for column in range(points.shape[1]):
                kept[count, column] = points[i, column]
            count += 1
    return kept[:count]


@compiled
def observe(
    lines: Array, walls: Array, clear_ranges: Array, max_range: float, scale: float, spacing: float, rows: RowModel
) -> tuple[Array, Array, Array]:
    """The fields of an `Observation`, from the arrays of `Features`."""
    points = usable_points(lines, walls, max_range, scale, rows)
    return points, thinned(points, spacing), clear_ranges / scale
