"""How the robot leaned and moved while a frame was taken, and how to undo that for what the frame shows.

Segmentation takes the robot to be level and at rest. Two things then move a point of the floor:

- A lean changes its range and, to first order, leaves its bearing alone: a homography of the floor.
- A rolling shutter takes each row at another time, by which the robot has driven and turned. That is the skew.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array, compiled, inlined

_MAX_STRETCH = 4.0  # a lean may lift a far point's ray over the horizon; its range grows by this factor at most
_NEAR, _FAR = 1.5, 7.0  # viewpoint heights: the radii of the two circles on the floor to which `RowModel` is fitted
_FIT_BEARINGS = 24  # samples on each circle
_MIN_FIT_SAMPLES = 4  # one more than the fit has unknowns


class RowModel(NamedTuple):
    """The image row that shows a point of the floor, good to a few pixels.

    A row is given as a share of the image's height, from -0.5 at the top to 0.5 at the bottom.
    """

    centre: float = 0.0  # the row of the robot's own centre
    per_x: float = 0.0  # the horizon's row straight ahead, less `centre`
    per_y: float = 0.0  # the same, straight to the left
    half_range: float = 1.0  # m: the range whose image lies half way to the horizon's

    @classmethod
    def of(cls, rig: Rig) -> "RowModel":
        """Fit `centre + (per_x * x + per_y * y) / (range + half_range)` to two circles, by linear least squares."""
        bearings = np.linspace(0, math.tau, _FIT_BEARINGS, endpoint=False)
        design = np.column_stack([np.cos(bearings), np.sin(bearings), np.ones(len(bearings))])
        near_range, far_range = rig.viewpoint_height * np.array([_NEAR, _FAR])
        fits = []
        for distance in (near_range, far_range):
            rows = (rig.floor_to_pixel(distance * design[:, :2])[:, 1] + 0.5) / rig.height - 0.5
            visible = np.isfinite(rows)
            if visible.sum() >= _MIN_FIT_SAMPLES:
                fits.append(np.linalg.lstsq(design[visible], rows[visible], rcond=None)[0].tolist())
        if not fits:
            return cls()
        per_x, per_y, centre = fits[-1]
        if len(fits) == 1:  # the mirror shows only one of the circles
            return cls(centre, per_x, per_y, half_range=0.0)
        near_per_x, near_per_y, _ = fits[0]
        ratio = math.hypot(per_x, per_y) / math.hypot(near_per_x, near_per_y)
        half_range = max(float(near_range * far_range * (ratio - 1) / max(far_range - ratio * near_range, 1e-6)), 0.0)
        to_horizon = float(1 + half_range / far_range)
        return cls(centre, per_x * to_horizon, per_y * to_horizon, half_range)


class EgoMotion(NamedTuple):
    """The robot's lean and velocity at the middle row's exposure, in the level robot frame. Defaults: at rest."""

    roll: float = 0.0  # rad
    pitch: float = 0.0  # rad
    lean_sigma: float = 0.0  # rad, of each of those two
    height: float = 1.0  # m, of the viewpoint
    vx: float = 0.0  # m/s
    vy: float = 0.0
    turn_rate: float = 0.0  # rad/s
    readout: float = 0.0  # s from the top row to the bottom one; negative in an image that the driver has flipped
    rows: RowModel = RowModel()


AT_REST = EgoMotion()


@inlined
def row_of(rows: RowModel, x: float, y: float) -> float:
    """The image row of the floor point x, y (m, robot frame), as a share of the image's height."""
    return rows.centre + (rows.per_x * x + rows.per_y * y) / (math.sqrt(x * x + y * y) + rows.half_range + 1e-9)


@inlined
def range_factor(shrink: float) -> float:
    """The homography's factor on a range, where `shrink` is `(pitch * x - roll * y) / height`."""
    return 1 / max(1 + shrink, 1 / _MAX_STRETCH)


@inlined
def lean_stretch(motion: EgoMotion, x: float, y: float) -> float:
    """The true range of a point of the floor, over the range at which it was seen."""
    return range_factor((motion.pitch * x - motion.roll * y) / motion.height)


@inlined
def deskewed(motion: EgoMotion, x: float, y: float) -> tuple[float, float]:
    """Where a point that stands still lay at the middle row's exposure."""
    delay = motion.readout * row_of(motion.rows, x, y)
    return x + delay * (motion.vx - motion.turn_rate * y), y + delay * (motion.vy + motion.turn_rate * x)


@inlined
def lean_error(motion: EgoMotion, distance: float) -> float:
    """The sigma in m that the uncertainty of the lean gives to a range on the floor."""
    return motion.lean_sigma * distance**2 / motion.height


@compiled
def levelled_points(motion: EgoMotion, points: Array) -> Array:
    """Undo the lean for rows of x, y, and the metres per pixel along and across the bearing, which stays the same."""
    level = np.empty_like(points)
    for i in range(len(points)):
        x, y, along, across = points[i, 0], points[i, 1], points[i, 2], points[i, 3]
        stretch = lean_stretch(motion, x, y)
        level[i, 0], level[i, 1] = stretch * x, stretch * y
        level[i, 2], level[i, 3] = stretch**2 * along, stretch * across
    return level


@compiled
def levelled_ranges(motion: EgoMotion, ranges: Array) -> Array:
    """Undo the lean for ranges (m) at evenly spaced bearings from -pi."""
    level = np.empty_like(ranges)
    step = math.tau / max(len(ranges), 1)
    cos, sin = math.cos(step), math.sin(step)
    x, y = -1.0, 0.0  # the bearing's unit vector, which is rotated step by step to save the trigonometry
    for i in range(len(ranges)):
        distance = ranges[i]
        level[i] = distance * lean_stretch(motion, distance * x, distance * y) if distance < math.inf else distance
        x, y = cos * x - sin * y, sin * x + cos * y
    return level


@compiled
def undo_motion(motion: EgoMotion, points: Array) -> Array:
    """x and y (n, 2) of floor points, with the lean and the skew undone."""
    corrected = np.empty((len(points), 2))
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        stretch = lean_stretch(motion, x, y)
        corrected[i, 0], corrected[i, 1] = deskewed(motion, stretch * x, stretch * y)
    return corrected


def as_seen(motion: EgoMotion, points: ArrayLike) -> Array:
    """The inverse of `undo_motion`, to first order: where floor points (n, 2) appear to lie."""
    backwards = motion._replace(roll=-motion.roll, pitch=-motion.pitch, readout=-motion.readout)
    return undo_motion(backwards, np.ascontiguousarray(points, float).reshape(-1, 2))
