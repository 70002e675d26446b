"""Reading `Rig.ray_table` (height, width, 6): each pixel's ray in the robot frame, as float32."""

from typing import Any

from omnivision_ros.geometry.rig import DIRECTION_X, DIRECTION_Y, DIRECTION_Z
from omnivision_ros.support.compiled import Array, inlined


@inlined
def direction_at(rays: Array, column: int, row: int) -> tuple[Any, Any, Any]:
    return rays[row, column, DIRECTION_X], rays[row, column, DIRECTION_Y], rays[row, column, DIRECTION_Z]


@inlined
def cell_at(rays: Array, u: float, v: float) -> tuple[int, int]:
    """The column and row at a sub-pixel position, clamped so that the next column and row exist too."""
    return min(max(int(u), 0), rays.shape[1] - 2), min(max(int(v), 0), rays.shape[0] - 2)


@inlined
def interpolate(rays: Array, u: float, v: float, component: int) -> float:
    """One column of the table at a sub-pixel position, to first order."""
    column, row = cell_at(rays, u, v)
    here = rays[row, column, component]
    by_u, by_v = rays[row, column + 1, component] - here, rays[row + 1, column, component] - here
    return float(here + (u - column) * by_u + (v - row) * by_v)
