"""A central camera with a spline for its curve: real mirrors are seldom the conic that the unified model assumes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from omnivision_ros.calibration.chessboard.bundle import Bundle, adjust
from omnivision_ros.calibration.chessboard.corners import View
from omnivision_ros.calibration.curves import SAMPLES, Formula
from omnivision_ros.geometry.central import polar, tangential_shift
from omnivision_ros.support.compiled import Array


class FreeCurve(NamedTuple):
    centre: Array
    affine: Array
    knots: Array  # rad from the axis
    radii: Array  # px, at those angles
    tangential: tuple[float, float] = (0.0, 0.0)

    def _radii(self, angles: Array) -> tuple[Array, Array]:
        # Symmetry leaves the curve straight at the centre. Past the last knot it runs straight on.
        spline = CubicSpline(np.append(0, self.knots), np.append(0, self.radii), bc_type="natural")
        last = self.knots[-1]
        radii = spline(np.minimum(angles, last)) + np.maximum(angles - last, 0) * spline(last, 1)
        return radii, radii**2 / self.radii[-1]

    def pixels(self, points: Array) -> Array:
        off_axis, radial = polar(points)
        radii, weights = self._radii(np.arctan2(off_axis, points[:, 2]))
        offsets = radii[:, None] * radial + weights[:, None] * tangential_shift(radial, *self.tangential)
        return np.asarray(self.centre + offsets @ self.affine.T)

    def formula(self) -> Formula:
        angles = np.linspace(0, np.pi, SAMPLES, endpoint=False)
        return Formula(self.centre, self.affine, angles, *self._radii(angles), self.tangential)


def adjust_free(start: Bundle, views: Sequence[View], knot_count: int, tangential: bool, robust: bool) -> Bundle:
    """Refit any camera as a `FreeCurve` whose knots span the corners."""
    angles, formula = start.angles(views), start.camera.formula()
    knots = np.linspace(max(angles.min(), angles.max() / knot_count), angles.max(), knot_count)

    def build(values: Array) -> FreeCurve:
        centre, (skew, aspect), radii, terms = np.split(values, [2, 4, 4 + knot_count])
        affine = np.array([[1, skew], [0, aspect]])
        p1, p2 = terms if tangential else (0.0, 0.0)
        return FreeCurve(centre, affine, knots, radii, (p1, p2))

    radii = np.interp(knots, formula.angles, formula.radii)
    values = np.concatenate([formula.centre, formula.affine[:, 1], radii, np.zeros(2 * tangential)])
    return adjust(build, values, start.poses, views, robust)
