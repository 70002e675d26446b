"""The model that most teams have: a centre, and a table of pixel radius against floor distance."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from omnivision_ros.geometry.mirror import rotation
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_HIGHEST_RAY = math.radians(100)  # from straight down; enough to see the tops of robots and goals
_SAMPLE_SPACING = 0.05  # px: so fine that linear interpolation follows the spline
# Past the table there is no floor, but tall things appear there. Both are shares of the table's last radius.
_SLOPE_FROM, _SLOPE_SPAN = 0.8, 0.2  # the outer part of the table, whose mean slope is extrapolated
_MAX_EXTRAPOLATION = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class RadialRig(Rig):
    centre: Array  # px: u and v of the point from which radii are measured
    table: Array  # rows of radius (px) and floor distance (m), both rising
    viewpoint: float  # m above the floor
    front: float  # rad: the robot's x axis in the image, from u toward v
    tilt: Array = field(default_factory=lambda: np.zeros(2))  # of all rays, about the robot's x, then y
    lens: Array | None = None  # where the camera sees itself, if not at the centre
    mirrored: bool = True  # bearings run from u toward v in a mirror, and the other way in a camera that looks down
    position: Array = field(default_factory=lambda: np.zeros(2))  # x and y of the viewpoint, in the robot frame

    @property
    def viewpoint_height(self) -> float:
        return self.viewpoint

    @property
    def lens_pixel(self) -> Array:
        return self.centre if self.lens is None else self.lens

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """Dense radii (px), and each one's ray angle (rad) from straight down, by monotone cubic interpolation."""
        from scipy.interpolate import PchipInterpolator  # slow to import, and only this model needs it

        table = self.table if self.table[0, 0] == 0 else np.vstack([[0, 0], self.table])
        last = table[-1, 0]
        radii = np.union1d(np.arange(0, last, _SAMPLE_SPACING), table[:, 0])
        angles = np.arctan2(PchipInterpolator(*table.T)(radii), self.viewpoint)
        rate = (angles[-1] - np.interp(_SLOPE_FROM * last, radii, angles)) / (_SLOPE_SPAN * last)
        extra = min((_HIGHEST_RAY - angles[-1]) / rate, _MAX_EXTRAPOLATION * last)
        return np.append(radii, last + extra), np.append(angles, angles[-1] + extra * rate)

    def _is_measured(self, pixels: Array) -> Array:
        return np.asarray(np.hypot(*(pixels - self.centre).T) <= self.table[-1, 0] + 1e-9)

    def rays(self, pixels: Array) -> tuple[Array, Array]:
        du, dv = (pixels - self.centre).T
        angle = np.interp(np.hypot(du, dv), *self._curve, right=np.nan)
        bearing = (np.arctan2(dv, du) - self.front) * (1 if self.mirrored else -1)
        directions = np.column_stack([np.sin(angle) * np.cos(bearing), np.sin(angle) * np.sin(bearing), -np.cos(angle)])
        directions = directions @ rotation(np.append(self.tilt, 0)).T
        return np.where(np.isnan(directions), np.nan, (*self.position, self.viewpoint)), directions

    def project(self, points: Array) -> Array:
        x, y, z = ((points - (*self.position, self.viewpoint)) @ rotation(np.append(self.tilt, 0))).T
        radii, angles = self._curve
        radius = np.interp(np.arctan2(np.hypot(x, y), -z), angles, radii, right=np.nan)
        image_angle = np.arctan2(y if self.mirrored else -y, x) + self.front
        return np.asarray(self.centre + radius[:, None] * np.column_stack([np.cos(image_angle), np.sin(image_angle)]))
