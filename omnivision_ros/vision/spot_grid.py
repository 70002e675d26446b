"""Where to look for a ball of any colour: a polar grid on the floor, with points closer together than a ball is wide.

Lengths are in ball radii.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

INSIDE, OUTSIDE = 6, 12  # the numbers of a candidate's neighbours within a ball that lies there, and round it
_SPACING = 0.55  # between grid points, and from a candidate to its inner neighbours
_OUTSIDE_RADIUS = 3 * _SPACING
_MAX_RANGE = 55.0  # 6 m for a Middle Size ball
_GRID_OVERSHOOT = 1.25  # the grid goes on to this multiple of that range, so that far candidates have neighbours
_BODY_MARGIN = 0.5  # between the robot's own edge and the nearest candidate
_MIN_RADIUS_PIXELS = 2.0  # a smaller thing has no shape
_FIRST_TILT = 0.05  # rad; straight down, a ring would have no points
_MIN_DROP = 1.5  # from the viewpoint to the ball's centre, which keeps the viewpoint outside the ball
_DIFFERENCE_STEP = 0.1  # for the finite differences that give a ball's image


class SpotGrid(NamedTuple):
    """`pixels` and `masked` have a row for each grid point. The rest has one for each candidate position of a ball."""

    pixels: Array  # (points, 2): u, v
    masked: Array  # (points,)
    centres: Array  # (candidates,): the index of its own grid point
    neighbours: Array  # (candidates, INSIDE + OUTSIDE): grid points, each ring anticlockwise from the far side
    ellipses: Array  # (candidates, 6): the fields of the `Ellipse` that a ball there would show
    angular_radii: Array  # (candidates,): that ball's radius, in rad


class _Rings:
    """Grid points by tilt and bearing, for a ball whose centre is `drop` radii below the viewpoint."""

    def __init__(self, drop: float) -> None:
        tilts = [_FIRST_TILT]
        while tilts[-1] < math.atan2(_GRID_OVERSHOOT * _MAX_RANGE, drop):
            tilts.append(tilts[-1] + _SPACING * math.cos(tilts[-1]) / drop)
        self._tilts = np.array(tilts)
        self._counts = np.ceil(math.tau * drop * np.tan(self._tilts) / _SPACING).astype(int)
        self._starts = self._counts.cumsum() - self._counts
        ring = np.repeat(np.arange(len(tilts)), self._counts)
        self.tilt = self._tilts[ring]
        self.bearing = (np.arange(len(ring)) - self._starts[ring]) * math.tau / self._counts[ring]

    def nearest(self, tilt: Array, bearing: Array) -> Array:
        ring = np.searchsorted((self._tilts[1:] + self._tilts[:-1]) / 2, tilt)
        return self._starts[ring] + np.rint(bearing / math.tau * self._counts[ring]).astype(int) % self._counts[ring]


def plan_spot_grid(rig: Rig, radius: float) -> SpotGrid:
    """The grid for a ball of `radius` metres that lies on the floor."""
    drop = max(rig.viewpoint_height / radius - 1, _MIN_DROP)
    rings = _Rings(drop)
    tilt, bearing = rings.tilt, rings.bearing
    tilt_per_radius = np.arcsin(np.cos(tilt) / drop)
    bearing_per_radius = tilt_per_radius / np.sin(tilt)

    def project(radial: float, tangential: float) -> Array:
        """The pixels of all grid points, after a shift by so many ball radii."""
        distance = drop * radius * np.tan(tilt + radial * tilt_per_radius)
        angle = bearing + tangential * bearing_per_radius
        return rig.floor_to_pixel(np.column_stack([distance * np.cos(angle), distance * np.sin(angle)]), radius)

    exact = project(0, 0)
    radial_axes = (1 / _DIFFERENCE_STEP) * (project(_DIFFERENCE_STEP, 0) - exact)
    tangential_axes = (1 / _DIFFERENCE_STEP) * (project(0, _DIFFERENCE_STEP) - exact)
    pixels = np.rint(np.nan_to_num(exact)).clip(0, (rig.width - 1, rig.height - 1)).astype(np.uint16)
    is_visible = (np.abs(pixels - exact) < 1).all(axis=1) & rig.usable[pixels[:, 1], pixels[:, 0]]
    is_large = np.minimum(np.hypot(*radial_axes.T), np.hypot(*tangential_axes.T)) >= _MIN_RADIUS_PIXELS
    ranges = drop * np.tan(tilt)
    is_in_range = (ranges > rig.robot_radius / radius + _BODY_MARGIN) & (ranges < _MAX_RANGE)
    centres = np.flatnonzero(is_visible & is_large & is_in_range)
    offsets = np.append(  # the real part is radial, and the imaginary part tangential
        _SPACING * np.exp(1j * math.tau * np.arange(INSIDE) / INSIDE),
        _OUTSIDE_RADIUS * np.exp(1j * math.tau * np.arange(OUTSIDE) / OUTSIDE),
    )
    each = centres[:, None]
    neighbours = rings.nearest(
        tilt[each] + offsets.real * tilt_per_radius[each], bearing[each] + offsets.imag * bearing_per_radius[each]
    )
    return SpotGrid(
        pixels=pixels,
        masked=~is_visible,
        centres=centres.astype(np.uint32),
        neighbours=neighbours.astype(np.uint32),
        ellipses=np.hstack([exact, radial_axes, tangential_axes])[centres],
        angular_radii=tilt_per_radius[centres],
    )
