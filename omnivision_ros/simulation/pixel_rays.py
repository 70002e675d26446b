"""Where each pixel looks: from a level robot, and from one that leans and moves while its rows are read."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import (
    DIRECTION,
    DIRECTION_X,
    DIRECTION_Y,
    DIRECTION_Z,
    ORIGIN,
    ORIGIN_X,
    ORIGIN_Y,
    ORIGIN_Z,
)
from omnivision_ros.simulation.shapes import Vector
from omnivision_ros.simulation.suspension import Motion
from omnivision_ros.support.compiled import Array, in_place, inlined

SECTORS = 128  # of bearing, into which the tracer sorts things so that each ray tests only a few
FLOOR_X, FLOOR_Y, FOOTPRINT = range(3)  # in m: a pixel's floor point, and the most by which the pixel extends from it
_MIN_AXIS_MISS = 0.02  # m: a safety margin, so that the sorting into sectors drops nothing that a ray hits
# All in single precision, so that the loop over the pixels stays in it.
_QUARTER, _HALF, _ONE, _TINY, _NAN = np.array([SECTORS / 4, SECTORS / 2, 1, 1e-12, np.nan], np.float32)
# Rajan's approximation, atan(t) = t (pi / 4 + 0.273 (1 - t)) for t from 0 to 1, with its result in sectors.
_ATAN_LINEAR, _ATAN_SQUARE = np.array([math.pi / 4 + 0.273, 0.273], np.float32) * np.float32(SECTORS / math.tau)


class PixelRays(NamedTuple):
    """Every pixel's ray for one frame, in the level robot frame at the time when the middle row is read."""

    rays: Array  # (v, u, 6): the rig's ray table, which `transforms` carry into that frame
    transforms: Array  # (v, 3, 4): each row's rotation and translation
    floor: Array  # (v, 3, u): FLOOR_X, FLOOR_Y and FOOTPRINT
    sectors: Array  # (v, u): the sector of each ray's bearing
    axis: Array  # x and y of the vertical line from which the rays start
    axis_miss: float  # m: the most by which a ray misses that line


@inlined
def ray_of(rays: Array, transforms: Array, u: int, v: int) -> tuple[Vector, Vector]:
    """The origin and direction of a pixel's ray."""
    x, y, z = rays[v, u, ORIGIN_X], rays[v, u, ORIGIN_Y], rays[v, u, ORIGIN_Z]
    dx, dy, dz = rays[v, u, DIRECTION_X], rays[v, u, DIRECTION_Y], rays[v, u, DIRECTION_Z]
    return (
        transforms[v, 0, 0] * x + transforms[v, 0, 1] * y + transforms[v, 0, 2] * z + transforms[v, 0, 3],
        transforms[v, 1, 0] * x + transforms[v, 1, 1] * y + transforms[v, 1, 2] * z + transforms[v, 1, 3],
        transforms[v, 2, 0] * x + transforms[v, 2, 1] * y + transforms[v, 2, 2] * z + transforms[v, 2, 3],
    ), (
        transforms[v, 0, 0] * dx + transforms[v, 0, 1] * dy + transforms[v, 0, 2] * dz,
        transforms[v, 1, 0] * dx + transforms[v, 1, 1] * dy + transforms[v, 1, 2] * dz,
        transforms[v, 2, 0] * dx + transforms[v, 2, 1] * dy + transforms[v, 2, 2] * dz,
    )


@inlined
def floor_jacobian(floor: Array, u: int, v: int) -> tuple[float, float, float, float]:
    """dx/du, dy/du, dx/dv and dy/dv of a pixel's floor point, by central differences."""
    left, right = max(u - 1, 0), min(u + 1, floor.shape[2] - 1)
    up, down = max(v - 1, 0), min(v + 1, floor.shape[0] - 1)
    by_u, by_v = np.float32(1 if right - left < 2 else 0.5), np.float32(1 if down - up < 2 else 0.5)
    return (
        by_u * (floor[v, FLOOR_X, right] - floor[v, FLOOR_X, left]),
        by_u * (floor[v, FLOOR_Y, right] - floor[v, FLOOR_Y, left]),
        by_v * (floor[down, FLOOR_X, u] - floor[up, FLOOR_X, u]),
        by_v * (floor[down, FLOOR_Y, u] - floor[up, FLOOR_Y, u]),
    )


@inlined
def _sector(x: float, y: float) -> int:
    """The sector of a direction, counted from -pi. The arc tangent's error is under a tenth of a sector."""
    slope = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + _TINY)
    angle = slope * (_ATAN_LINEAR - _ATAN_SQUARE * slope)
    angle = _QUARTER - angle if abs(y) > abs(x) else angle
    angle = _HALF - angle if x < 0 else angle
    return int(np.int32(_HALF + (angle if y > 0 else -angle)) & SECTORS - 1)


@in_place
def _intersect_floor(camera: PixelRays, spans: Array, pixel_angles: Array, rows: Array) -> None:
    """Fill in `floor` and `sectors`. `spans` hold each row's first column on the mirror, and one past its last.

    `rows` are the rays as (v, 6, u), so that the loop is vectorized. `pixel_angles` (v, u) are in rad.
    """
    for v in range(len(spans)):
        first, stop = spans[v, 0], spans[v, 1]
        matrix = camera.transforms[v]
        xx, xy, xz, shift_x = matrix[0, 0], matrix[0, 1], matrix[0, 2], matrix[0, 3]
        yx, yy, yz, shift_y = matrix[1, 0], matrix[1, 1], matrix[1, 2], matrix[1, 3]
        zx, zy, zz = matrix[2, 0], matrix[2, 1], matrix[2, 2]
        row, floor, sectors, angles = rows[v], camera.floor[v], camera.sectors[v], pixel_angles[v]
        for k in range(stop - first):
            u = np.uint64(first + k)
            x, y, z = row[ORIGIN_X, u], row[ORIGIN_Y, u], row[ORIGIN_Z, u]
            a, b, c = row[DIRECTION_X, u], row[DIRECTION_Y, u], row[DIRECTION_Z, u]
            dx, dy, dz = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c, zx * a + zy * b + zz * c
            length_per_drop = -_ONE / dz if dz < 0 else _NAN
            length = (zx * x + zy * y + zz * z) * length_per_drop
            floor[FLOOR_X, u] = xx * x + xy * y + xz * z + shift_x + length * dx
            floor[FLOOR_Y, u] = yx * x + yy * y + yz * z + shift_y + length * dy
            floor[FOOTPRINT, u] = angles[u] * length * length_per_drop
            sectors[u] = _sector(dx, dy)


def _row_transforms(motion: Motion, rows: int) -> Array:
    """The robot's pose (rows, 3, 4) when each image row is read, in the level frame of the middle row."""
    times = motion.readout * (np.arange(rows) - (rows - 1) / 2) / rows
    roll, pitch = np.array(motion.lean)[:, None] + np.outer(motion.lean_rate, times)
    forward, left, yaw = np.outer(motion.twist, times)
    (cr, cp, cy), (sr, sp, sy) = np.cos([roll, pitch, yaw]), np.sin([roll, pitch, yaw])
    matrices = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, forward - left * yaw / 2],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, left + forward * yaw / 2],
        [-sp, cp * sr, cp * cr, 0 * times],
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(matrices), -1, 0), np.float32)


class RayCaster:
    """Gives the `PixelRays` of one rig's ray table for any motion."""

    def __init__(self, rays: Array) -> None:
        origins, directions = rays[..., ORIGIN], rays[..., DIRECTION]
        on_mirror = np.isfinite(rays[..., DIRECTION_Z])
        self._spans = np.column_stack([on_mirror.argmax(axis=1), rays.shape[1] - on_mirror[:, ::-1].argmax(axis=1)])
        self._mean_origin = np.append(np.nanmean(origins, axis=(0, 1), dtype=float), 1)
        offsets = origins - self._mean_origin[:3]
        bearings = np.arctan2(rays[..., DIRECTION_Y], rays[..., DIRECTION_X])
        self._mirror_radius = float(np.nanmax(np.linalg.norm(offsets, axis=2)))
        axis_miss = float(np.nanmax(np.abs(offsets[..., 0] * np.sin(bearings) - offsets[..., 1] * np.cos(bearings))))
        steps = [np.linalg.norm(np.gradient(directions, axis=axis), axis=2) for axis in (0, 1)]
        self._tables = self._spans, np.fmax(*steps), np.ascontiguousarray(rays.swapaxes(1, 2))
        floor = np.full((len(rays), 3, rays.shape[1]), np.nan, np.float32)
        sectors = np.zeros(on_mirror.shape, np.uint8)
        self._level = PixelRays(
            rays,
            _row_transforms(Motion(), len(rays)),
            floor,
            sectors,
            self._mean_origin[:2],
            max(axis_miss, _MIN_AXIS_MISS),
        )
        self._moved = self._level._replace(floor=floor.copy(), sectors=sectors.copy())
        _intersect_floor(self._level, *self._tables)

    def of(self, motion: Motion) -> PixelRays:
        """The result is valid until the next call, which reuses its arrays."""
        if not motion.moves_rays:
            return self._level
        transforms = _row_transforms(motion, len(self._spans))
        axes = transforms[:, :2] @ self._mean_origin
        axis = axes[len(axes) // 2]
        axis_miss = max(self._mirror_radius, _MIN_AXIS_MISS) + float(np.hypot(*(axes - axis).T).max())
        camera = self._moved._replace(transforms=transforms, axis=axis, axis_miss=axis_miss)
        _intersect_floor(camera, *self._tables)
        return camera
