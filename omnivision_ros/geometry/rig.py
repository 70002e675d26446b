"""What every camera-and-mirror model offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from omnivision_ros.support.compiled import Array

_PIXELS_AT_ONCE = 1 << 13  # keeps NumPy's temporaries in the cache, whatever the image size

# The last axis of `Rig.ray_table`, in the robot frame.
ORIGIN_X, ORIGIN_Y, ORIGIN_Z, DIRECTION_X, DIRECTION_Y, DIRECTION_Z = range(6)
RAY_COLUMNS = 6
ORIGIN = slice(ORIGIN_X, ORIGIN_Z + 1)
DIRECTION = slice(DIRECTION_X, DIRECTION_Z + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rig(ABC):
    """Maps pixels (u right, v down) to rays in the robot frame (x forward, y left, z up), and back."""

    width: int
    height: int
    robot_radius: float
    mask: Array | None = None  # (height, width), True where usable
    mounting_sigmas: tuple[float, float] = (0.0, 0.0)  # m and rad by which the robot's centre and front may be off

    @property
    @abstractmethod
    def viewpoint_height(self) -> float:
        """About how far above the floor the rays start."""

    @property
    @abstractmethod
    def lens_pixel(self) -> Array:
        """Where the camera sees its own lens in the mirror."""

    @abstractmethod
    def rays(self, pixels: Array) -> tuple[Array, Array]:
        """Origins and unit directions, both (n, 3), of pixels (n, 2). NaN off the mirror."""

    @abstractmethod
    def project(self, points: Array) -> Array:
        """The pixels (n, 2) that see points (n, 3). NaN off the mirror, but not off the image."""

    def _is_measured(self, pixels: Array) -> Array:
        """Whether each pixel's ray is known well enough to give a position."""
        return np.ones(len(pixels), bool)

    def pixel_to_floor(self, pixels: ArrayLike, height: float = 0.0) -> Array:
        """Where the rays of pixels (..., 2) pass `height` above the floor, as x, y. NaN where they don't."""
        given = np.asarray(pixels, float)
        flat = given.reshape(-1, 2)
        origins, directions = self.rays(flat)
        with np.errstate(divide="ignore", invalid="ignore"):
            length = (height - origins[:, 2]) / directions[:, 2]
        length[~((length > 0) & np.isfinite(length) & self._is_measured(flat))] = np.nan
        return np.reshape(origins[:, :2] + length[:, None] * directions[:, :2], given.shape)

    def floor_to_pixel(self, points: ArrayLike, height: float = 0.0) -> Array:
        """The pixels that see points (..., 2) at `height` above the floor. NaN where the mirror shows none."""
        given = np.asarray(points, float)
        flat = given.reshape(-1, 2)
        return self.project(np.column_stack([flat, np.full(len(flat), height)])).reshape(given.shape)

    def _pixel_batches(self) -> Iterator[tuple[slice, Array]]:
        total = self.width * self.height
        for start in range(0, total, _PIXELS_AT_ONCE):
            v, u = np.divmod(np.arange(start, min(start + _PIXELS_AT_ONCE, total)), self.width)
            yield slice(start, start + len(u)), np.array([u, v], float).T

    def floor_map(self) -> Array:
        """Every pixel's floor point, float32 (height, width, 2). NaN where it has none, or is masked."""
        floor = np.empty((self.height, self.width, 2), np.float32)
        for part, pixels in self._pixel_batches():
            floor.reshape(-1, 2)[part] = self.pixel_to_floor(pixels)
        if self.mask is not None:
            floor[~self.mask] = np.nan
        return floor

    @cached_property
    def ray_table(self) -> Array:
        """Every pixel's ray for compiled code, float32 (height, width, 6): origin, then direction."""
        table = np.empty((self.height, self.width, RAY_COLUMNS), np.float32)
        rows = table.reshape(-1, RAY_COLUMNS)
        for part, pixels in self._pixel_batches():
            rows[part, ORIGIN], rows[part, DIRECTION] = self.rays(pixels)
        return table

    @cached_property
    def usable(self) -> Array:
        """(height, width), True where a pixel lies on the mirror and is not masked."""
        on_mirror = np.isfinite(self.ray_table[..., DIRECTION_Z])
        return np.asarray(on_mirror if self.mask is None else on_mirror & self.mask)
