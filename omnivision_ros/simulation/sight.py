"""Where each pixel looks: from a level robot, and from one that leans and moves while its rows are read."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.simulation.ride import Motion
from omnivision_ros.simulation.shapes import Vector
from omnivision_ros.support.compiled import Array, in_place, inlined

SECTORS = 128
_LEAST_SKEW = 0.02  # m
# All in single precision, which the loop over the pixels keeps to.
_QUARTER, _HALF, _ONE, _TINY, _NOWHERE = np.array([SECTORS / 4, SECTORS / 2, 1, 1e-12, np.nan], np.float32)
_SERIES = tuple(np.array([math.pi / 4 + 0.273, 0.273], np.float32) * np.float32(SECTORS / math.tau))


class Sight(NamedTuple):
    """In the level robot frame, when the middle row is read."""

    rays: Array  # the rig's, which `frames` carry into that frame
    frames: Array  # for each row, a 3 x 4 matrix of rotation and shift
    floor: Array  # (v, 3, u): each pixel's floor point, and the most by which the pixel reaches from it
    sectors: Array  # of each ray's bearing
    axis: Array  # x, y of the upright line that the rays leave
    skew: float  # the most by which a ray misses that line


@inlined
def ray_of(rays: Array, frames: Array, u: int, v: int) -> tuple[Vector, Vector]:
    """Origin and direction."""
    x, y, z, dx, dy, dz = rays[v, u, 0], rays[v, u, 1], rays[v, u, 2], rays[v, u, 3], rays[v, u, 4], rays[v, u, 5]
    return (
        frames[v, 0, 0] * x + frames[v, 0, 1] * y + frames[v, 0, 2] * z + frames[v, 0, 3],
        frames[v, 1, 0] * x + frames[v, 1, 1] * y + frames[v, 1, 2] * z + frames[v, 1, 3],
        frames[v, 2, 0] * x + frames[v, 2, 1] * y + frames[v, 2, 2] * z + frames[v, 2, 3],
    ), (
        frames[v, 0, 0] * dx + frames[v, 0, 1] * dy + frames[v, 0, 2] * dz,
        frames[v, 1, 0] * dx + frames[v, 1, 1] * dy + frames[v, 1, 2] * dz,
        frames[v, 2, 0] * dx + frames[v, 2, 1] * dy + frames[v, 2, 2] * dz,
    )


@inlined
def spread_at(floor: Array, u: int, v: int) -> tuple[float, float, float, float]:
    """The change of a pixel's floor point along u, and then along v."""
    left, right = max(u - 1, 0), min(u + 1, floor.shape[2] - 1)
    up, down = max(v - 1, 0), min(v + 1, floor.shape[0] - 1)
    by_u, by_v = np.float32(1 if right - left < 2 else 0.5), np.float32(1 if down - up < 2 else 0.5)
    return (
        by_u * (floor[v, 0, right] - floor[v, 0, left]), by_u * (floor[v, 1, right] - floor[v, 1, left]),
        by_v * (floor[down, 0, u] - floor[up, 0, u]), by_v * (floor[down, 1, u] - floor[up, 1, u]),
    )  # fmt: skip


@inlined
def _sector(x: float, y: float) -> int:
    """By a short series for the arc tangent, whose error is under a tenth of a sector. `angle` is in sectors."""
    slope = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + _TINY)
    angle = slope * (_SERIES[0] - _SERIES[1] * slope)
    angle = _QUARTER - angle if abs(y) > abs(x) else angle
    angle = _HALF - angle if x < 0 else angle
    return int(np.int32(_HALF + (angle if y > 0 else -angle)) & SECTORS - 1)


@in_place
def _aim(sight: Sight, spans: Array, pixel_angles: Array, rows: Array) -> None:
    """Fill in `floor` and `sectors`. `spans` hold each row's first column on the mirror, and one past its last.

    `rows` are the rays as (v, 6, u), so that the loop takes eight pixels at a time.
    """
    for v in range(len(spans)):
        first, stop, m = spans[v, 0], spans[v, 1], sight.frames[v]
        xx, xy, xz, shift_x, yx, yy, yz, shift_y = (
            m[0, 0],
            m[0, 1],
            m[0, 2],
            m[0, 3],
            m[1, 0],
            m[1, 1],
            m[1, 2],
            m[1, 3],
        )
        zx, zy, zz = m[2, 0], m[2, 1], m[2, 2]
        row, floor, sectors, angles = rows[v], sight.floor[v], sight.sectors[v], pixel_angles[v]
        for k in range(stop - first):
            u = np.uint64(first + k)
            x, y, z, a, b, c = row[0, u], row[1, u], row[2, u], row[3, u], row[4, u], row[5, u]
            dx, dy, dz = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c, zx * a + zy * b + zz * c
            steepness = -_ONE / dz if dz < 0 else _NOWHERE
            length = (zx * x + zy * y + zz * z) * steepness
            floor[0, u] = xx * x + xy * y + xz * z + shift_x + length * dx
            floor[1, u] = yx * x + yy * y + yz * z + shift_y + length * dy
            floor[2, u], sectors[u] = angles[u] * length * steepness, _sector(dx, dy)


def _frames(motion: Motion, rows: int) -> Array:
    times = motion.readout * (np.arange(rows) - (rows - 1) / 2) / rows
    roll, pitch = motion.lean[0] + times * motion.lean_rate[0], motion.lean[1] + times * motion.lean_rate[1]
    forward, left, yaw = np.outer(motion.twist, times)
    (cr, cp, cy), (sr, sp, sy) = np.cos([roll, pitch, yaw]), np.sin([roll, pitch, yaw])
    matrices = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, forward - left * yaw / 2],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, left + forward * yaw / 2],
        [-sp, cp * sr, cp * cr, 0 * times],
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(matrices), -1, 0), np.float32)


class Sights:
    """The sights of one rig's `rays`."""

    def __init__(self, rays: Array) -> None:
        on_mirror, origins = np.isfinite(rays[..., 5]), rays[..., :3]
        self._spans = np.column_stack([on_mirror.argmax(axis=1), rays.shape[1] - on_mirror[:, ::-1].argmax(axis=1)])
        self._middle = np.append(np.nanmean(origins, axis=(0, 1), dtype=float), 1)
        offsets, bearings = origins - self._middle[:3], np.arctan2(rays[..., 4], rays[..., 3])
        self._mirror_radius = float(np.nanmax(np.linalg.norm(offsets, axis=2)))
        skew = float(np.nanmax(np.abs(offsets[..., 0] * np.sin(bearings) - offsets[..., 1] * np.cos(bearings))))
        steps = [np.linalg.norm(np.gradient(rays[..., 3:], axis=axis), axis=2) for axis in (0, 1)]
        self._tables = self._spans, np.fmax(*steps), np.ascontiguousarray(rays.swapaxes(1, 2))
        floor = np.full((len(rays), 3, rays.shape[1]), np.nan, np.float32)
        sectors = np.zeros(on_mirror.shape, np.uint8)
        self._level = Sight(
            rays, _frames(Motion(), len(rays)), floor, sectors, self._middle[:2], max(skew, _LEAST_SKEW)
        )
        self._moved = self._level._replace(floor=floor.copy(), sectors=sectors.copy())
        _aim(self._level, *self._tables)

    def of(self, motion: Motion) -> Sight:
        """It holds until the next call."""
        if not motion.moves_rays:
            return self._level
        frames = _frames(motion, len(self._spans))
        axes = frames[:, :2] @ self._middle
        axis = axes[len(axes) // 2]
        skew = max(self._mirror_radius, _LEAST_SKEW) + float(np.hypot(*(axes - axis).T).max())
        _aim(sight := self._moved._replace(frames=frames, axis=axis, skew=skew), *self._tables)
        return sight
