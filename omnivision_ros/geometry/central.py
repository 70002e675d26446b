"""A camera whose rays all pass through one point: what chessboards and other tools' calibrations describe."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from omnivision_ros.geometry.mirror import rotation
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_SAMPLES_A_ROW = 256
_MOST_STEPS = 40
_SETTLED = 1e-6  # px


def tangential_shift(outward: Array, p1: float, p2: float) -> Array:
    """Brown's decentring term at the unit vectors `outward` (n, 2). It grows with the square of the ideal radius."""
    lean = np.array([p2, p1])
    return np.asarray(lean + 2 * (outward @ lean)[:, None] * outward)


def polar(vectors: Array) -> tuple[Array, Array]:
    """Lengths (n,) and unit vectors (n, 2) of the first two columns. A zero vector stays zero."""
    length = np.hypot(vectors[:, 0], vectors[:, 1])
    return length, vectors[:, :2] / np.maximum(length, 1e-300)[:, None]


@dataclass(frozen=True, eq=False)
class Optics:
    """Pixels against directions in the optical frame: x along u, y along v, z along the centre's ray."""

    centre: Array
    curve: Array  # rows of angle from z and pixel radius, then the weight of `tangential` if that is not zero
    affine: Array = field(default_factory=lambda: np.eye(2))
    tangential: Array = field(default_factory=lambda: np.zeros(2))

    @cached_property
    def samples(self) -> Array:
        """The curve's columns as rows, so dense that straight lines join the samples."""
        from scipy.interpolate import CubicSpline  # slow to import, and the mirror model does without

        knots = self.curve[:, 0]
        rows = np.arange(len(knots))
        angles = np.interp(np.linspace(0, rows[-1], rows[-1] * _SAMPLES_A_ROW + 1), rows, knots)
        return np.vstack([angles, CubicSpline(knots, self.curve[:, 1:])(angles).T])

    def pixels(self, points: Array) -> Array:
        """Where points (n, 3) appear. NaN past the curve's end."""
        across, outward = polar(points)
        angle = np.arctan2(across, points[:, 2])
        offsets = np.interp(angle, self.samples[0], self.samples[1], right=np.nan)[:, None] * outward
        if self.tangential.any():
            weight = np.interp(angle, self.samples[0], self.samples[2])
            offsets += weight[:, None] * tangential_shift(outward, *self.tangential)
        return np.asarray(self.centre + offsets @ self.affine.T)

    def directions(self, pixels: Array) -> Array:
        """Unit vectors (n, 3) of pixels (n, 2). NaN past the curve's end."""
        offsets = (pixels - self.centre) @ np.linalg.inv(self.affine).T
        radius, outward = polar(self._without_tangential(offsets) if self.tangential.any() else offsets)
        angle = np.interp(radius, self.samples[1], self.samples[0], right=np.nan)
        return np.column_stack([np.sin(angle)[:, None] * outward, np.cos(angle)])

    def _without_tangential(self, seen: Array) -> Array:
        ideal, unsettled = seen.copy(), np.arange(len(seen))
        for _ in range(_MOST_STEPS):
            radius, outward = polar(ideal[unsettled])
            weight = np.interp(radius, self.samples[1], self.samples[2])
            better = seen[unsettled] - weight[:, None] * tangential_shift(outward, *self.tangential)
            moved = np.abs(better - ideal[unsettled]).max(axis=1) > _SETTLED
            ideal[unsettled] = better
            if not len(unsettled := unsettled[moved]):
                break
        ideal[unsettled] = np.nan
        return ideal


@dataclass(frozen=True, eq=False, kw_only=True)
class CentralRig(Rig):
    """`optics` above `position`. With no tilt, the centre's ray points straight down."""

    optics: Optics
    viewpoint: float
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
        """Turns directions. For a mirrored image it is a reflection, not a rotation."""
        downward = np.diag([1, 1 if self.mirrored else -1, -1])
        return np.asarray(rotation(np.append(self.tilt, 0)) @ downward @ rotation(np.array([0, 0, -self.front])))

    def rays(self, pixels: Array) -> tuple[Array, Array]:
        directions = self.optics.directions(pixels) @ self.optical_to_robot.T
        return np.where(np.isnan(directions), np.nan, (*self.position, self.viewpoint)), directions

    def project(self, points: Array) -> Array:
        return self.optics.pixels((points - (*self.position, self.viewpoint)) @ self.optical_to_robot)
