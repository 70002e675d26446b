"""Douret's camera: a pose above the floor, which gives a homography for the plane at any height."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from omnivision_ros.geometry.central import Optics
from omnivision_ros.support.compiled import Array

_STEP = 0.01  # m: of the forward differences


@dataclass(frozen=True, eq=False)
class OverheadCamera:
    """The homographies lead to rays, not pixels: `optics` holds both K and the lens's distortion."""

    optics: Optics
    size: tuple[int, int]
    rotation: Array  # from the field to the optical frame
    translation: Array

    @property
    def position(self) -> Array:
        return np.asarray(-self.rotation.T @ self.translation)

    def homography(self, height: float) -> Array:
        """[r1  r2  t + h r3]: from x, y, 1 on the plane at `height` to a ray."""
        return np.column_stack([self.rotation[:, :2], self.translation + height * self.rotation[:, 2]])

    def to_pixels(self, points: ArrayLike, height: float = 0.0) -> Array:
        """Where points (n, 2) at `height` appear. NaN beyond the lens's field of view."""
        matrix = self.homography(height)
        return self.optics.pixels(np.asarray(points, float) @ matrix[:, :2].T + matrix[:, 2])

    def to_field(self, pixels: ArrayLike, height: float = 0.0) -> Array:
        """Where the rays of pixels (n, 2) pass `height`. NaN where they don't."""
        homogeneous = self.optics.directions(np.asarray(pixels, float)) @ np.linalg.inv(self.homography(height)).T
        return np.asarray(homogeneous[:, :2] / np.where(homogeneous[:, 2:] > 0, homogeneous[:, 2:], np.nan))

    def jacobian(self, u: float, v: float, height: float) -> Array:
        """The derivatives (2, 2) of u and v by x and y, in px/m, where a pixel sees the plane at `height`."""
        here, along_x, along_y = self.to_pixels(self.to_field([[u, v]], height) + _STEP * np.eye(3, 2, -1), height)
        return np.column_stack([along_x - here, along_y - here]) / _STEP
