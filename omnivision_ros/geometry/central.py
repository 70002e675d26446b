"""A camera whose rays all pass through one point: what chessboards and other tools' calibrations describe."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from omnivision_ros.geometry.mirror import rotation
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_SAMPLES_PER_ROW = 256  # between two rows of a curve, so that linear interpolation follows its spline
_MAX_ITERATIONS = 40  # of the undistortion; a pixel that has not converged by then gets no ray
_TOLERANCE = 1e-6  # px: the undistortion has converged when its step is smaller


def tangential_shift(radial: Array, p1: float, p2: float) -> Array:
    """Brown-Conrady tangential distortion at the unit vectors `radial` (n, 2).

    The caller multiplies it by the square of the undistorted radius.
    """
    coefficients = np.array([p2, p1])
    return np.asarray(coefficients + 2 * (radial @ coefficients)[:, None] * radial)


def polar(vectors: Array) -> tuple[Array, Array]:
    """Lengths (n,) and unit vectors (n, 2) of the first two columns. A zero vector stays zero."""
    length = np.hypot(vectors[:, 0], vectors[:, 1])
    return length, vectors[:, :2] / np.maximum(length, 1e-300)[:, None]


@dataclass(frozen=True, eq=False)
class Optics:
    """A radially symmetric projection with tangential and affine terms, as in Scaramuzza's and Kannala's models.

    It maps between pixels and directions in the optical frame: x along u, y along v, z along the centre's ray.
    """

    centre: Array  # px: u and v of the optical axis
    curve: Array  # rows of angle from z (rad) and radius (px), then the weight (px) of `tangential` if that is not zero
    affine: Array = field(default_factory=lambda: np.eye(2))  # (2, 2), applied to offsets from the centre
    tangential: Array = field(default_factory=lambda: np.zeros(2))  # p1 and p2

    @cached_property
    def samples(self) -> Array:
        """The curve's cubic spline, densely sampled: a row of angles, one of radii, and perhaps one of weights."""
        from scipy.interpolate import CubicSpline  # slow to import, and the mirror model does without

        knots = self.curve[:, 0]
        rows = np.arange(len(knots))
        angles = np.interp(np.linspace(0, rows[-1], rows[-1] * _SAMPLES_PER_ROW + 1), rows, knots)
        return np.vstack([angles, CubicSpline(knots, self.curve[:, 1:])(angles).T])

    def pixels(self, points: Array) -> Array:
        """Where points (n, 3) appear. NaN past the curve's end."""
        angles, radii, *weights = self.samples
        off_axis, radial = polar(points)
        angle = np.arctan2(off_axis, points[:, 2])
        offsets = np.interp(angle, angles, radii, right=np.nan)[:, None] * radial
        if self.tangential.any():
            weight = np.interp(angle, angles, *weights)
            offsets += weight[:, None] * tangential_shift(radial, *self.tangential)
        return np.asarray(self.centre + offsets @ self.affine.T)

    def directions(self, pixels: Array) -> Array:
        """Unit vectors (n, 3) of pixels (n, 2). NaN past the curve's end."""
        offsets = (pixels - self.centre) @ np.linalg.inv(self.affine).T
        angles, radii = self.samples[:2]
        radius, radial = polar(self._without_tangential(offsets) if self.tangential.any() else offsets)
        angle = np.interp(radius, radii, angles, right=np.nan)
        return np.column_stack([np.sin(angle)[:, None] * radial, np.cos(angle)])

    def _without_tangential(self, distorted: Array) -> Array:
        """Undistort offsets (n, 2) from the centre by fixed-point iteration. NaN where that does not converge."""
        _, radii, weights = self.samples
        ideal = distorted.copy()
        active = np.arange(len(distorted))
        for _ in range(_MAX_ITERATIONS):
            radius, radial = polar(ideal[active])
            weight = np.interp(radius, radii, weights)
            updated = distorted[active] - weight[:, None] * tangential_shift(radial, *self.tangential)
            moved = np.abs(updated - ideal[active]).max(axis=1) > _TOLERANCE
            ideal[active] = updated
            active = active[moved]
            if not len(active):
                break
        ideal[active] = np.nan
        return ideal


@dataclass(frozen=True, eq=False, kw_only=True)
class CentralRig(Rig):
    """A single viewpoint above `position`, with these `optics`. With no tilt, the centre's ray points straight down."""

    optics: Optics
    viewpoint: float  # m above the floor
    mirrored: bool  # bearings run from u toward v in a mirror, and the other way in a camera that looks down
    front: float = 0.0  # the robot's x axis in the image, from u toward v
    tilt: Array = field(default_factory=lambda: np.zeros(2))  # of all rays, about the robot's x, then y
    lens: Array | None = None  # where the camera sees itself, if not at the centre
    position: Array = field(default_factory=lambda: np.zeros(2))  # x and y of the viewpoint, in the robot frame

    @property
    def viewpoint_height(self) -> float:
        return self.viewpoint

    @property
    def lens_pixel(self) -> Array:
        return self.optics.centre if self.lens is None else self.lens

    @cached_property
    def optical_to_robot(self) -> Array:
        """The (3, 3) matrix from the optical frame to the robot's. For a mirrored image it is a reflection."""
        downward = np.diag([1, 1 if self.mirrored else -1, -1])
        return np.asarray(rotation(np.append(self.tilt, 0)) @ downward @ rotation(np.array([0, 0, -self.front])))

    def rays(self, pixels: Array) -> tuple[Array, Array]:
        directions = self.optics.directions(pixels) @ self.optical_to_robot.T
        return np.where(np.isnan(directions), np.nan, (*self.position, self.viewpoint)), directions

    def project(self, points: Array) -> Array:
        return self.optics.pixels((points - (*self.position, self.viewpoint)) @ self.optical_to_robot)
