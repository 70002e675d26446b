"""Compiled look-ups in `Rig.ray_table`, for the work of every frame."""

import math

from omnivision_ros.geometry.rig import DIRECTION_X, DIRECTION_Y, DIRECTION_Z, ORIGIN_X, ORIGIN_Y, ORIGIN_Z, RAY_COLUMNS
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.intrinsics import prefetch


@inlined
def _intersect_plane(table: Array, column: int, row: int, height: float) -> tuple[float, float]:
    """The x and y at which a pixel's ray meets the level plane at `height`, or NaN."""
    length = (height - table[row, column, ORIGIN_Z]) / table[row, column, DIRECTION_Z]
    if not length > 0:
        return math.nan, math.nan
    x = table[row, column, ORIGIN_X] + length * table[row, column, DIRECTION_X]
    y = table[row, column, ORIGIN_Y] + length * table[row, column, DIRECTION_Y]
    return x, y


@inlined
def prefetch_rays(table: Array, u: float, v: float) -> None:
    """Prefetch the four rays round a sub-pixel. The table is too large to stay in any cache."""
    row_length = RAY_COLUMNS * table.shape[1]
    first = int(v) * row_length + RAY_COLUMNS * int(u)
    last = 2 * RAY_COLUMNS - 1  # two neighbouring rays may straddle two cache lines
    for offset in (0, last, row_length, row_length + last):
        prefetch(table, first + offset)


@in_place
def locate(table: Array, u: float, v: float, height: float) -> tuple[float, float, float, float]:
    """Back-project a sub-pixel to the level plane at `height`, by bilinear interpolation of four rays.

    Returns x and y (m, robot frame), and from the Jacobian the metres per pixel along and across the bearing.
    They are NaN where the ray does not meet that plane.
    """
    column = min(max(int(u), 0), table.shape[1] - 2)
    row = min(max(int(v), 0), table.shape[0] - 2)
    right, down = u - column, v - row
    x00, y00 = _intersect_plane(table, column, row, height)
    x10, y10 = _intersect_plane(table, column + 1, row, height)
    x01, y01 = _intersect_plane(table, column, row + 1, height)
    x11, y11 = _intersect_plane(table, column + 1, row + 1, height)
    dx_du, dy_du = (x10 - x00) * (1 - down) + (x11 - x01) * down, (y10 - y00) * (1 - down) + (y11 - y01) * down
    dx_dv, dy_dv = (x01 - x00) * (1 - right) + (x11 - x10) * right, (y01 - y00) * (1 - right) + (y11 - y10) * right
    x = x00 + down * (x01 - x00) + right * dx_du
    y = y00 + down * (y01 - y00) + right * dy_du
    distance = max(math.sqrt(x * x + y * y), 1e-6)
    along = math.sqrt((x * dx_du + y * dy_du) ** 2 + (x * dx_dv + y * dy_dv) ** 2) / distance
    across = math.sqrt((x * dy_du - y * dx_du) ** 2 + (x * dy_dv - y * dx_dv) ** 2) / distance
    return x, y, along, across
