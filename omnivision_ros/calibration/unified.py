"""Mei's unified model, as OpenCV's omnidir and Kalibr's omni define it. With `xi` zero it is a pinhole."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from omnivision_ros.calibration.curves import SAMPLES, Formula
from omnivision_ros.geometry.central import polar, tangential_shift
from omnivision_ros.support.compiled import Array


class Unified(NamedTuple):
    fx: float
    fy: float
    cx: float
    cy: float
    skew: float = 0.0
    xi: float = 0.0
    k1: float = 0.0
    k2: float = 0.0
    p1: float = 0.0
    p2: float = 0.0
    k3: float = 0.0
    k4: float = 0.0  # k4 to k6 divide, as in ROS's rational_polynomial
    k5: float = 0.0
    k6: float = 0.0

    @property
    def centre(self) -> Array:
        return np.array([self.cx, self.cy])

    @property
    def affine(self) -> Array:
        return np.array([[self.fx, self.skew], [0, self.fy]]) / self.fx

    def _radii(self, angles: Array) -> tuple[Array, Array]:
        """Pixel radii, and the weights of the tangential terms."""
        ideal = np.sin(angles) / (np.cos(angles) + self.xi)
        ideal_squared = ideal * ideal
        gain = polyval(ideal_squared, (1, self.k1, self.k2, self.k3)) / polyval(
            ideal_squared, (1, self.k4, self.k5, self.k6)
        )
        return self.fx * ideal * gain, self.fx * ideal_squared

    def pixels(self, points: Array) -> Array:
        """Where points (n, 3) of the optical frame appear."""
        off_axis, radial = polar(points)
        radii, weights = self._radii(np.arctan2(off_axis, points[:, 2]))
        offsets = radii[:, None] * radial + weights[:, None] * tangential_shift(radial, self.p1, self.p2)
        return np.asarray(self.centre + offsets @ self.affine.T)

    def formula(self) -> Formula:
        widest = np.arccos(-self.xi if abs(self.xi) <= 1 else -1 / self.xi)
        angles = np.linspace(0, widest, SAMPLES, endpoint=False)
        with np.errstate(all="ignore"):
            return Formula(self.centre, self.affine, angles, *self._radii(angles), (self.p1, self.p2))

    def equidistant_formula(self, coefficients: Array) -> Formula:
        """This pinhole with Kannala and Brandt's distortion, as OpenCV, ROS and Kalibr have it, in place of its own."""
        angles = np.linspace(0, np.pi, SAMPLES, endpoint=False)
        return Formula(self.centre, self.affine, angles, self.fx * angles * polyval(angles**2, (1, *coefficients)))
