"""Compiled look-ups in `Rig.ray_table`, for the work of every frame."""

import math

from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.intrinsics import prefetch


@inlined
def _crossing(table: Array, column: int, row: int, height: float) -> tuple[float, float]:
    length = (height - table[row, column, 2]) / table[row, column, 5]
    if not length > 0:
        return math.nan, math.nan
    x = table[row, column, 0] + length * table[row, column, 3]
    return x, table[row, column, 1] + length * table[row, column, 4]


@inlined
def expect(table: Array, u: float, v: float) -> None:
    """Start fetching the rays round a sub-pixel. The table is too large to stay in any cache."""
    row_length = 6 * table.shape[1]
    at = int(v) * row_length + 6 * int(u)
    for offset in (0, 11, row_length, row_length + 11):
        prefetch(table, at + offset)


@in_place
def locate(table: Array, u: float, v: float, height: float) -> tuple[float, float, float, float]:
    """Where a sub-pixel's ray passes `height`: x, y, and the metres a pixel along and across its bearing.

    NaN where the ray does not reach that height.
    """
    column = min(max(int(u), 0), table.shape[1] - 2)
    row = min(max(int(v), 0), table.shape[0] - 2)
    right, down = u - column, v - row
    x00, y00 = _crossing(table, column, row, height)
    x10, y10 = _crossing(table, column + 1, row, height)
    x01, y01 = _crossing(table, column, row + 1, height)
    x11, y11 = _crossing(table, column + 1, row + 1, height)
    x_by_u, y_by_u = (x10 - x00) * (1 - down) + (x11 - x01) * down, (y10 - y00) * (1 - down) + (y11 - y01) * down
    x_by_v, y_by_v = (x01 - x00) * (1 - right) + (x11 - x10) * right, (y01 - y00) * (1 - right) + (y11 - y10) * right
    x = x00 + down * (x01 - x00) + right * x_by_u
    y = y00 + down * (y01 - y00) + right * y_by_u
    distance = max(math.sqrt(x * x + y * y), 1e-6)
    along = math.sqrt((x * x_by_u + y * y_by_u) ** 2 + (x * x_by_v + y * y_by_v) ** 2) / distance
    across = math.sqrt((x * y_by_u - y * x_by_u) ** 2 + (x * y_by_v - y * x_by_v) ** 2) / distance
    return x, y, along, across
