"""The points that a pose is fitted to: rows of x, y, metres a pixel along and across, layer, and image row."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import RowModel, row_of
from omnivision_ros.localization.field_map import LINES, WALLS
from omnivision_ros.support.compiled import Array, compiled

ALONG, ACROSS, LAYER, ROW, COLUMNS = range(2, 7)
_NEAREST = 0.1  # m; a nearer point has no bearing to speak of
_THINNING_SLOTS = 4096
FEWEST_PIECES = 16  # of line, for a pose


class View(NamedTuple):
    """What a frame shows of the field."""

    points: Array
    pieces: Array  # those points, thinned
    clear_ranges: Array


@compiled
def usable_points(line_points: Array, wall_points: Array, max_range: float, scale: float, rows: RowModel) -> Array:
    """The points are shrunk by `scale`. `max_range` is after that."""
    points = np.empty((len(line_points) + len(wall_points), COLUMNS))
    count = 0
    for layer, source in ((LINES, line_points), (WALLS, wall_points)):
        for i in range(len(source)):
            x, y, along, across = source[i, 0] / scale, source[i, 1] / scale, source[i, ALONG], source[i, ACROSS]
            if _NEAREST**2 < x * x + y * y < max_range**2 and 0 <= along + across < math.inf:
                point = points[count]
                point[0], point[1], point[ALONG], point[ACROSS] = x, y, along / scale, across / scale
                point[LAYER], point[ROW] = layer, row_of(rows, source[i, 0], source[i, 1])
                count += 1
    return points[:count]


@compiled
def thinned(points: Array, spacing: float) -> Array:
    """One point for each square of floor, so that a line counts by its length and not by its nearness."""
    taken = np.zeros(_THINNING_SLOTS, np.bool_)
    kept = np.empty_like(points)
    count = 0
    for i in range(len(points)):
        slot = (math.floor(points[i, 0] / spacing) * 97 + math.floor(points[i, 1] / spacing)) % _THINNING_SLOTS
        if not taken[slot]:
            taken[slot] = True
            for column in range(points.shape[1]):
                kept[count, column] = points[i, column]
            count += 1
    return kept[:count]


@compiled
def view_of(
    line_points: Array, wall_points: Array, clear_ranges: Array, has_walls: bool, max_range: float, scale: float,
    spacing: float, rows: RowModel,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """The fields of a `View`, shrunk by `scale`."""
    points = usable_points(line_points, wall_points[: len(wall_points) * has_walls], max_range, scale, rows)
    return points, thinned(points, spacing), clear_ranges / scale
